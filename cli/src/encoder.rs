//! The flags that name the encoder of `--scorer large`, and `hearken encoder`, which fetches it.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use hearken_encoder::{Download, Encoder, Folder, Head, Large};
use hearken_recognizer::{Recognizer, Scorer};
use indicatif::{ProgressBar, ProgressStyle};

#[derive(Clone, Debug, clap::Args)]
pub struct EncoderFlags {
    /// A folder with the encoder of `--scorer large`, as `hearken encoder` fills it; nothing is then
    /// downloaded [default: the user's cache, which the first use fills]
    #[arg(long, value_name = "DIR", env = "HEARKEN_ENCODER")]
    encoder: Option<PathBuf>,
    /// A head for that encoder to use instead of the bundled one
    #[arg(long, value_name = "FILE")]
    head: Option<PathBuf>,
}

impl EncoderFlags {
    /// Gives a recognizer the encoder, if one of `scorers` needs it.
    pub fn equip(
        &self,
        recognizer: Recognizer,
        scorers: impl IntoIterator<Item = Scorer>,
    ) -> Result<Recognizer> {
        if scorers.into_iter().all(|scorer| scorer != Scorer::Large) {
            return Ok(recognizer);
        }
        Ok(recognizer.with_large(self.large()?)?)
    }

    pub fn names_head(&self) -> bool {
        self.head.is_some()
    }

    pub fn encoder(&self) -> Result<Encoder> {
        match &self.encoder {
            Some(folder) => Ok(Folder::new(folder).open()?),
            None => fetch(&Folder::cache()?).context(
                "the encoder is not here yet (with no network, name a copy with --encoder)",
            ),
        }
    }

    pub fn head(&self) -> Result<Head> {
        Ok(self.head.as_deref().map_or_else(Head::bundled, Head::load)?)
    }

    pub fn large(&self) -> Result<Large> {
        let head = self.head()?;
        Ok(Large::new(self.encoder()?, head))
    }
}

/// Download the encoder that `--scorer large` needs, and print the folder that holds it
///
/// The first use of that scorer does this by itself. Run it to prepare an image, or a folder to copy
/// to a machine with no network and name there with --encoder.
#[derive(clap::Args)]
pub struct Args {
    /// Where to keep it [default: the user's cache]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let folder = args.folder.as_ref().map_or_else(Folder::cache, |path| Ok(Folder::new(path)))?;
    fetch(&folder)?;
    writeln!(io::stdout(), "{}", folder.path().display())?;
    Ok(ExitCode::SUCCESS)
}

pub fn fetch(folder: &Folder) -> Result<Encoder> {
    let mut bar = None;
    let encoder = Download::default().open(folder, &mut |done, all| {
        let start = || {
            let path = folder.path().display();
            let _ =
                writeln!(io::stderr(), "downloading the encoder of openai/whisper-base to {path}");
            let style = ProgressStyle::with_template("[{bar:40}] {bytes}/{total_bytes} {eta}");
            let style = style.expect("the template is valid").progress_chars("=> ");
            ProgressBar::new(all).with_style(style)
        };
        bar.get_or_insert_with(start).set_position(done);
    });
    bar.inspect(ProgressBar::finish_and_clear);
    Ok(encoder?)
}

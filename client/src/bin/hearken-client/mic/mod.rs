//! Streaming a microphone. The flags are always there, so that a build without it can say so.

#[cfg(feature = "mic")]
mod capture;
#[cfg(feature = "mic")]
mod listen;
#[cfg(feature = "mic")]
mod status;

use anyhow::Result;
use clap::Args;
use hearken_client::v1::RecognitionConfig;

use crate::args::Server;
use crate::print::Printer;

#[derive(Args)]
#[command(next_help_heading = "Microphone")]
pub struct Mic {
    /// Stream a microphone until Ctrl-C, instead of files
    #[arg(long, conflicts_with_all = ["files", "real_time"])]
    mic: bool,
    /// The microphone: an id from --list-devices, or part of a name (default: the system's)
    #[arg(long, value_name = "NAME", requires = "mic", conflicts_with = "files")]
    device: Option<String>,
    /// List the microphones
    #[arg(long, conflicts_with = "files")]
    list_devices: bool,
}

impl Mic {
    pub fn is_wanted(&self) -> bool {
        self.mic || self.list_devices
    }

    #[cfg(feature = "mic")]
    pub async fn run(
        &self,
        server: &Server,
        config: RecognitionConfig,
        channel: Option<u16>,
        printer: &Printer<'_>,
    ) -> Result<()> {
        if self.list_devices {
            return capture::list();
        }
        let microphone = capture::Microphone::find(self.device.as_deref(), channel)?;
        listen::listen(&server.connect().await?, config, &microphone, printer).await
    }

    #[cfg(not(feature = "mic"))]
    pub async fn run(
        &self,
        _: &Server,
        _: RecognitionConfig,
        _: Option<u16>,
        _: &Printer<'_>,
    ) -> Result<()> {
        anyhow::bail!(
            "this build has no microphone: build it with `--features mic`, \
             which on Linux needs pkg-config and ALSA's headers (libasound2-dev)"
        )
    }
}

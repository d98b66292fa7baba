//! Training of Hearken's models.
//!
//! A [`Recipe`] makes a model from recordings and their texts, and [`eval`] measures one.
//!
//! ```
//! use hearken_recognizer::Recognizer;
//! use hearken_train::{Recipe, Start};
//!
//! let folder = tempfile::tempdir()?;
//! let corpus = concat!(env!("CARGO_MANIFEST_DIR"), "/../cli/samples/samples.tsv");
//! let recipe = Recipe::new(vec![corpus.into()], folder.path().join("tiny.model"));
//! let lexicon = Recognizer::bundled()?.model().lexicon.clone();
//! recipe.run(Start::Flat(lexicon), &mut |report| println!("{report}"))?;
//! Recognizer::load(&recipe.output)?;
//! # Ok::<(), anyhow::Error>(())
//! ```

mod alignment;
mod augment;
mod cache;
mod calibration;
mod checkpoint;
mod descent;
mod gmm;
mod recipe;
mod recording;
mod speakers;

pub use hearken_eval as eval;
pub use hearken_eval::corpus;
use hearken_eval::progress;
pub use hearken_models::speaker::EigenvoiceSettings;
pub use recipe::{Recipe, Report, Start, compile_dictionary};

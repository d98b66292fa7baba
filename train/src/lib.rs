//! Training and evaluation of Hearken's models.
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
pub mod corpus;
mod descent;
pub mod eval;
mod gmm;
mod progress;
mod recipe;
mod recording;
mod speakers;

pub use hearken_models::speaker::EigenvoiceSettings;
pub use recipe::{Recipe, Report, Start, compile_dictionary};

//! The model, ready to serve any number of streams.

use std::fs;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use hearken_dsp::AudioFormat;
use hearken_dsp::features::Bandwidth;
use hearken_encoder::{Folder, Head, Large};
use hearken_grammar::{GrammarSource, Lexicon, WordGraph};
use hearken_models::noise::{Bank, Recipe};
use hearken_models::{Model, Senone, Tree};

use crate::rival::{Vocabulary, WordTree, everyday_tree};
use crate::search::{MOST_HMMS, SearchGraph};
use crate::{Error, Options, Scorer, Stream};

/// Far above any real model, and low enough to stop at a device that never ends.
const LARGEST_MODEL_BYTES: u64 = 1 << 30;

struct Shared {
    model: Model,
    lexicon: Lexicon,
    fingerprint: u32,
    senones_of_phone: Vec<Vec<Senone>>,
    /// For each senone, its phone times [`STATES`](hearken_models::STATES), plus its state.
    states_of_senones: Vec<u8>,
    /// The rival's everyday words, by [`Vocabulary`].
    everyday: [OnceLock<WordTree>; 2],
    /// The Jacobians of each recipe, for narrowband and for wideband audio.
    banks: [[OnceLock<Arc<Bank>>; 2]; 3],
}

/// A loaded model. Clones share it.
#[derive(Clone)]
pub struct Recognizer(Arc<Shared>, Option<Arc<Large>>);

/// A grammar compiled for one [`Recognizer`]. Clones share it, across threads too.
#[derive(Clone)]
pub struct Grammar(Arc<(WordGraph, SearchGraph, Recognizer, OnceLock<WordTree>)>);

impl std::fmt::Debug for Recognizer {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Recognizer").field("senones", &self.model().mixtures.len()).finish()
    }
}

impl std::fmt::Debug for Grammar {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Grammar").field("states", &self.words().states()).finish()
    }
}

impl Recognizer {
    /// The US English model that is built in. It is loaded once in a process.
    ///
    /// # Errors
    /// Only if the program itself is damaged.
    pub fn bundled() -> Result<Self, Error> {
        static LOADED: OnceLock<Recognizer> = OnceLock::new();
        if let Some(recognizer) = LOADED.get() {
            return Ok(recognizer.clone());
        }
        let recognizer = Self::from_bytes(hearken_models::bundled())?;
        Ok(LOADED.get_or_init(|| recognizer).clone())
    }

    /// Loads a model that `hearken train` wrote.
    ///
    /// # Errors
    /// If the file cannot be read, is not a model, is damaged, or is from a later release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let read = fs::File::open(path).and_then(|file| {
            match file.take(LARGEST_MODEL_BYTES + 1).read_to_end(&mut bytes)? as u64 {
                0..=LARGEST_MODEL_BYTES => Ok(()),
                _ => Err(std::io::Error::other("a model may have at most 1 GiB")),
            }
        });
        read.map_err(|cause| Error::ModelFile { path: path.to_owned(), cause })?;
        Self::from_bytes(&bytes)
            .map_err(|cause| Error::ModelInFile { path: path.to_owned(), cause: cause.into() })
    }

    /// Loads a model from the bytes of its file.
    ///
    /// # Errors
    /// If they are not a model, are damaged, or are from a later release.
    pub fn from_bytes(file: &[u8]) -> Result<Self, Error> {
        Self::from_model(Model::from_bytes(file)?)
    }

    /// For the trainer, which holds its model in memory.
    #[doc(hidden)]
    pub fn from_model(model: Model) -> Result<Self, Error> {
        let lexicon = Lexicon::open(model.lexicon.clone());
        let lexicon = lexicon.map_err(|_| hearken_models::ModelError::Section("lexicon"))?;
        let mut senones_of_phone = vec![Vec::new(); Tree::PHONES];
        for (senone, phone) in model.tree.phones().into_iter().enumerate() {
            senones_of_phone[usize::from(phone)].push(senone as Senone);
        }
        let fingerprint = model.fingerprint();
        let shared = Shared {
            states_of_senones: model.tree.roots().into_iter().map(|root| root as u8).collect(),
            everyday: Default::default(),
            model,
            lexicon,
            fingerprint,
            senones_of_phone,
            banks: Default::default(),
        };
        Ok(Self(Arc::new(shared), None))
    }

    /// This recognizer with the encoder that `hearken encoder` put in `folder`, under the bundled head,
    /// for [`Scorer::Large`]. It downloads nothing, and shares this one's grammars.
    ///
    /// # Errors
    /// If the folder has no sound encoder, or the model is not one that the head was trained for.
    pub fn with_encoder(&self, folder: impl AsRef<Path>) -> Result<Self, Error> {
        self.with_large(Large::new(Folder::new(folder.as_ref()).open()?, Head::bundled()?))
    }

    /// The same with any encoder and head of `hearken-encoder`, which can also download one.
    ///
    /// # Errors
    /// If the model has no network, or the head was trained for another model's senones.
    pub fn with_large(&self, large: Large) -> Result<Self, Error> {
        large.head.check_fits(self.model())?;
        if self.model().network.is_none() {
            let problem = "large needs a model that has a network".into();
            return Err(Error::Option { name: "scorer", problem });
        }
        Ok(Self(self.0.clone(), Some(large.into())))
    }

    /// Whether its streams may use [`Scorer::Large`].
    pub fn has_encoder(&self) -> bool {
        self.1.is_some()
    }

    pub(crate) fn large(&self) -> Option<&Arc<Large>> {
        self.1.as_ref()
    }

    /// The model's pronunciations.
    #[doc(hidden)]
    pub fn lexicon(&self) -> &Lexicon {
        &self.0.lexicon
    }

    /// Compiles a grammar, once for any number of streams.
    ///
    /// # Errors
    /// [`Error::Grammar`] lists all that is wrong with it.
    pub fn compile(&self, source: &GrammarSource) -> Result<Grammar, Error> {
        self.expand(WordGraph::compile(source, self.lexicon())?)
    }

    fn expand(&self, words: WordGraph) -> Result<Grammar, Error> {
        let graph = SearchGraph::build(&words, &self.model().tree);
        let graph = graph.ok_or(Error::GrammarTooLarge { most_phones: MOST_HMMS })?;
        Ok(Grammar(Arc::new((words, graph, self.clone(), OnceLock::new()))))
    }

    /// Opens a stream of audio in `format`.
    ///
    /// # Errors
    /// If an option is out of range, the format is not supported, another recognizer compiled the
    /// grammar, or the scorer needs an encoder that was not given.
    pub fn stream(
        &self,
        grammar: &Grammar,
        format: AudioFormat,
        options: Options,
    ) -> Result<Stream, Error> {
        options.validate()?;
        self.check_owns(grammar)?;
        if options.scorer == Scorer::Large && !self.has_encoder() {
            let problem = "large needs the encoder, which has not been loaded".into();
            return Err(Error::Option { name: "scorer", problem });
        }
        Stream::new(self.clone(), grammar.clone(), format, options)
    }

    /// Checks that this recognizer, or a clone of it, compiled the grammar.
    ///
    /// # Errors
    /// [`Error::ForeignGrammar`], where [`Stream::set_grammar`] would panic.
    pub fn check_owns(&self, grammar: &Grammar) -> Result<(), Error> {
        Arc::ptr_eq(&self.0, &grammar.0.2.0).then_some(()).ok_or(Error::ForeignGrammar)
    }

    /// For the trainer and the benchmarks.
    #[doc(hidden)]
    pub fn model(&self) -> &Model {
        &self.0.model
    }

    /// The model's, which takes a pass over its Gaussians to compute.
    pub(crate) fn fingerprint(&self) -> u32 {
        self.0.fingerprint
    }

    pub(crate) fn senones_of(&self, phone: u8) -> &[Senone] {
        &self.0.senones_of_phone[usize::from(phone)]
    }

    pub(crate) fn states_of_senones(&self) -> &[u8] {
        &self.0.states_of_senones
    }

    pub(crate) fn everyday(&self, vocabulary: Vocabulary) -> &WordTree {
        let build = || everyday_tree(self.lexicon(), &self.model().tree, vocabulary);
        self.0.everyday[vocabulary as usize].get_or_init(build)
    }

    pub(crate) fn bank(&self, bandwidth: Bandwidth, recipe: Recipe) -> Arc<Bank> {
        let kind = match recipe {
            Recipe::Full(residue) => usize::from(residue.is_some()),
            _ => 2,
        };
        let bank = &self.0.banks[kind][usize::from(bandwidth == Bandwidth::Wide)];
        bank.get_or_init(|| Bank::by_recipe(self.model(), None, bandwidth, recipe).into()).clone()
    }
}

impl Grammar {
    /// The grammar as a graph of spoken words.
    pub fn words(&self) -> &WordGraph {
        &self.0.0
    }

    pub(crate) fn graph(&self) -> &SearchGraph {
        &self.0.1
    }

    /// Its words in any order, for the rival.
    pub(crate) fn word_tree(&self) -> &WordTree {
        let (words, graph, recognizer, tree) = &*self.0;
        let tying = &recognizer.model().tree;
        tree.get_or_init(|| WordTree::of_grammar(words, graph, tying))
    }

    /// About how many bytes the grammar holds.
    pub fn memory_bytes(&self) -> usize {
        self.words().memory_bytes() + self.graph().memory_bytes()
    }
}

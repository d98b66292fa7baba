//! A grammar's text, with everything that it needs to compile.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::builtin::{self, Builtin};
use crate::error::{GrammarError, ProblemKind, Report};
use crate::formats::{self, Format};
use crate::limits::{MAX_BYTES, MAX_IMPORTS};
use crate::text::{Text, decode_text, tidy};
use crate::watch::Watcher;

/// A grammar that is yet to be compiled, with its imports and its user's lexicon.
///
/// Compiling reads nothing else, so equal sources give equal graphs, and a source can key a cache.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct GrammarSource {
    pub(crate) format: Format,
    pub(crate) text: Text,
    /// By path from the grammar's folder. `None` for a grammar that may have none.
    pub(crate) imports: Option<BTreeMap<String, Text>>,
    pub(crate) lexicons: Vec<Text>,
    /// The rules that may be said, if not the grammar's own choice.
    pub(crate) rules: Vec<String>,
    /// If there are any, they stand in place of the text.
    pub(crate) members: Vec<Member>,
    /// The bits of its weight in a union.
    weight: u32,
    pub(crate) watcher: Watcher,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Member {
    name: String,
    pub source: GrammarSource,
}

impl GrammarSource {
    fn new(format: Format, content: &str) -> Self {
        let text = Text { file: None, content: content.into() };
        Self {
            format,
            text,
            imports: None,
            lexicons: Vec::new(),
            rules: Vec::new(),
            members: Vec::new(),
            weight: 1f32.to_bits(),
            watcher: Watcher::default(),
        }
    }

    /// JSGF, SRGS, a home assistant's sentences, an ARPA n-gram, a phrase list, or a built-in such
    /// as `builtin:digits?length=4`. The format is detected. No file or URL is ever read for it.
    pub fn from_text(text: impl AsRef<str>) -> Self {
        let text = tidy(text.as_ref());
        Self::new(Format::detect(&text), &text)
    }

    /// A file in any format that [`from_text`](Self::from_text) takes and any encoding that
    /// [`decode_text`] knows. What it imports is read now, from its folder or below.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, GrammarError> {
        let path = path.as_ref();
        let text = read(path)?;
        let (format, mut failure) = (Format::detect(&text.content), None);
        let source = Self { text, ..Self::new(format, "") }.importing(|relative| {
            let path = formats::stays_below(relative).then(|| path.with_file_name(relative));
            read(&path.filter(|path| path.is_file())?).map_err(|error| failure = Some(error)).ok()
        });
        failure.map_or(Ok(source), Err)
    }

    /// Lets a text refer to other grammars and to lexicons. `fetch` is asked now for the text at
    /// each address, such as `session:menu` or a URL, and decides alone what may be had.
    #[must_use]
    pub fn with_imports(self, mut fetch: impl FnMut(&str) -> Option<String>) -> Self {
        self.importing(|address| {
            Some(Text { content: tidy(&fetch(address)?).into(), file: Some(address.to_owned()) })
        })
    }

    fn importing(self, mut fetch: impl FnMut(&str) -> Option<Text>) -> Self {
        let (mut imports, text) = (BTreeMap::new(), &self.text.content);
        if self.format.may_import() {
            let (mut bytes, mut asked) = (text.len(), HashSet::new());
            let mut load = |address: &str| {
                // A JSGF import is looked for under six names.
                if bytes <= MAX_BYTES
                    && asked.len() < 6 * MAX_IMPORTS
                    && asked.insert(address.to_owned())
                {
                    let text = fetch(address)?;
                    bytes += text.content.len();
                    imports.insert(address.to_owned(), text);
                }
                imports.get(address).cloned()
            };
            // This pass only finds the imports; compiling meets the same problems and reports them.
            let mut report = Report::default();
            let start = report.add_file(None, text);
            formats::link(self.format, text, start, &[], Some(&mut load), &mut report);
        }
        Self { imports: Some(imports), ..self }
    }

    /// A command line's grammar: a file if there is one of that name, otherwise a built-in.
    /// `FILE#a,b` is the file with the rules `a` and `b` active.
    pub fn from_argument(argument: &str) -> Result<Self, GrammarError> {
        let path = Path::new(argument);
        if path.exists() && !path.is_dir() {
            Self::from_file(path)
        } else if let Some((file, rules)) =
            argument.rsplit_once('#').filter(|(file, _)| Path::new(file).is_file())
        {
            Ok(Self::from_file(file)?.with_rules(rules.split(',')))
        } else if Builtin::is_named_by(argument) {
            Ok(Self::builtin(argument))
        } else {
            let message =
                format!("no such grammar file, and not a built-in ({})", builtin::names());
            Err(GrammarError::new(ProblemKind::Io, Some(argument.to_owned()), message))
        }
    }

    /// One of [`BUILTINS`](crate::BUILTINS). Some take parameters, as in `digits?length=4`,
    /// `digits?minlength=3;maxlength=5` or `number?min=1;max=50`. A wrong name fails to compile.
    pub fn builtin(name: impl AsRef<str>) -> Self {
        Self::new(Format::Builtin, name.as_ref())
    }

    /// Exactly these phrases. They may hold `[unk]`, built-ins such as `<builtin:number>`, and
    /// Google's class tokens such as `$OOV_CLASS_DIGIT_SEQUENCE`.
    pub fn phrases(phrases: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::new(Format::Phrases, &one_a_line(phrases))
    }

    /// The words of these phrases in any order, with the orders given preferred, as in Vosk.
    pub fn phrase_bigram(phrases: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::new(Format::Bigram, &one_a_line(phrases))
    }

    /// Several named grammars at once, of voice and of keys. A sentence's
    /// [`Interpretation::grammar`](crate::Interpretation::grammar) names the heaviest one that has
    /// it, and of equals the first. They share their lexicons.
    pub fn union(members: impl IntoIterator<Item = (impl Into<String>, Self)>) -> Self {
        let mut union = Self::new(Format::Phrases, "");
        for (name, mut source) in members {
            let name = name.into();
            let mut inner: Vec<_> = source.members.drain(..).map(|member| member.source).collect();
            match inner.is_empty() {
                true => inner.push(source),
                false => union.lexicons.append(&mut source.lexicons),
            }
            union
                .members
                .extend(inner.into_iter().map(|source| Member { name: name.clone(), source }));
        }
        union
    }

    /// Sets how likely this grammar is beside the others of a [`union`](Self::union). The default
    /// is 1, and the range a millionth to a million.
    #[must_use]
    pub fn with_weight(self, weight: f32) -> Self {
        Self {
            weight: if weight.is_nan() { 1.0 } else { weight.clamp(1e-6, 1e6) }.to_bits(),
            ..self
        }
    }

    /// Makes these public rules the ones that may be said, as `#rule` after a grammar's URI does.
    #[must_use]
    pub fn with_rules(self, rules: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { rules: rules.into_iter().map(Into::into).collect(), ..self }
    }

    /// Adds pronunciations, a word and its ARPAbet phones a line. For the words that they name,
    /// they replace the dictionary's, and those of any lexicon added before.
    #[must_use]
    pub fn with_lexicon(mut self, text: impl AsRef<str>) -> Self {
        let content = tidy(text.as_ref()).into();
        self.lexicons.push(Text { file: Some("lexicon".to_owned()), content });
        self
    }

    /// [`with_lexicon`](Self::with_lexicon), from a file in any encoding that [`decode_text`] knows.
    pub fn with_lexicon_file(mut self, path: impl AsRef<Path>) -> Result<Self, GrammarError> {
        self.lexicons.push(read(path.as_ref())?);
        Ok(self)
    }

    /// Has compiling call `watch` after each millisecond or so of work and at the end, with the
    /// words or arcs so far. If that returns `false`, compiling soon stops with an error. A watched
    /// source is equal to the same source unwatched.
    #[must_use]
    pub fn watched(mut self, watch: Arc<dyn Fn(usize) -> bool + Send + Sync>) -> Self {
        self.watcher = Watcher(Some(watch));
        self
    }

    /// The format's name, such as `JSGF`.
    pub fn format_name(&self) -> &'static str {
        if self.members.is_empty() { self.format.name() } else { "union" }
    }

    /// Each member with its name and log weight, or else the source itself.
    pub(crate) fn parts(&self) -> Vec<(Option<&str>, f32, &Self)> {
        if self.members.is_empty() {
            return vec![(None, 0.0, self)];
        }
        let weight = |member: &Member| f32::from_bits(member.source.weight).ln();
        let heaviest = self.members.iter().map(weight).fold(f32::MIN, f32::max);
        self.members
            .iter()
            .map(|member| (Some(&*member.name), weight(member) - heaviest, &member.source))
            .collect()
    }

    /// The bytes of text that the source holds.
    pub(crate) fn text_bytes(&self) -> usize {
        let imports = self.imports.iter().flat_map(BTreeMap::values);
        let own = imports.chain(&self.lexicons).chain([&self.text]).map(|text| text.content.len());
        own.chain(self.members.iter().map(|member| member.source.text_bytes())).sum()
    }
}

fn one_a_line(phrases: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    phrases.into_iter().map(|phrase| tidy(phrase.as_ref()).replace('\n', " ") + "\n").collect()
}

pub(crate) fn too_many_bytes(file: Option<String>) -> GrammarError {
    let message = format!("a grammar may have at most {} MiB of text", MAX_BYTES >> 20);
    GrammarError::new(ProblemKind::OverLimit, file, message)
}

fn read(path: &Path) -> Result<Text, GrammarError> {
    let file = Some(path.display().to_string());
    let fail = |kind, message| GrammarError::new(kind, file.clone(), message);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|opened| opened.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| fail(ProblemKind::Io, error.to_string()))?;
    if bytes.len() > MAX_BYTES {
        return Err(too_many_bytes(file));
    }
    let content =
        decode_text(&bytes).map_err(|error| fail(ProblemKind::Malformed, error.to_string()))?;
    Ok(Text { file, content: content.into() })
}

//! Follows imports, and finds the rule behind every reference.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::files::{Files, Loader, folder_of, resolve};
use super::{Format, builtin};
use crate::builtin::Builtin;
use crate::error::{Report, Span, Stop, excerpt};
use crate::rules::{Document, Linked, Reference, RuleId, Scope};

/// Stands among the paths for the built-ins. No file's path may hold a colon.
const BUILTINS_PATH: &str = "builtin:";

/// Parses a grammar and its imports. Without a loader, an import is a problem. The `active`
/// rules, if any are named, may be said in place of the grammar's own choice.
pub(crate) fn link(
    format: Format,
    text: &str,
    start: Span,
    active: &[String],
    load: Option<Loader<'_>>,
    report: &mut Report,
) -> Linked {
    let (files, units, loaded) = (Files::new(load), Vec::new(), HashMap::new());
    let mut linker = Linker { files, report, units, loaded };
    if linker.parse(format, "", text, start).is_err() {
        return Linked::default();
    }
    let mut targets = Vec::new();
    while targets.len() < linker.units.len() {
        targets.push(linker.resolve_all(targets.len()));
    }
    let roots = linker.roots(start, active);
    Linked {
        builtins: linker.loaded.get(BUILTINS_PATH).copied().flatten(),
        documents: linker.units.into_iter().map(|unit| unit.document).collect(),
        targets,
        roots,
    }
}

struct Unit {
    document: Document,
    format: Format,
    rules: HashMap<String, usize>,
    /// The document's folder within the grammar's, with a closing slash unless it is empty.
    folder: String,
}

/// What one document's import statements bring in.
#[derive(Default)]
struct Imports {
    whole: HashSet<usize>,
    single: HashMap<String, HashSet<usize>>,
    by_short_name: HashMap<String, Option<usize>>,
    /// One of them failed, which explains any rule that is missing.
    incomplete: bool,
}

struct Linker<'a, 'b> {
    files: Files<'a>,
    report: &'b mut Report,
    units: Vec<Unit>,
    /// Documents by path; `None` for one that could not be parsed.
    loaded: HashMap<String, Option<usize>>,
}

impl Linker<'_, '_> {
    fn add(&mut self, document: Document, format: Format) -> usize {
        let mut rules = HashMap::new();
        for (index, (rule, &at)) in document.rules.iter().zip(&document.definitions).enumerate() {
            if rules.insert(rule.name.clone(), index).is_some() {
                self.report
                    .malformed(at, format!("rule <{}> is defined twice", excerpt(&rule.name)));
            }
        }
        self.units.push(Unit { document, format, rules, folder: self.files.folder.clone() });
        self.units.len() - 1
    }

    fn roots(&mut self, start: Span, active: &[String]) -> Vec<RuleId> {
        if !active.is_empty() {
            let root = self.units[0].document.root.as_ref().and_then(|root| root.rule.clone());
            let find = |name: &String| {
                let rule = Some(name.clone()).filter(|name| Some(name) != root.as_ref());
                self.rule_in(
                    usize::MAX,
                    0,
                    &Reference { scope: Scope::Local, rule, at: start.whole() },
                )
                .ok()
            };
            return active.iter().filter_map(find).collect();
        }
        let document = &self.units[0].document;
        if let Some(root) = document.root.clone() {
            return self.local(0, &root, &Imports::default()).into_iter().collect();
        }
        let public = (0..document.rules.len()).filter(|&rule| document.rules[rule].public);
        let roots: Vec<_> = public.map(|rule| RuleId { document: 0, rule }).collect();
        if roots.is_empty() && self.report.check().is_ok() {
            let at = document.definitions.first().copied().unwrap_or(start.whole());
            self.report.malformed(at, "no rule is public, so nothing can be said");
        }
        roots
    }

    fn resolve_all(&mut self, from: usize) -> Vec<Option<RuleId>> {
        let imports = self.imports(from);
        let references = std::mem::take(&mut self.units[from].document.references);
        let targets =
            references.iter().map(|used| self.resolve(from, used, &imports).ok()).collect();
        self.units[from].document.references = references;
        targets
    }

    fn imports(&mut self, from: usize) -> Imports {
        let mut imports = Imports::default();
        for import in std::mem::take(&mut self.units[from].document.imports) {
            let document = self.document(from, &import).ok();
            if let Scope::Grammar(name) = &import.scope {
                imports.by_short_name.insert(short_name(name).to_owned(), document);
            }
            match (document, &import.rule) {
                (Some(document), None) => _ = imports.whole.insert(document),
                (Some(document), Some(rule)) if self.rule_in(from, document, &import).is_ok() => {
                    imports.single.entry(rule.clone()).or_default().insert(document);
                }
                _ => imports.incomplete = true,
            }
        }
        imports
    }

    fn resolve(
        &mut self,
        from: usize,
        used: &Reference,
        imports: &Imports,
    ) -> Result<RuleId, Stop> {
        let document = match &used.scope {
            Scope::Local => return self.local(from, used, imports),
            Scope::Grammar(name) if imports.by_short_name.contains_key(name) => {
                imports.by_short_name[name].ok_or(Stop)?
            }
            _ => self.document(from, used)?,
        };
        if let Scope::File(_, is_abnf) = used.scope {
            let (own, other) = (&self.units[from], &self.units[document]);
            if own.document.keys != other.document.keys {
                return Err(self.report.malformed(
                    used.at,
                    "a spoken grammar and a DTMF one cannot refer to each other",
                ));
            } else if is_abnf.is_some_and(|is_abnf| is_abnf != (other.format == Format::Abnf)) {
                self.report.warn(
                    used.at,
                    format!("the media type is wrong: that grammar is {}", other.format.name()),
                );
            }
        }
        self.rule_in(from, document, used)
    }

    fn local(&mut self, from: usize, used: &Reference, imports: &Imports) -> Result<RuleId, Stop> {
        let name = used.rule.as_deref().unwrap_or_default();
        if let Some(&rule) = self.units[from].rules.get(name) {
            return Ok(RuleId { document: from, rule });
        }
        let documents = imports.whole.iter().chain(imports.single.get(name).into_iter().flatten());
        let mut found: Vec<_> = documents
            .filter_map(|&document| {
                let unit = &self.units[document];
                let rule = *unit.rules.get(name)?;
                unit.document.rules[rule].public.then_some(RuleId { document, rule })
            })
            .collect();
        found.sort_unstable();
        found.dedup();
        let name = excerpt(name);
        let message = match found[..] {
            [only] => return Ok(only),
            [] if imports.incomplete => return Err(Stop),
            [] if Builtin::is_named_by(&name) => {
                format!("rule <{name}> is not defined; the built-in is <builtin:{name}>")
            }
            [] => format!("rule <{name}> is not defined"),
            [first, ..] => {
                let grammar = excerpt(&self.units[first.document].document.name);
                format!("several imports have a rule <{name}>; say which, as in <{grammar}.{name}>")
            }
        };
        Err(self.report.malformed(used.at, message))
    }

    fn rule_in(&mut self, from: usize, document: usize, used: &Reference) -> Result<RuleId, Stop> {
        let unit = &self.units[document];
        let root = unit.document.root.as_ref().and_then(|root| root.rule.as_ref());
        let Some(name) = used.rule.as_ref().or(root) else {
            return Err(self
                .report
                .malformed(used.at, "that grammar has no root; name a rule after #"));
        };
        let open = document == from || used.rule.is_none();
        let fault = match unit.rules.get(name) {
            Some(&rule) if open || unit.document.rules[rule].public => {
                return Ok(RuleId { document, rule });
            }
            Some(_) => "is not public",
            None => "is not defined",
        };
        let message = format!("rule <{}> {fault} in that grammar", excerpt(name));
        Err(self.report.malformed(used.at, message))
    }

    /// The document that a reference points into, which is loaded on first use.
    fn document(&mut self, from: usize, used: &Reference) -> Result<usize, Stop> {
        let own = &self.units[from];
        let paths = match &used.scope {
            Scope::Local => return Ok(from),
            Scope::Builtin => return self.builtins(),
            Scope::Grammar(name) if *name == own.document.name => return Ok(from),
            Scope::Grammar(name) if name == short_name(&own.document.name) => return Ok(from),
            Scope::Grammar(name) => [name.replace('.', "/"), name.clone(), short_name(name).into()]
                .iter()
                .flat_map(|stem| [format!("{stem}.gram"), format!("{stem}.jsgf")])
                .collect(),
            Scope::File(path, _) => vec![resolve(&own.folder, path)],
        };
        self.load_first(&paths, used.at)
    }

    fn load_first(&mut self, paths: &[String], at: Span) -> Result<usize, Stop> {
        let mut refusal = None;
        for path in paths {
            if let Some(document) =
                self.loaded.get(path).filter(|_| !path.is_empty() && path != BUILTINS_PATH)
            {
                return document.ok_or(Stop);
            }
            match self.files.open(path, self.report) {
                Ok((text, start)) => return self.parse(Format::detect(&text), path, &text, start),
                Err(why) => _ = refusal.get_or_insert(why),
            }
        }
        let (kind, message) = refusal.ok_or(Stop)?;
        Err(self.report.add(kind, at, message))
    }

    fn builtins(&mut self) -> Result<usize, Stop> {
        if let Some(document) = self.loaded.get(BUILTINS_PATH) {
            return document.ok_or(Stop);
        }
        let start = self.report.add_file(None, &Arc::from(builtin::RULES));
        self.parse(Format::Jsgf, BUILTINS_PATH, builtin::RULES, start)
    }

    fn parse(
        &mut self,
        format: Format,
        path: &str,
        text: &str,
        start: Span,
    ) -> Result<usize, Stop> {
        self.files.folder = folder_of(path).to_owned();
        let parsed = format.parse(text, start, &mut self.files, self.report);
        let document = parsed.map(|document| self.add(document, format));
        self.loaded.insert(path.to_owned(), document.as_ref().ok().copied());
        document
    }
}

fn short_name(grammar: &str) -> &str {
    grammar.rsplit('.').next().unwrap_or(grammar)
}

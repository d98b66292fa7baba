//! Follows imports, and finds the rule behind every reference.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{Format, builtin};
use crate::builtin::Builtin;
use crate::error::{ProblemKind, Report, Span, Stop, excerpt};
use crate::limits::MAX_IMPORTS;
use crate::rules::{Document, Linked, Reference, RuleId, Scope};
use crate::text::Text;

/// Stands among the paths for the built-ins. No file's path may hold a colon.
const BUILTINS_PATH: &str = "builtin:";

/// Reads the file at a path from the grammar's folder.
type Loader<'a> = &'a mut dyn FnMut(&str) -> Option<Text>;

/// Parses a grammar and its imports. Without a loader, an import is a problem.
pub(crate) fn link(
    format: Format,
    text: &str,
    start: Span,
    load: Option<Loader<'_>>,
    report: &mut Report,
) -> Linked {
    let Ok(document) = format.parse(text, start, report) else { return Linked::default() };
    let mut linker = Linker { load, report, units: Vec::new(), loaded: HashMap::new() };
    linker.add(document, "");
    let mut targets = Vec::new();
    while targets.len() < linker.units.len() {
        targets.push(linker.resolve_all(targets.len()));
    }
    let roots = linker.roots(start);
    Linked {
        builtins: linker.loaded.get(BUILTINS_PATH).copied().flatten(),
        documents: linker.units.into_iter().map(|unit| unit.document).collect(),
        targets,
        roots,
    }
}

struct Unit {
    document: Document,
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
    load: Option<Loader<'a>>,
    report: &'b mut Report,
    units: Vec<Unit>,
    /// Documents by path; `None` for one that could not be parsed.
    loaded: HashMap<String, Option<usize>>,
}

impl Linker<'_, '_> {
    fn add(&mut self, document: Document, path: &str) -> usize {
        let mut rules = HashMap::new();
        for (index, (rule, &at)) in document.rules.iter().zip(&document.definitions).enumerate() {
            if rules.insert(rule.name.clone(), index).is_some() {
                self.report
                    .malformed(at, format!("rule <{}> is defined twice", excerpt(&rule.name)));
            }
        }
        let folder = path[..path.rfind('/').map_or(0, |slash| slash + 1)].to_owned();
        self.units.push(Unit { document, rules, folder });
        self.units.len() - 1
    }

    fn roots(&mut self, start: Span) -> Vec<RuleId> {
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
            Scope::File(path) => vec![own.folder.clone() + path.trim_start_matches("./")],
        };
        self.load_first(&paths, used.at)
    }

    fn load_first(&mut self, paths: &[String], at: Span) -> Result<usize, Stop> {
        let Some(load) = &mut self.load else {
            let message = "only a grammar file can refer to another; copy the rules into this one";
            return Err(self.report.unsupported(at, message));
        };
        let wanted = excerpt(&paths[0]);
        if !paths.iter().all(|path| stays_below(path)) {
            let message = format!("{wanted} is not a file in the grammar's folder or below it");
            return Err(self.report.unsupported(at, message));
        }
        for path in paths {
            if let Some(document) = self.loaded.get(path) {
                return document.ok_or(Stop);
            }
            if self.loaded.len() >= MAX_IMPORTS {
                let message = format!("a grammar may import at most {MAX_IMPORTS} files");
                return Err(self.report.over_limit(at, message));
            }
            if let Some(text) = load(path) {
                return self.parse(path, &text);
            }
        }
        Err(self.report.add(
            ProblemKind::Io,
            at,
            format!("cannot find {wanted} beside the grammar"),
        ))
    }

    fn builtins(&mut self) -> Result<usize, Stop> {
        match self.loaded.get(BUILTINS_PATH) {
            Some(document) => document.ok_or(Stop),
            None => {
                self.parse(BUILTINS_PATH, &Text { file: None, content: Arc::from(builtin::RULES) })
            }
        }
    }

    fn parse(&mut self, path: &str, text: &Text) -> Result<usize, Stop> {
        let start = self.report.add_file(text.file.clone(), &text.content);
        let parsed = Format::detect(&text.content).parse(&text.content, start, self.report);
        let document = parsed.map(|document| self.add(document, path));
        self.loaded.insert(path.to_owned(), document.as_ref().ok().copied());
        document
    }
}

fn short_name(grammar: &str) -> &str {
    grammar.rsplit('.').next().unwrap_or(grammar)
}

/// Whether a path is relative, is no URL, and never climbs.
fn stays_below(path: &str) -> bool {
    !path.contains([':', '\\']) && path.split('/').all(|part| !matches!(part, "" | "." | ".."))
}

//! The grammars of a call: those that it has defined, and those that a request names
//! (RFC 6787, sections 9.5.1 and 13.6).

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::sync::Arc;

use bytes::Bytes;
use hearken_grammar::{GrammarSource, decode_text};

use super::fetch::Fetcher;
use super::params::Params;
use crate::core::admission::Admission;
use crate::core::grammars::{Compiled, GrammarChoice, Member, Origin};
use crate::core::memory::Lease;
use crate::error::{clipped, quoted};
use crate::protocols::mrcp::wire::body::{self, Content, MOST_GRAMMARS, Part};
use crate::protocols::mrcp::wire::message::Cause;
use crate::{Error, ErrorKind};

const SESSION: &str = "session:";
/// What a result calls an inline grammar that has no `Content-ID`.
const NAMELESS: &str = "session:inline";
const URI_BYTES: usize = 8 << 10;
const SAID_BYTES: usize = 200;
/// What a definition takes beside its text, for each grammar in it.
const ENTRY_BYTES: usize = 512;
/// The most documents that one grammar may refer to, directly or not.
const MOST_IMPORTS: usize = 64;

/// Why a request could not be carried out.
pub(super) struct Failure {
    pub cause: Cause,
    pub error: Error,
    /// The URI at fault, and what its server or this one said of it.
    pub uri: Option<(String, String)>,
}

impl Failure {
    pub fn new(cause: Cause, error: Error) -> Self {
        let is_clients =
            matches!(error.kind(), ErrorKind::Invalid | ErrorKind::NotFound | ErrorKind::TooLarge);
        Self { cause: if is_clients { cause } else { Cause::RecognizerError }, error, uri: None }
    }

    fn at(self, uri: &str) -> Self {
        let said = clipped(&self.error.to_string(), SAID_BYTES).into();
        Self { uri: self.uri.or(Some((clipped(uri, URI_BYTES).into(), said))), ..self }
    }

    pub fn of_load(problem: impl Display) -> Self {
        Self::from(Error::invalid(problem))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(Cause::GrammarLoadFailure, error)
    }
}

/// Grammars in order of precedence, and the memory of their texts.
#[derive(Clone, Default)]
struct Set {
    members: Vec<Member>,
    leases: Vec<Arc<Lease>>,
}

impl Set {
    fn append(&mut self, other: Self) -> Result<(), Failure> {
        self.members.extend(other.members);
        self.leases.extend(other.leases);
        if self.members.len() > MOST_GRAMMARS {
            Err(Failure::of_load(body::too_many()))
        } else {
            Ok(())
        }
    }

    fn named(mut self, name: &str) -> Self {
        self.members.iter_mut().for_each(|member| member.name = name.into());
        self
    }
}

pub(super) struct Shelf {
    admission: Admission,
    fetcher: Arc<Fetcher>,
    /// By `Content-ID`. Each holds its own memory too.
    defined: HashMap<String, (Set, Lease)>,
}

impl Shelf {
    pub fn new(admission: Admission, fetcher: Arc<Fetcher>) -> Self {
        Self { admission, fetcher, defined: HashMap::new() }
    }

    /// Compiles each part, and keeps those that have a name. An empty one withdraws its name.
    pub async fn define(&mut self, parts: Vec<Part>, params: &Params) -> Result<(), Failure> {
        for Part { id, content } in parts {
            let name = id.as_ref().map_or(NAMELESS.into(), |id| format!("{SESSION}{id}"));
            match (id, content) {
                (None, Content::Inline(_)) => {
                    return Err(Failure::of_load("a grammar needs a Content-ID to be defined"));
                }
                (Some(id), Content::Inline(bytes)) if bytes.is_empty() => {
                    drop(self.defined.remove(&id))
                }
                (id, content) => {
                    let mut set = self.resolve(content, &name, params).await?.named(&name);
                    self.compile(&mut set, params).await?;
                    id.map(|id| self.keep(id, set)).transpose()?;
                }
            }
        }
        Ok(())
    }

    /// All the parts as one grammar. An inline one is also kept under its name.
    pub async fn activate(
        &mut self,
        parts: Vec<Part>,
        params: &Params,
    ) -> Result<Arc<Compiled>, Failure> {
        let mut all = Set::default();
        for Part { id, content } in parts {
            let id = id.filter(|_| matches!(content, Content::Inline(_)));
            let name = id.as_ref().map_or(NAMELESS.into(), |id| format!("{SESSION}{id}"));
            let set = self.resolve(content, &name, params).await?;
            id.map(|id| self.keep(id, set.clone())).transpose()?;
            all.append(set)?;
        }
        self.compile(&mut all, params).await
    }

    fn keep(&mut self, id: String, set: Set) -> Result<(), Error> {
        let names = set.members.iter().map(|member| member.name.len() + ENTRY_BYTES);
        let lease =
            self.admission.service.memory.lease(id.len() + ENTRY_BYTES + names.sum::<usize>())?;
        self.defined.insert(id, (set, lease));
        Ok(())
    }

    async fn resolve(&self, content: Content, name: &str, params: &Params) -> Result<Set, Failure> {
        let uris = match content {
            Content::Inline(bytes) if bytes.is_empty() => return Ok(Set::default()),
            Content::Inline(bytes) => return self.of_text(name, bytes).await,
            Content::Uris(uris) => uris,
        };
        let mut all = Set::default();
        for (uri, weight) in uris {
            let at_fault = |failure: Failure| failure.at(&uri);
            let mut set = self.at(&uri, params).await.map_err(at_fault)?.named(&uri);
            set.members.iter_mut().for_each(|member| member.scale(weight));
            all.append(set)?;
        }
        Ok(all)
    }

    async fn at(&self, uri: &str, params: &Params) -> Result<Set, Failure> {
        if uri.len() > URI_BYTES {
            return Err(Failure::of_load(format!("a URI may have at most {URI_BYTES} bytes")));
        }
        if let Some(builtin) = without_scheme(uri, "builtin:") {
            let name = ["grammar/", "speech/"]
                .iter()
                .find_map(|kind| builtin.strip_prefix(kind))
                .unwrap_or(builtin);
            let origin = match self.admission.catalog.names().any(|other| other == name) {
                true => Origin::Named(name.into()),
                false => Origin::Text(format!("builtin:{builtin}")),
            };
            return Ok(self.of_origin(uri, origin)?);
        }
        // A name may have a `#` of its own.
        let (address, rule) = match uri.rsplit_once('#') {
            Some((address, rule)) if self.definition(uri).is_none() => (address, rule),
            _ => (uri, ""),
        };
        let mut set = match without_scheme(address, SESSION) {
            Some(_) => self.definition(address).cloned().ok_or_else(|| {
                Failure::of_load(format!("this call has defined no grammar {}", quoted(address)))
            })?,
            None => self.of_text(address, self.fetch(address, params).await?.0).await?,
        };
        for member in set.members.iter_mut().filter(|_| !rule.is_empty()) {
            member.rules = vec![rule.into()];
        }
        Ok(set)
    }

    fn definition(&self, uri: &str) -> Option<&Set> {
        self.defined.get(body::bare(without_scheme(uri, SESSION)?)).map(|(set, _)| set)
    }

    async fn fetch(&self, address: &str, params: &Params) -> Result<(Bytes, Lease), Failure> {
        let fetched =
            self.fetcher.get(&self.admission.service, address, params.time("Fetch-Timeout"));
        self.admission
            .while_here(fetched)
            .await
            .map_err(|error| Failure::new(Cause::UriFailure, error).at(address))
    }

    async fn decode(&self, bytes: Bytes) -> Result<String, Error> {
        self.admission.read(bytes.len(), move || decode_text(&bytes)).await?.map_err(Error::invalid)
    }

    async fn of_text(&self, address: &str, bytes: Bytes) -> Result<Set, Failure> {
        let text = self.decode(bytes).await?;
        Ok(self.of_origin(address, Origin::Text(text))?)
    }

    fn of_origin(&self, address: &str, origin: Origin) -> Result<Set, Error> {
        let choice = GrammarChoice::from(origin);
        let leases = vec![self.admission.service.memory.lease(choice.bytes())?.into()];
        Ok(Set { members: vec![Member::new(address.into(), choice)], leases })
    }

    /// Few grammars refer to others, so that is looked into only when one fails without them.
    async fn compile(&self, set: &mut Set, params: &Params) -> Result<Arc<Compiled>, Failure> {
        if set.members.is_empty() {
            return Err(Failure::of_load("the request names no grammar"));
        }
        let compile = |set: &Set| self.admission.grammar(Origin::Union(set.members.clone()).into());
        let mut compiled = compile(set).await;
        if compiled.as_ref().is_err_and(|error| error.kind() == ErrorKind::Invalid)
            && self.link(set, params).await?
        {
            compiled = compile(set).await;
        }
        compiled.map_err(|error| Failure::new(Cause::GrammarCompilationFailure, error))
    }

    /// Gives each grammar the documents that it refers to, and says whether there were any.
    async fn link(&self, set: &mut Set, params: &Params) -> Result<bool, Failure> {
        let mut found_any = false;
        for member in &mut set.members {
            let (mut imports, mut lease) = (BTreeMap::new(), self.admission.service.memory.empty());
            loop {
                let (choice, known) = (member.choice.clone(), imports);
                let missing;
                (missing, imports) =
                    self.admission.labour(move || (references(&choice, &known), known)).await?;
                let before = imports.len();
                for address in missing.into_iter().take(MOST_IMPORTS.saturating_sub(before)) {
                    if let Some(text) = self.import(&member.name, &address, params).await? {
                        lease.grow_to(lease.bytes() + text.len())?;
                        imports.insert(address, text);
                    }
                }
                if imports.len() == before {
                    break;
                }
            }
            if let (Some(text), false) = (text_of(&member.choice), imports.is_empty()) {
                lease.grow_to(lease.bytes() + text.len())?;
                member.choice = Arc::new(Origin::Linked(text.into(), imports).into());
                set.leases.push(lease.into());
                found_any = true;
            }
        }
        Ok(found_any)
    }

    /// The text at an address within the grammar that came from `base`.
    async fn import(
        &self,
        base: &str,
        address: &str,
        params: &Params,
    ) -> Result<Option<String>, Failure> {
        if without_scheme(address, SESSION).is_some() {
            let member = self.definition(address).and_then(|set| set.members.first());
            return Ok(member.and_then(|member| text_of(&member.choice)).map(Into::into));
        }
        let url = url::Url::parse(address).or_else(|_| url::Url::parse(base)?.join(address));
        match url.ok().filter(|url| url.scheme().starts_with("http")) {
            Some(url) => Ok(Some(self.decode(self.fetch(url.as_str(), params).await?.0).await?)),
            None => Ok(None),
        }
    }
}

fn without_scheme<'a>(uri: &'a str, scheme: &str) -> Option<&'a str> {
    uri.split_at_checked(scheme.len()).filter(|it| it.0.eq_ignore_ascii_case(scheme)).map(|it| it.1)
}

fn text_of(choice: &GrammarChoice) -> Option<&str> {
    match &choice.origin {
        Origin::Text(text) | Origin::Linked(text, _) => Some(text),
        _ => None,
    }
}

/// The addresses that a grammar and its `known` documents refer to, beyond those.
fn references(choice: &GrammarChoice, known: &BTreeMap<String, String>) -> Vec<String> {
    let mut missing = Vec::new();
    let _ = GrammarSource::from_text(text_of(choice).unwrap_or_default()).with_imports(|address| {
        missing.extend((!known.contains_key(address)).then(|| address.to_owned()));
        known.get(address).cloned()
    });
    missing
}

//! The files that a grammar names. A grammar that is itself a file may name those in its own folder
//! or below, and any other only what its caller hands over.

use std::collections::HashSet;
use std::sync::Arc;

use crate::error::{ProblemKind, Report, Span, excerpt};
use crate::limits::MAX_IMPORTS;
use crate::text::Text;

/// Reads the file at a path from the grammar's folder.
pub(crate) type Loader<'a> = &'a mut dyn FnMut(&str) -> Option<Text>;

/// Why a file was not read.
pub(super) type Refusal = (ProblemKind, String);

pub(super) struct Files<'a> {
    load: Option<Loader<'a>>,
    /// The folder of the file being read, within the grammar's: empty, or with a closing slash.
    pub folder: String,
    opened: HashSet<String>,
}

impl<'a> Files<'a> {
    pub fn new(load: Option<Loader<'a>>) -> Self {
        Self { load, folder: String::new(), opened: HashSet::new() }
    }

    /// Reads a file by its address from the one being read.
    pub fn open_beside(
        &mut self,
        address: &str,
        report: &mut Report,
    ) -> Result<(Arc<str>, Span), Refusal> {
        self.open(&resolve(&self.folder, address), report)
    }

    /// Reads a file by its path from the grammar's folder, and registers it for messages.
    pub fn open(&mut self, path: &str, report: &mut Report) -> Result<(Arc<str>, Span), Refusal> {
        let wanted = excerpt(path);
        let Some(load) = &mut self.load else {
            let message =
                "only a grammar file can refer to another; copy its content into this one";
            return Err((ProblemKind::Unsupported, message.to_owned()));
        };
        if self.opened.len() >= MAX_IMPORTS && !self.opened.contains(path) {
            return Err((
                ProblemKind::OverLimit,
                format!("a grammar may import at most {MAX_IMPORTS} files"),
            ));
        }
        let text = load(path).ok_or_else(|| match stays_below(path) {
            true => (ProblemKind::Io, format!("cannot find {wanted} beside the grammar")),
            false => (
                ProblemKind::Unsupported,
                format!("{wanted} is not a file in the grammar's folder or below it"),
            ),
        })?;
        self.opened.insert(path.to_owned());
        let start = report.add_file(text.file, &text.content);
        Ok((text.content, start))
    }
}

/// An address as seen from `base`, of which all up to the last slash counts. An absolute address
/// stays as it is.
pub(super) fn resolve(base: &str, address: &str) -> String {
    if address.contains(':') || address.starts_with('/') {
        return address.to_owned();
    }
    let joined = folder_of(base).to_owned() + &address.replace("%20", " ").replace('\\', "/");
    let mut parts: Vec<&str> = Vec::new();
    for part in joined.split('/').filter(|part| *part != ".") {
        if part != ".." || parts.pop_if(|last| !matches!(*last, ".." | "")).is_none() {
            parts.push(part);
        }
    }
    parts.join("/")
}

pub(super) fn folder_of(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

/// Whether a path is relative, is no URL, and never climbs.
pub(crate) fn stays_below(path: &str) -> bool {
    !path.contains([':', '\\']) && path.split('/').all(|part| !matches!(part, "" | "." | ".."))
}

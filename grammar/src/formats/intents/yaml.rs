//! YAML as a tree that knows where its parts are, read within limits.

use std::collections::HashMap;
use std::rc::Rc;

use serde_json::Value;
use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::{Marker, TScalarStyle};

use crate::error::{Report, Span, Stop, excerpt};

/// Clones are cheap, so an alias costs nothing until it is read.
#[derive(Clone)]
pub(super) struct Node {
    pub at: Span,
    kind: Rc<Kind>,
}

enum Kind {
    Scalar {
        text: String,
        is_bare: bool,
    },
    List(Vec<Node>),
    /// In order, and by key.
    Map(Vec<(String, Node)>, HashMap<String, usize>),
}

impl Node {
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Kind::Map(entries, places) = &*self.kind else { return None };
        Some(&entries[*places.get(key)?].1)
    }

    /// A map's; nothing else has any.
    pub fn entries(&self) -> &[(String, Self)] {
        if let Kind::Map(entries, _) = &*self.kind { entries } else { &[] }
    }

    /// A list's. Anything else is a list of itself, unless it is empty.
    pub fn items(&self) -> &[Self] {
        match &*self.kind {
            Kind::List(items) => items,
            Kind::Scalar { text, is_bare: true } if text.is_empty() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Kind::Scalar { text, .. } = &*self.kind { Some(text) } else { None }
    }

    pub fn sentence(&self, report: &mut Report) -> Result<&str, Stop> {
        let message =
            "expected a text; put quotes round one that opens with [ or { or holds a colon";
        let text = self.text().ok_or_else(|| report.malformed(self.at, message))?;
        report.count_items(1 + text.len() / 8, self.at).map(|()| text)
    }

    /// A number, a truth value or a string; `None` for a list or a map.
    pub fn scalar(&self) -> Option<Value> {
        let Kind::Scalar { text, is_bare } = &*self.kind else { return None };
        let typed =
            serde_json::from_str::<Value>(text).ok().filter(|value| *is_bare && !value.is_null());
        Some(typed.unwrap_or_else(|| text.as_str().into()))
    }

    /// With any lists and maps inside it.
    pub fn value(&self, depth: usize, report: &mut Report) -> Result<Value, Stop> {
        report.count_items(1 + self.text().map_or(0, str::len) / 8, self.at)?;
        report.check_nesting(depth, self.at)?;
        match &*self.kind {
            Kind::List(items) => items.iter().map(|item| item.value(depth + 1, report)).collect(),
            Kind::Map(entries, _) => entries
                .iter()
                .map(|(key, node)| Ok((key, node.value(depth + 1, report)?)))
                .collect(),
            Kind::Scalar { .. } => Ok(self.scalar().unwrap_or_default()),
        }
    }
}

/// A file's one document.
pub(super) fn read(text: &str, start: Span, report: &mut Report) -> Result<Node, Stop> {
    let lines: Vec<_> = text.split('\n').map(|line| start.of(text, line)).collect();
    let place = |mark: &Marker| lines[mark.line().clamp(1, lines.len()) - 1].plus(mark.col());
    let (mut parser, mut anchors, mut root) = (Parser::new_from_str(text), HashMap::new(), None);
    // The lists and maps that are open, each with its place, its anchor, its nodes and their height.
    let mut open: Vec<(Span, usize, Vec<Node>, usize)> = Vec::new();
    loop {
        let (event, mark) = parser.next_token().map_err(|error| {
            report.malformed(
                place(error.marker()),
                format!("this is not well-formed YAML: {}", error.info()),
            )
        })?;
        let at = place(&mark);
        report.count_item(at)?;
        let (anchor, (node, height)) = match event {
            Event::StreamEnd => {
                return root.ok_or_else(|| report.malformed(start.whole(), "the YAML is empty"));
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push((at, anchor, Vec::new(), 0));
                report.check_nesting(open.len(), at)?;
                continue;
            }
            Event::Scalar(text, style, anchor, _) => {
                let is_bare = style == TScalarStyle::Plain;
                let at = at.plus(usize::from(!is_bare));
                (anchor, (Node { at, kind: Rc::new(Kind::Scalar { text, is_bare }) }, 0))
            }
            Event::Alias(anchor) => (
                0,
                anchors
                    .get(&anchor)
                    .cloned()
                    .ok_or_else(|| report.malformed(at, "an alias is inside its own anchor"))?,
            ),
            Event::SequenceEnd | Event::MappingEnd => {
                let Some((at, anchor, nodes, height)) = open.pop() else { continue };
                report.check_nesting(height, at)?;
                let kind = if event == Event::MappingEnd {
                    map(&nodes, report)?
                } else {
                    Kind::List(nodes)
                };
                (anchor, (Node { at, kind: Rc::new(kind) }, height + 1))
            }
            _ => continue,
        };
        anchors.insert(anchor, (node.clone(), height));
        match open.last_mut() {
            Some((_, _, nodes, tallest)) => {
                nodes.push(node);
                *tallest = height.max(*tallest);
            }
            None if node.items().is_empty() => {}
            None if root.is_some() => {
                return Err(report.unsupported(node.at, "a YAML file may have only one document"));
            }
            None => root = Some(node),
        }
    }
}

/// From keys and values in turn. A later key replaces an earlier one, and `<<` merges other maps.
fn map(nodes: &[Node], report: &mut Report) -> Result<Kind, Stop> {
    let (mut entries, mut places) = (Vec::<(String, Node)>::new(), HashMap::new());
    for [key, value] in nodes.as_chunks().0 {
        let (at, key) = (key.at, key.text().unwrap_or_default());
        report.check_length(key, at)?;
        let own = [(key.to_owned(), value.clone())];
        let sources = if key == "<<" {
            value.items().iter().map(Node::entries).collect()
        } else {
            vec![&own[..]]
        };
        for (name, node) in sources.into_iter().flatten() {
            report.count_item(at)?;
            let place = *places.entry(name.clone()).or_insert(entries.len());
            if place == entries.len() {
                entries.push((name.clone(), node.clone()));
            } else if key != "<<" {
                report.warn(
                    at,
                    format!("\"{}\" is given twice, and only the last counts", excerpt(key)),
                );
                entries[place].1 = node.clone();
            }
        }
    }
    Ok(Kind::Map(entries, places))
}

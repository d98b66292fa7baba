//! Reads XML within limits, and without entities or anything external.

use roxmltree::{Node, ParsingOptions};

use crate::error::{Report, Span, Stop, excerpt};
use crate::limits::MAX_NESTING;

pub(super) fn read_xml<'a>(
    text: &'a str,
    start: Span,
    report: &mut Report,
) -> Result<roxmltree::Document<'a>, Stop> {
    // A DOCTYPE is usual and is never fetched, but entities could expand without bound.
    if let Some(offset) = text.find("<!ENTITY") {
        return Err(report.unsupported(start.plus(offset), "XML entities cannot be declared"));
    }
    check_shape(text, start, report)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    roxmltree::Document::parse_with_options(text, options).map_err(|error| {
        let (position, cause) = (error.pos(), error.to_string());
        let cause = cause.replace(&format!(" at {position}"), "");
        let at = match error {
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                start.plus(text.trim_end().len())
            }
            _ => start.at_line(text, position.row as usize, position.col as usize),
        };
        report.malformed(at, format!("this is not well-formed XML: {}", excerpt(&cause)))
    })
}

/// Bounds the nesting, the elements and their attributes before the XML parser, which recurses and
/// compares attributes in pairs, sees them.
fn check_shape(text: &str, start: Span, report: &mut Report) -> Result<(), Stop> {
    const MAX_ATTRIBUTES: usize = 64;
    const OPAQUE: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let (mut rest, mut depth) = (text, 0usize);
    if text.matches("xmlns").count() > MAX_ATTRIBUTES {
        let message = format!("at most {MAX_ATTRIBUTES} namespaces may be declared");
        return Err(report.over_limit(start.whole(), message));
    }
    while let Some(open) = rest.find('<') {
        rest = &rest[open..];
        let at = start.of(text, rest);
        report.count_item(at)?;
        if let Some((open, close)) = OPAQUE.iter().find(|(open, _)| rest.starts_with(open)) {
            rest = rest[open.len()..].split_once(close).map_or("", |(_, after)| after);
            continue;
        }
        let (mut quote, mut attributes) = (None, 0);
        let end = rest[1..].find(|c| {
            match quote {
                Some(open) if c == open => quote = None,
                None if c == '"' || c == '\'' => (quote, attributes) = (Some(c), attributes + 1),
                _ => {}
            }
            c == '<' || (c == '>' && quote.is_none())
        });
        let (tag, after) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag.ends_with('/') {
            depth += 1;
        } else if tag.starts_with("<!DOCTYPE") && tag.contains('[') {
            return Err(report.unsupported(at, "a DOCTYPE cannot have declarations of its own"));
        }
        if depth > MAX_NESTING || attributes > MAX_ATTRIBUTES {
            let message = format!(
                "elements may nest at most {MAX_NESTING} deep, with {MAX_ATTRIBUTES} attributes each"
            );
            return Err(report.over_limit(at, message));
        }
        rest = after;
    }
    Ok(())
}

/// A text node's text, or an element's own, which comments may interrupt.
pub(super) fn text_of(node: Node<'_, '_>) -> String {
    node.children().chain([node]).filter(Node::is_text).filter_map(|part| part.text()).collect()
}

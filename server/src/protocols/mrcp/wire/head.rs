//! The header fields that SIP, MRCP and MIME share, and where such a message ends in a stream.

use std::fmt::{Display, Write};

/// The most bytes before a body.
pub const HEAD_BYTES: usize = 64 << 10;
/// Fields beyond this many are not read.
const MOST_FIELDS: usize = 256;

/// Names and values, in order. Names are compared without regard to case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    /// Joins folded lines, and skips those that are no field.
    pub fn parse(lines: &[u8]) -> Self {
        let mut fields = Vec::<(String, String)>::new();
        for line in String::from_utf8_lossy(lines).lines() {
            match (fields.len(), fields.last_mut(), line.split_once(':')) {
                (_, Some((_, value)), _) if line.starts_with([' ', '\t']) => {
                    value.extend([if value.is_empty() { "" } else { " " }, line.trim()]);
                }
                (MOST_FIELDS, ..) => break,
                (_, _, Some((name, value))) => {
                    fields.push((name.trim().into(), value.trim().into()));
                }
                _ => {}
            }
        }
        Self(fields)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn push(&mut self, name: &str, value: impl Display) {
        self.0.push((name.into(), value.to_string()));
    }

    /// The length of the body, which is 0 if none is given. `l` is SIP's short name.
    pub fn content_length(&self) -> Option<usize> {
        self.get("Content-Length").or(self.get("l")).map_or(Some(0), |text| text.parse().ok())
    }

    /// The fields, the length of `body`, a blank line and the body. No value can start a new line.
    pub fn write(&self, separator: &str, body: &str) -> String {
        let mut text = String::new();
        for (name, value) in self.iter() {
            let _ = write!(text, "{}{separator}{}\r\n", one_line(name), one_line(value));
        }
        let _ = write!(text, "Content-Length{separator}{}\r\n\r\n{body}", body.len());
        text
    }
}

pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Where the body starts, after the first blank line.
pub fn body_start(bytes: &[u8]) -> Option<usize> {
    let mut end = 0;
    let mut lines = bytes[..bytes.len().min(HEAD_BYTES)].split_inclusive(|&byte| byte == b'\n');
    lines.find_map(|line| {
        end += line.len();
        matches!(line, b"\n" | b"\r\n").then_some(end)
    })
}

/// The first line of a message, and its fields.
pub fn split(head: &[u8]) -> (String, Fields) {
    let end = head.iter().position(|&byte| byte == b'\n').unwrap_or(head.len());
    (String::from_utf8_lossy(&head[..end]).trim().into(), Fields::parse(&head[end..]))
}

/// The parts of a list, each trimmed. A separator within quotes or angle brackets is text.
pub fn items(list: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut closer, mut escaped) = (None, false);
    let ends_item = move |character| {
        match (closer, character) {
            _ if std::mem::take(&mut escaped) => {}
            (Some('"'), '\\') => escaped = true,
            (None, '"') => closer = Some('"'),
            (None, '<') => closer = Some('>'),
            (None, _) => return character == separator,
            (Some(awaited), _) if awaited == character => closer = None,
            _ => {}
        }
        false
    };
    list.split(ends_item).map(str::trim).filter(|item| !item.is_empty())
}

/// The pairs of `a=1; b="two"`. A name alone has an empty value.
pub fn parameters(list: &str) -> impl Iterator<Item = (&str, String)> {
    items(list, ';').map(|item| {
        let (name, value) = item.split_once('=').unwrap_or((item, ""));
        (name.trim(), unquote(value.trim()))
    })
}

pub fn parameter(list: &str, name: &str) -> Option<String> {
    parameters(list).find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn unquote(text: &str) -> String {
    let Some(inner) = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return text.into();
    };
    let mut characters = inner.chars();
    let next =
        || characters.next().and_then(|it| if it == '\\' { characters.next() } else { Some(it) });
    std::iter::from_fn(next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folded_lines_join_and_a_written_value_stays_on_its_line() {
        let mut fields = Fields::parse(b"A: one\r\n\ttwo\nnothing\r\nb:\r\n 3\r\n");
        assert_eq!((fields.get("a"), fields.get("B")), (Some("one two"), Some("3")));
        fields.push("C", "x\r\nD: y");
        let text = fields.write(":", "é");
        assert_eq!(text, "A:one two\r\nb:3\r\nC:x  D: y\r\nContent-Length:2\r\n\r\né");
        assert_eq!(body_start(text.as_bytes()), Some(text.len() - 2));
    }

    #[test]
    fn a_quoted_parameter_keeps_its_separators_and_quotes() {
        let name = r#"O"Neil; a=b \ <"#;
        let list = format!("<x;y>; first = 1;who={};last", quote(name));
        let found = ["first", "WHO", "last", "a"].map(|name| parameter(&list, name));
        assert_eq!(found, [Some("1".into()), Some(name.into()), Some(String::new()), None]);
    }
}

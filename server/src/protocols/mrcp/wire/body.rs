//! The grammars in a request's body: inline, as lists of URIs, or as several parts
//! (RFC 6787, section 9.5.1).

use bytes::Bytes;

use super::head::{self, Fields};

/// The most parts in a body, and the most URIs in a list.
pub const MOST_GRAMMARS: usize = 256;

#[derive(Debug, PartialEq)]
pub struct Part {
    /// Its `Content-ID`, without the brackets.
    pub id: Option<String>,
    pub content: Content,
}

#[derive(Debug, PartialEq)]
pub enum Content {
    /// Empty where a client withdraws a grammar.
    Inline(Bytes),
    /// Each with its weight.
    Uris(Vec<(String, f32)>),
}

/// A `Content-ID`, or a reference to one, as a bare name.
pub fn bare(id: &str) -> &str {
    id.trim().trim_start_matches('<').trim_end_matches('>')
}

/// # Errors
/// What is wrong with the body, for the client.
pub fn parts(fields: &Fields, body: &Bytes) -> Result<Vec<Part>, String> {
    if !media_type(fields).starts_with("multipart/") {
        return Ok(vec![part(fields, body.clone())?]);
    }
    let boundary = head::parameter(fields.get("Content-Type").unwrap_or_default(), "boundary");
    let delimiter = format!("--{}", boundary.ok_or("a multipart body needs a boundary")?);
    let (mut parts, mut start, mut end) = (Vec::new(), None, 0);
    for line in body.split_inclusive(|&byte| byte == b'\n') {
        let before = end;
        end += line.len();
        let rest = line.trim_ascii().strip_prefix(delimiter.as_bytes());
        let Some(rest @ (b"" | b"--")) = rest else { continue };
        if let Some(start) = start.replace(end) {
            let whole = body.slice(start..before);
            let split = head::body_start(&whole).unwrap_or(whole.len().min(head::HEAD_BYTES));
            parts.push(part(&Fields::parse(&whole[..split]), whole.slice(split..))?);
        }
        if parts.len() > MOST_GRAMMARS {
            return Err(too_many());
        }
        if rest == b"--" {
            return Ok(parts);
        }
    }
    Err("the multipart body lacks its closing boundary".into())
}

fn media_type(fields: &Fields) -> String {
    let mut items = head::items(fields.get("Content-Type").unwrap_or_default(), ';');
    items.next().unwrap_or_default().to_ascii_lowercase()
}

fn part(fields: &Fields, bytes: Bytes) -> Result<Part, String> {
    let text = || String::from_utf8_lossy(&bytes);
    let content = match &*media_type(fields) {
        "text/uri-list" => {
            let text = text();
            let lines = text.trim_start_matches('\u{feff}').split(['\r', '\n']).map(str::trim);
            let uris = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
            list(uris.map(|uri| Ok((bare(uri).to_owned(), 1.0))))?
        }
        "text/grammar-ref-list" => {
            let text = text();
            let lines = text.trim_start_matches('\u{feff}').split(['\r', '\n']);
            list(lines.flat_map(|line| head::items(line, ',')).map(weighted))?
        }
        "application/x-nuance-gsl" => return Err("GSL is not read; send SRGS or JSGF".into()),
        _ if bytes.trim_ascii().is_empty() => Content::Inline(Bytes::new()),
        _ => Content::Inline(bytes.clone()),
    };
    let id = fields.get("Content-ID").map(bare).filter(|id| !id.is_empty());
    Ok(Part { id: id.map(Into::into), content })
}

/// `<URI>;weight="0.5"`.
fn weighted(item: &str) -> Result<(String, f32), String> {
    let (uri, parameters) = item.split_once('>').unwrap_or((item, ""));
    let weight = head::parameter(parameters, "weight").map_or(Some(1.0), |it| it.parse().ok());
    let weight = weight.filter(|weight: &f32| weight.is_finite() && *weight >= 0.0);
    Ok((bare(uri).into(), weight.ok_or("a grammar's weight must be a positive number")?))
}

fn list(uris: impl Iterator<Item = Result<(String, f32), String>>) -> Result<Content, String> {
    let uris = uris.take(MOST_GRAMMARS + 1).collect::<Result<Vec<_>, _>>()?;
    if uris.len() > MOST_GRAMMARS { Err(too_many()) } else { Ok(Content::Uris(uris)) }
}

pub fn too_many() -> String {
    format!("at most {MOST_GRAMMARS} grammars may be active at once")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_keep_their_order_names_and_weights() {
        let fields = Fields::parse(b"Content-Type: Multipart/Mixed; boundary=\"a b\"");
        let body = "preamble\r\n--a b\r\nContent-Type:text/uri-list\r\n\r\n# note\r\nsession:x\r\n\
                    --a b\nContent-ID: <y@z>\n\nyes\n--a bc\n\
                    --a b\r\ncontent-type: text/grammar-ref-list\r\n\r\n\
                    <builtin:digits?minlength=1;maxlength=2>;weight=\"0.5\",<session:y@z>\r\n--a b--";
        let weighted = [("builtin:digits?minlength=1;maxlength=2", 0.5), ("session:y@z", 1.0)];
        let expected = [
            Part { id: None, content: Content::Uris(vec![("session:x".into(), 1.0)]) },
            Part { id: Some("y@z".into()), content: Content::Inline("yes\n--a bc\n".into()) },
            Part { id: None, content: Content::Uris(weighted.map(|(a, b)| (a.into(), b)).into()) },
        ];
        assert_eq!(parts(&fields, &body.into()).unwrap(), expected);
        assert!(
            parts(&fields, &body.trim_end_matches('-').into()).unwrap_err().contains("closing")
        );
    }
}

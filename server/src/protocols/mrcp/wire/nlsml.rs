//! Results as NLSML (RFC 6787, section 9.6), with a meaning written as SISR 1.0's section 7 has it.

use std::fmt::Write;

use serde_json::Value;

/// How the caller answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Speech,
    Keys,
}

impl Mode {
    pub fn name(self) -> &'static str {
        ["speech", "dtmf"][self as usize]
    }
}

/// One thing that the input may have been.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// The URI of the grammar that has it.
    pub grammar: String,
    pub text: String,
    pub value: Value,
    pub confidence: f32,
}

/// With no readings this is a no-match, and with no `mode` either, a no-input.
pub fn write(mode: Option<Mode>, readings: &[Reading]) -> String {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += "<result xmlns=\"urn:ietf:params:xml:ns:mrcpv2\"";
    if let Some(best) = readings.first() {
        let _ = write!(xml, " grammar=\"{}\"", escape(&best.grammar));
    }
    xml += ">\n";
    let input = mode.map_or("input".into(), |mode| format!("input mode=\"{}\"", mode.name()));
    for Reading { grammar, text, value, confidence } in readings {
        let confidence = format!("confidence=\"{confidence:.2}\"");
        let _ = write!(xml, "<interpretation grammar=\"{}\" {confidence}>", escape(grammar));
        element(&mut xml, ("instance", String::new()), value, " xmlns=\"\"");
        let _ = writeln!(xml, "<{input} {confidence}>{}</input></interpretation>", escape(text));
    }
    if readings.is_empty() {
        let what = if mode.is_some() { "nomatch" } else { "noinput" };
        let _ =
            writeln!(xml, "<interpretation><instance/><{input}><{what}/></input></interpretation>");
    }
    xml + "</result>\n"
}

/// `inner` goes on each child, which is how a meaning leaves MRCP's namespace.
fn element(xml: &mut String, (name, attributes): (&str, String), value: &Value, inner: &str) {
    let _ = write!(xml, "<{name}{attributes}");
    let own = value.get("_attributes").and_then(Value::as_object).into_iter().flatten();
    for (key, value) in
        own.filter(|(key, _)| is_name(key) && !attributes.contains(&format!(" {key}=")))
    {
        let _ = write!(xml, " {key}=\"{}\"", escape(&scalar(value)));
    }
    if let Value::Array(items) = value {
        let _ = write!(xml, " length=\"{}\"", items.len());
    }
    xml.push('>');
    match value {
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                element(xml, ("item", format!("{inner} index=\"{index}\"")), item, "");
            }
        }
        Value::Object(properties) => {
            for (key, value) in properties {
                match &**key {
                    "_attributes" => {}
                    "_value" => *xml += &escape(&scalar(value)),
                    key if is_name(key) => element(xml, (key, inner.into()), value, ""),
                    key => {
                        let attributes = format!("{inner} name=\"{}\"", escape(key));
                        element(xml, ("property", attributes), value, "");
                    }
                }
            }
        }
        _ => *xml += &escape(&scalar(value)),
    }
    let _ = write!(xml, "</{name}>");
}

fn scalar(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Whether every XML parser takes this for a plain name.
fn is_name(key: &str) -> bool {
    key.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && key.chars().all(|it| it.is_ascii_alphanumeric() || "_-.".contains(it))
        && !key.to_ascii_lowercase().starts_with("xml")
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\t' | '\n' | '\r' => escaped += &format!("&#{};", character as u8),
            // XML has no way to write these.
            '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(character),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_meaning_nests_and_whatever_a_user_wrote_stays_text() {
        let odd = "</instance><a b=\"c\">&amp;]]>\n";
        let size = json!({"_attributes": {"unit": odd, "xmlns": "x"}, "_value": 2});
        let value = json!({"list": [true, {"n": 1.5}], odd: "\u{1}", "size": size});
        let reading = Reading { grammar: odd.into(), text: odd.into(), value, confidence: 0.5 };
        let xml = write(Some(Mode::Speech), &[reading]);
        let document = roxmltree::Document::parse(&xml).unwrap();
        let find = |name| document.descendants().find(|it| it.tag_name().name() == name).unwrap();
        assert_eq!(find("interpretation").attribute("grammar"), Some(odd));
        assert_eq!(find("input").text(), Some(odd));
        assert_eq!(find("property").attribute("name"), Some(odd));
        assert_eq!((find("size").attribute("unit"), find("size").text()), (Some(odd), Some("2")));
        let list = r#"<list xmlns="" length="2"><item index="0">true</item><item index="1"><n>1.5</n></item></list>"#;
        assert!(xml.contains(list), "{xml}");
    }
}

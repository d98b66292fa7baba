//! What Vosk's clients send. Its own server is Python, so they are loose with types.

use bytes::Bytes;
use serde_json::{Map, Value};

use crate::Error;
use crate::net::websocket::Frame;

#[derive(Debug, PartialEq)]
pub(super) enum Request {
    Config(Settings),
    Audio(Bytes),
    Reset,
    Eof,
    Close,
}

/// The keys of a `config` message that mean something here.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Settings {
    pub rate_hz: Option<u32>,
    pub words: Option<bool>,
    pub max_alternatives: Option<u32>,
    pub phrases: Option<Vec<String>>,
}

impl Request {
    pub fn parse(frame: Frame) -> Result<Self, Error> {
        let text = match frame {
            Frame::Binary(audio) => return Ok(Self::Audio(audio)),
            Frame::Close => return Ok(Self::Close),
            Frame::Text(text) => text,
        };
        let mut message: Map<String, Value> = serde_json::from_str(&text)
            .map_err(|error| Error::invalid(error).context("a text frame must be a JSON object"))?;
        match message.remove("config") {
            Some(Value::Object(config)) => Settings::parse(config).map(Self::Config),
            Some(_) => Err(Error::invalid("`config` must be an object")),
            None if message.contains_key("eof") => Ok(Self::Eof),
            None if message.contains_key("reset") => Ok(Self::Reset),
            None => Err(Error::invalid("a text frame must hold `config`, `reset` or `eof`")),
        }
    }
}

impl Settings {
    fn parse(mut config: Map<String, Value>) -> Result<Self, Error> {
        config.retain(|_, value| !value.is_null());
        if config.contains_key("model") {
            return Err(Error::invalid("`model` is refused: clients cannot name a server's file"));
        }
        let phrases = config.remove("phrase_list").map(serde_json::from_value).transpose();
        let number = |key| {
            let wrong = || Error::invalid(format!("`{key}` must be a number, and not negative"));
            config.get(key).map(|value| whole_number(value).ok_or_else(wrong)).transpose()
        };
        Ok(Self {
            rate_hz: number("sample_rate")?,
            words: number("words")?.map(|words| words != 0),
            max_alternatives: number("max_alternatives")?,
            phrases: phrases
                .map_err(|_| Error::invalid("`phrase_list` must be a list of strings"))?,
        })
    }

    /// Takes whatever a later message sets.
    pub fn update(&mut self, later: Self) {
        self.rate_hz = later.rate_hz.or(self.rate_hz);
        self.words = later.words.or(self.words);
        self.max_alternatives = later.max_alternatives.or(self.max_alternatives);
        self.phrases = later.phrases.or(self.phrases.take());
    }
}

fn whole_number(value: &Value) -> Option<u32> {
    let number = match value {
        Value::Bool(flag) => f64::from(*flag),
        Value::String(text) => text.trim().parse().ok()?,
        _ => value.as_f64()?,
    };
    (number >= 0.0).then_some(number.round() as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Request, Error> {
        Request::parse(Frame::Text(text.into()))
    }

    #[test]
    fn numbers_may_be_floats_strings_or_booleans() {
        let expected =
            Settings { rate_hz: Some(16_000), words: Some(false), ..Settings::default() };
        let expected = Request::Config(expected);
        for text in [
            r#"{"config":{"sample_rate":16000.0,"words":0}}"#,
            r#"{ "config" : { "sample_rate" : "16000", "words" : false, "new" : [] } }"#,
            r#"{"config":{"sample_rate":16000,"words":0,"phrase_list":null,"model":null}}"#,
        ] {
            assert_eq!(parse(text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn a_mistake_is_named() {
        for (text, cause) in [
            ("eof", "JSON object"),
            ("{}", "`reset` or `eof`"),
            (r#"{"config":1}"#, "`config`"),
            (r#"{"config":{"sample_rate":-1}}"#, "`sample_rate`"),
            (r#"{"config":{"phrase_list":"yes"}}"#, "`phrase_list`"),
            (r#"{"config":{"model":"small"}}"#, "`model`"),
        ] {
            let error = parse(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}

//! The built-ins as VoiceXML 2.0's appendix P has them: their values, and their keys.

use serde_json::Value;

use super::{Builtin, Kind, Parts};

impl Builtin {
    /// The normal form of some keys, from the parts that `keys.gram` tags.
    pub(super) fn keyed_form(&self, text: &str, parts: &Parts) -> String {
        let keys = text.replace(' ', "");
        let (whole, decimals) = keys.split_once('*').unwrap_or((&keys, ""));
        let whole = format!("{:0>1}", whole.trim_start_matches('0'));
        match self.kind {
            Kind::Boolean => parts.get("value").unwrap_or_default().to_owned(),
            Kind::Phone => keys.replace('*', "x"),
            Kind::Number if decimals.is_empty() => whole,
            Kind::Number => format!("{whole}.{decimals}"),
            Kind::Currency => format!("{whole}.{decimals:0<2}"),
            Kind::Date => format!("{}-{}-{}", &keys[..4], &keys[4..6], &keys[6..]),
            Kind::Time => format!("{:0>2}:{}", &keys[..keys.len() - 2], &keys[keys.len() - 2..]),
            _ => keys,
        }
    }

    /// VoiceXML's value for a normal form.
    pub(super) fn voicexml_form(&self, normal: &str, text: &str, parts: &Parts) -> Value {
        match self.kind {
            Kind::Currency => normal.split(' ').rev().collect::<String>().into(),
            Kind::Phone => normal.trim_start_matches('+').into(),
            Kind::Date => match normal.strip_prefix("--") {
                Some(rest) => format!("{:?>8}", rest.replace('-', "")).into(),
                None => format!("{:?<8}", normal.replace('-', "")).into(),
            },
            Kind::Time => {
                let (hour, minute) = normal.split_once(':').unwrap_or_default();
                let hour: u32 = hour.parse().unwrap_or_default();
                let padded = text.starts_with('0') && text.split(' ').count() == 4;
                match hour {
                    _ if parts.has("half") => {
                        format!(
                            "{:02}{minute}{}",
                            (hour + 11) % 12 + 1,
                            if hour < 12 { 'a' } else { 'p' }
                        )
                    }
                    1..=12 if !parts.has("clock") && !padded => format!("{hour:02}{minute}?"),
                    _ => format!("{hour:02}{minute}h"),
                }
                .into()
            }
            _ => normal.into(),
        }
    }
}

//! API keys, and who a request comes from.

use std::collections::HashMap;
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use tokio::sync::Semaphore;

use crate::config::read_text;
use crate::{Config, Error, ErrorKind};

/// The holder of a key, or everyone where there are no keys.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tenant {
    /// Keeps their profiles apart, and stands for the key in logs. Empty without a key.
    pub namespace: Arc<str>,
    /// Their share of the streams, where the operator has set one.
    pub slots: Option<Arc<Semaphore>>,
}

/// The keys that the server accepts. They are looked up by digest, so the time that a lookup takes
/// says nothing about them.
pub(crate) struct Keys(HashMap<Vec<u8>, Tenant>);

impl Keys {
    pub fn load(config: &Config) -> Result<Self, Error> {
        let file = config.api_key_file.as_deref().map(read_text).transpose()?;
        let lines = file.iter().flat_map(|text| text.lines()).map(str::trim);
        let lines: Vec<_> =
            lines.filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        if file.is_some() && lines.is_empty() {
            return Err(Error::invalid("api_key_file holds no keys"));
        }

        let mut keys = HashMap::new();
        let entries = config.api_keys.iter().map(String::as_str).chain(lines);
        for (number, entry) in (1..).zip(entries) {
            let refuse = |problem| Err(Error::invalid(format!("API key {number} {problem}")));
            let (name, key) = match entry.split_whitespace().collect::<Vec<_>>()[..] {
                [key] => (None, key),
                [name, key] => (Some(name), key),
                _ => return refuse("must be \"KEY\" or \"NAME KEY\""),
            };
            if !key.is_ascii() {
                return refuse("must be ASCII, since it travels in a header");
            }
            let digest = fingerprint(key);
            let unnamed = || digest[..16].iter().map(|byte| format!("{byte:02x}")).collect();
            let tenant = Tenant {
                namespace: name.map_or_else(unnamed, str::to_owned).into(),
                slots: config.max_streams_per_key.map(|most| Arc::new(Semaphore::new(most))),
            };
            if keys.insert(digest, tenant).is_some() {
                return refuse("repeats an earlier one");
            }
        }
        Ok(Self(keys))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn check(&self, key: Option<&str>) -> Result<Tenant, Error> {
        if self.is_empty() {
            return Ok(Tenant::default());
        }
        let refuse = |problem| Error::new(ErrorKind::Unauthenticated, problem);
        let key = key.ok_or_else(|| refuse("send an API key, as `authorization: Bearer KEY`"))?;
        self.0.get(&fingerprint(key)).cloned().ok_or_else(|| refuse("the API key is not known"))
    }
}

fn fingerprint(key: &str) -> Vec<u8> {
    digest(&SHA256, key.as_bytes()).as_ref().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_file(text: &str) -> Result<Keys, Error> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Keys::load(&Config { api_key_file: Some(file.path().into()), ..Config::default() })
    }

    #[test]
    fn each_key_has_its_own_namespace_which_does_not_reveal_it() {
        let keys = from_file("\u{feff}# staff\r\nshop one\r\n\r\ntwo\r\nthree").unwrap();
        let namespace = |key| keys.check(Some(key)).unwrap().namespace;
        assert_eq!(&*namespace("one"), "shop");
        assert_ne!(namespace("two"), namespace("three"));
        assert!(!namespace("two").contains("two"));
        for wrong in [None, Some(""), Some("shop"), Some("# staff")] {
            assert_eq!(keys.check(wrong).unwrap_err().kind(), ErrorKind::Unauthenticated);
        }
    }

    #[test]
    fn a_faulty_key_file_never_leaves_the_server_open() {
        for text in ["", "# none yet\n", "a b c", "same\nother same"] {
            assert!(from_file(text).is_err(), "{text:?}");
        }
        assert!(
            Keys::load(&Config { api_keys: vec![String::new()], ..Config::default() }).is_err()
        );
    }
}

//! API keys, and who a request comes from.

mod entry;

use std::collections::HashMap;
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use tokio::sync::Semaphore;

use self::entry::{Entry, SHORT_CHARS};
use super::pool::Account;
use crate::config::read_text;
use crate::{Config, Error, ErrorKind};

/// The holder of a key, or everyone who needs none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tenant {
    /// Keeps their profiles apart, and stands for the key in logs. Empty without a key.
    pub namespace: Arc<str>,
    /// Their share of the streams, where the operator has set one.
    pub slots: Option<Arc<Semaphore>>,
    pub account: Account,
}

/// The keys that the server accepts. They are looked up by digest, so the time that a lookup takes
/// says nothing about them.
#[derive(Default)]
pub(crate) struct Keys {
    tenants: HashMap<Vec<u8>, Tenant>,
    pub anonymous: Tenant,
}

impl Keys {
    /// A key that is among the `former` keeps its count of streams.
    pub fn load(config: &Config, former: &Self) -> Result<Self, Error> {
        let file =
            config.api_key_file.as_deref().map(|path| Ok::<_, Error>((path, read_text(path)?)));
        let file = file.transpose()?;
        let mut entries = Vec::new();
        let refuse = |place: &str, problem| Error::invalid(format!("{place} {problem}"));
        for (number, text) in (1..).zip(&config.api_keys) {
            let place = format!("API key {number}");
            let entry = entry::parse(text).map_err(|problem| refuse(&place, problem))?;
            let entry = entry.ok_or_else(|| refuse(&place, "is empty, or starts with #"))?;
            entries.push((place, entry));
        }
        if let Some((path, text)) = &file {
            let lines = text.lines().flat_map(|line| line.split('\r'));
            for (number, line) in (1..).zip(lines) {
                let place = format!("{}: line {number}", path.display());
                let entry = entry::parse(line).map_err(|problem| refuse(&place, problem))?;
                entries.extend(entry.map(|entry| (place, entry)));
            }
            if entries.len() == config.api_keys.len() {
                return Err(Error::invalid(format!("{} holds no keys", path.display())));
            }
        }

        let mut tenants = HashMap::new();
        for (place, Entry { name, key }) in &entries {
            // Names are logged.
            if entries.iter().any(|(_, other)| other.name == Some(key)) {
                return Err(refuse(place, "has a key that is also a name"));
            }
            if key.len() < SHORT_CHARS {
                tracing::warn!(
                    "{place} has a short key, which can be guessed; \
                     make one with `openssl rand -hex 32`"
                );
            }
            let digest = fingerprint(key);
            let unnamed = || digest[..16].iter().map(|byte| format!("{byte:02x}")).collect();
            let mut tenant = former.tenants.get(&digest).cloned().unwrap_or_else(|| Tenant {
                slots: config.max_streams_per_key.map(|most| Arc::new(Semaphore::new(most))),
                ..Tenant::default()
            });
            tenant.namespace = name.map_or_else(unnamed, str::to_owned).into();
            if tenants.insert(digest, tenant).is_some() {
                return Err(refuse(place, "repeats an earlier key"));
            }
        }
        if tenants.is_empty() && !former.is_empty() {
            return Err(Error::invalid("no API key is left; opening the server takes a restart"));
        }
        Ok(Self { tenants, anonymous: former.anonymous.clone() })
    }

    pub fn is_empty(&self) -> bool {
        self.tenants.is_empty()
    }

    pub fn check(&self, key: Option<&str>) -> Result<Tenant, Error> {
        if self.is_empty() {
            return Ok(self.anonymous.clone());
        }
        let refuse = |problem| Error::new(ErrorKind::Unauthenticated, problem);
        let key = key.ok_or_else(|| refuse("send an API key, as `authorization: Bearer KEY`"))?;
        self.tenants
            .get(&fingerprint(key))
            .cloned()
            .ok_or_else(|| refuse("the API key is not known"))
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
        let config = Config { api_key_file: Some(file.path().into()), ..Config::default() };
        Keys::load(&config, &Keys::default())
    }

    #[test]
    fn each_key_has_its_own_namespace_which_does_not_reveal_it() {
        let keys = from_file("\u{feff}# staff\r\nshop one #till\r\n\r\ntwo\rthree").unwrap();
        let namespace = |key| keys.check(Some(key)).unwrap().namespace;
        assert_eq!(&*namespace("one"), "shop");
        assert_ne!(namespace("two"), namespace("three"));
        assert!(!namespace("two").contains("two"));
        for wrong in [None, Some(""), Some("shop"), Some("# staff"), Some("#till")] {
            assert_eq!(keys.check(wrong).unwrap_err().kind(), ErrorKind::Unauthenticated);
        }
    }

    #[test]
    fn a_faulty_key_file_never_leaves_the_server_open() {
        for text in ["", "# none yet\n", "a b c", "same\nother same", "shop one\nshop"] {
            assert!(from_file(text).is_err(), "{text:?}");
        }
        let empty = Config { api_keys: vec![String::new()], ..Config::default() };
        assert!(Keys::load(&empty, &Keys::default()).is_err());
        assert!(Keys::load(&Config::default(), &from_file("one").unwrap()).is_err());
    }

    #[test]
    fn an_ambiguous_line_is_named_by_its_number_and_not_quoted() {
        let error = from_file("# staff\r\n\r\nshop one\r\nphones \r\n").err().unwrap().to_string();
        assert!(error.contains(": line 4 ") && !error.contains("phones"), "{error}");
    }
}

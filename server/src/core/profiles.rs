//! Speakers' profiles, as one model and one API key see them.

use std::path::Path;
use std::sync::Arc;

use hearken_dsp::AudioFile;
use hearken_proto::v1::ProfileInfo;
use hearken_recognizer::{Profile, Recognizer};
use tokio::task::spawn_blocking;

use crate::core::store::{Access, Speaker, Store};
use crate::{Config, Error, ErrorKind};

/// The longest recording that one enrolment takes.
const ENROLMENT_SECONDS: usize = 120;

/// A store of profiles, which running servers may share. Clones use the same connection.
///
/// A speaker's name is any text of 1 to 1,024 bytes. Every call may fail with
/// [`ErrorKind::Invalid`] for a name that is not, and with [`ErrorKind::Store`].
#[derive(Clone)]
pub struct Profiles {
    store: Arc<Store>,
    recognizer: Recognizer,
    namespace: Arc<str>,
}

impl Profiles {
    /// Opens a store as [`Config::store`](crate::Config::store) names it, for `recognizer`'s model.
    /// Call it within a tokio runtime.
    ///
    /// # Errors
    /// If the URL is malformed, or the file cannot be used. Redis need not be up yet.
    pub fn open(location: Option<&str>, recognizer: Recognizer) -> Result<Self, Error> {
        Self::from_config(
            &Config { store: location.map(Into::into), ..Config::default() },
            recognizer,
        )
    }

    /// The same with [`Config::store_password`] and [`Config::store_ca`] too.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn from_config(config: &Config, recognizer: Recognizer) -> Result<Self, Error> {
        Self::with_access(config, Access::Write, recognizer)
    }

    /// The same for a store that is only read. Its file is neither created nor changed, and may be
    /// on a read-only mount.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn read_only(config: &Config, recognizer: Recognizer) -> Result<Self, Error> {
        Self::with_access(config, Access::Read, recognizer)
    }

    fn with_access(config: &Config, access: Access, recognizer: Recognizer) -> Result<Self, Error> {
        Ok(Self { store: Store::new(config, access)?.into(), recognizer, namespace: "".into() })
    }

    /// Copies a file store, with every namespace and as it was at one moment, to a new file.
    /// Servers may be writing to it. Moving the copy into the store's place restores it.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] for Redis, which has backups of its own, or if `path` exists.
    pub async fn back_up(&self, path: &Path) -> Result<(), Error> {
        self.store.back_up(path).await
    }

    /// The profiles of the API key with this name, instead of those of a server with no keys.
    #[must_use]
    pub fn in_namespace(&self, namespace: &str) -> Self {
        Self { namespace: namespace.into(), ..self.clone() }
    }

    fn speaker(&self, name: &str) -> Result<Speaker, Error> {
        Speaker::new(&self.namespace, name)
    }

    pub(crate) fn check_name(&self, name: &str) -> Result<(), Error> {
        self.speaker(name).map(drop)
    }

    /// A speaker's profile, if they have one.
    ///
    /// # Errors
    /// [`ErrorKind::ProfileRefused`] if it is damaged or another model's.
    pub async fn load(&self, speaker: &str) -> Result<Option<Profile>, Error> {
        let Some(bytes) = self.store.get(&self.speaker(speaker)?).await? else { return Ok(None) };
        let recognizer = self.recognizer.clone();
        spawn_blocking(move || open_stored(&recognizer, &bytes).map(Some)).await?
    }

    /// What a recording of `text` says about its speaker, to [`add`](Self::add) to their profile.
    /// This blocks while it decodes, and does not touch the store.
    ///
    /// # Errors
    /// If the recording is damaged, is over two minutes long, or does not hold that text.
    pub fn learn(&self, recording: AudioFile, text: &str) -> Result<Profile, Error> {
        self.learn_watched(recording, text, |_| Ok(()))
    }

    /// `watch` is told how many samples have been read, and may stop the work.
    pub(crate) fn learn_watched(
        &self,
        mut recording: AudioFile,
        text: &str,
        mut watch: impl FnMut(usize) -> Result<(), Error>,
    ) -> Result<Profile, Error> {
        let (rate_hz, mut samples) = (recording.sample_rate_hz(), Vec::new());
        while let Some(chunk) = recording.next_chunk()? {
            samples.extend_from_slice(chunk);
            if samples.len() > ENROLMENT_SECONDS * rate_hz as usize {
                let most_seconds = ENROLMENT_SECONDS as u32;
                return Err(hearken_recognizer::Error::EnrolmentTooLong { most_seconds }.into());
            }
            watch(samples.len())?;
        }
        Ok(self.recognizer.enroll(&samples, rate_hz, text)?)
    }

    /// Merges `gain` into a speaker's profile, and returns once the store has the result. Others
    /// may add to the same profile at the same time.
    ///
    /// # Errors
    /// [`ErrorKind::ProfileRefused`] if the stored one is damaged or another model's. It is kept.
    pub async fn add(&self, speaker: &str, gain: Profile) -> Result<ProfileInfo, Error> {
        let (recognizer, name) = (self.recognizer.clone(), speaker.to_owned());
        let merge = move |stored: Option<&[u8]>| {
            let mut profile = gain.clone();
            if let Some(bytes) = stored {
                profile = open_stored(&recognizer, bytes)?;
                profile.merge(&gain);
            }
            let bytes = profile.to_bytes();
            let info = describe(&name, &bytes, Ok(profile));
            Ok((bytes, info))
        };
        self.store.update(&self.speaker(speaker)?, merge).await
    }

    /// Up to `limit` profiles whose names sort after `after`, and the `after` of the next page if
    /// there is one. A profile that this model cannot use is listed with its problem.
    pub async fn list(
        &self,
        after: &str,
        limit: usize,
    ) -> Result<(Vec<ProfileInfo>, Option<String>), Error> {
        let limit = limit.max(1);
        let mut names = self.store.names(&self.namespace, after, limit.saturating_add(1)).await?;
        let has_more = names.len() > limit;
        names.truncate(limit);
        let next = names.last().filter(|_| has_more).cloned();
        let mut page = Vec::new();
        for name in names {
            // It may have been deleted since its name was read.
            if let Some(bytes) = self.store.get(&self.speaker(&name)?).await? {
                let recognizer = self.recognizer.clone();
                let read = move || describe(&name, &bytes, recognizer.open_profile(&bytes));
                page.push(spawn_blocking(read).await?);
            }
        }
        Ok((page, next))
    }

    /// A speaker's profile as it is stored, whichever model made it.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if they have none.
    pub async fn export(&self, speaker: &str) -> Result<Vec<u8>, Error> {
        self.store.get(&self.speaker(speaker)?).await?.ok_or_else(|| not_found(speaker))
    }

    /// Stores an exported profile.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if it is damaged or another model's, and [`ErrorKind::Exists`] if the
    /// speaker has one and `replace` is not set.
    pub async fn import(
        &self,
        speaker: &str,
        bytes: Vec<u8>,
        replace: bool,
    ) -> Result<ProfileInfo, Error> {
        let (recognizer, name) = (self.recognizer.clone(), speaker.to_owned());
        let put = move |stored: Option<&[u8]>| {
            let profile = recognizer.open_profile(&bytes)?;
            if stored.is_some() && !replace {
                return Err(Error::new(
                    ErrorKind::Exists,
                    format!("{name:?} has a profile already"),
                ));
            }
            Ok((bytes.clone(), describe(&name, &bytes, Ok(profile))))
        };
        self.store.update(&self.speaker(speaker)?, put).await
    }

    /// Removes a speaker's profile.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if they have none.
    pub async fn delete(&self, speaker: &str) -> Result<(), Error> {
        let removed = self.store.remove(&self.speaker(speaker)?).await?;
        removed.then_some(()).ok_or_else(|| not_found(speaker))
    }
}

fn open_stored(recognizer: &Recognizer, bytes: &[u8]) -> Result<Profile, Error> {
    recognizer.open_profile(bytes).map_err(|error| {
        Error::new(ErrorKind::ProfileRefused, error)
            .context("the stored profile is kept, but not used")
    })
}

fn describe(
    speaker: &str,
    bytes: &[u8],
    opened: Result<Profile, hearken_recognizer::Error>,
) -> ProfileInfo {
    let info = ProfileInfo {
        speaker: speaker.into(),
        size_bytes: bytes.len() as u64,
        ..Default::default()
    };
    match opened {
        Ok(profile) => ProfileInfo {
            utterances: profile.utterances(),
            seconds: profile.seconds().into(),
            ..info
        },
        Err(error) => ProfileInfo { problem: error.to_string(), ..info },
    }
}

fn not_found(speaker: &str) -> Error {
    Error::new(ErrorKind::NotFound, format!("{speaker:?} has no profile"))
}

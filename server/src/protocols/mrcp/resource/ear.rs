//! The call's stream, and the recognition that it listens for.

use std::collections::VecDeque;

use hearken_dsp::{AudioFormat, Encoding};
use hearken_recognizer::Event;

use super::recognition::Recognition;
use crate::Error;
use crate::core::admission::Admission;
use crate::core::session::{Session, Setup, Update};

const DEFAULT_RATE_HZ: u32 = 8000;

pub(super) struct Ear {
    admission: Admission,
    session: Session,
    rate_hz: u32,
    speaker: Option<String>,
    /// The last second, from which the stream of another speaker learns the noise.
    recent: VecDeque<f32>,
    /// The recognition's request, and how often it has begun again.
    listening: Option<(u32, u32)>,
}

impl Ear {
    pub async fn open(admission: Admission, rate_hz: Option<u32>) -> Result<Self, Error> {
        let rate_hz = rate_hz.unwrap_or(DEFAULT_RATE_HZ);
        let session = open_session(&admission, rate_hz, None).await?;
        Ok(Self {
            admission,
            session,
            rate_hz,
            speaker: None,
            recent: VecDeque::new(),
            listening: None,
        })
    }

    pub async fn set_rate(&mut self, rate_hz: u32) -> Result<(), Error> {
        if rate_hz != self.rate_hz {
            (self.rate_hz, self.recent) = (rate_hz, VecDeque::new());
            self.reopen(self.speaker.clone()).await?;
        }
        Ok(())
    }

    /// Forgets all that has been learnt, as for a new caller on the same line.
    pub async fn forget(&mut self) -> Result<(), Error> {
        self.recent.clear();
        self.reopen(self.speaker.clone()).await
    }

    async fn reopen(&mut self, speaker: Option<String>) -> Result<(), Error> {
        self.session = open_session(&self.admission, self.rate_hz, speaker.clone()).await?;
        (self.speaker, self.listening) = (speaker, None);
        self.session.samples(self.recent.iter().copied().collect()).await.map(drop)
    }

    pub fn listens_for(&self, recognition: &Recognition) -> bool {
        recognition.wants_speech() && self.listening == Some(recognition.round())
    }

    pub async fn listen(&mut self, recognition: Option<&Recognition>) -> Result<(), Error> {
        if recognition.map(Recognition::round) == self.listening {
            return Ok(());
        }
        if let Some(speaker) =
            recognition.map(|it| it.params.speaker()).filter(|it| *it != self.speaker)
        {
            self.reopen(speaker).await?;
        }
        let question = recognition.map(|it| (it.grammar.clone(), it.options.clone()));
        self.session.listen(question).await?;
        self.listening = recognition.map(Recognition::round);
        Ok(())
    }

    pub fn in_utterance(&self) -> bool {
        self.session.in_utterance()
    }

    pub async fn hear(&mut self, samples: Vec<f32>) -> Result<Vec<Event>, Error> {
        self.recent.extend(&samples[samples.len().saturating_sub(self.rate_hz as usize)..]);
        self.recent.drain(..self.recent.len().saturating_sub(self.rate_hz as usize));
        self.session.samples(samples).await.map(events)
    }

    pub async fn flush(&mut self) -> Result<Vec<Event>, Error> {
        self.session.flush().await.map(events)
    }
}

async fn open_session(
    admission: &Admission,
    rate_hz: u32,
    speaker: Option<String>,
) -> Result<Session, Error> {
    let options = admission.service.config.options.clone();
    let setup = Setup { grammar: Default::default(), options, speaker };
    let format = AudioFormat::new(Encoding::Float32, rate_hz);
    let mut session = Session::open(admission.clone(), format, setup).await?;
    session.listen(None).await?;
    Ok(session)
}

/// MRCP has no place for warnings, and the log has them.
fn events(updates: Vec<Update>) -> Vec<Event> {
    let event = |update| if let Update::Event(event) = update { Some(event) } else { None };
    updates.into_iter().filter_map(event).collect()
}

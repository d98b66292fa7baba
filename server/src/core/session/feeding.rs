//! The ways in which a session takes audio, a turn's worth at a time.

use std::sync::Arc;

use bytes::Bytes;
use hearken_dsp::{Encoding, OpusDecoder};
use hearken_recognizer::{Event, Stream};

use super::{Session, Update};
use crate::Error;
use crate::core::pool::Lane;

/// What a packet of Opus counts as, before it is decoded.
const PACKET_SECONDS: f64 = 0.02;

impl Session {
    /// From now on, each piece of audio is one packet of Opus.
    pub fn expect_opus(&mut self) -> Result<(), Error> {
        self.opus = Some(Arc::new(OpusDecoder::new(self.format.sample_rate_hz)?.into()));
        Ok(())
    }

    /// From now on, no audio waits for more, as a display of every frame needs.
    pub fn stop_gathering(&mut self) {
        self.stream.iter_mut().for_each(|stream| stream.gather_ms(0));
    }

    /// Decodes all of `audio`, which may be cut anywhere unless it is Opus.
    pub async fn audio(&mut self, mut audio: Bytes) -> Result<Vec<Update>, Error> {
        self.check()?;
        if let Some(opus) = self.opus.clone() {
            let turn = move |stream: &mut Stream| {
                let mut samples = Vec::new();
                opus.lock().decode(&audio, &mut samples)?;
                Ok(stream.push_samples(&samples)?)
            };
            self.feed(PACKET_SECONDS, turn).await?;
            return Ok(self.take_updates());
        }
        while !audio.is_empty() && self.ending.is_none() {
            let piece = audio.split_to(audio.len().min(self.turn_bytes()));
            let seconds = piece.len() as f64 / self.second_bytes();
            self.feed(seconds, move |stream| Ok(stream.push_bytes(&piece)?)).await?;
        }
        Ok(self.take_updates())
    }

    /// The same for samples at the session's rate.
    pub async fn samples(&mut self, samples: Vec<f32>) -> Result<Vec<Update>, Error> {
        self.check()?;
        let (rate_hz, mut rest) = (f64::from(self.format.sample_rate_hz), &samples[..]);
        while !rest.is_empty() && self.ending.is_none() {
            let count = rest.len().min((rate_hz * self.pace.turn_seconds) as usize);
            let piece = rest.split_off(..count).unwrap_or_default().to_vec();
            self.feed(count as f64 / rate_hz, move |stream| Ok(stream.push_samples(&piece)?))
                .await?;
        }
        Ok(self.take_updates())
    }

    /// The most audio that is decoded in one turn. It is cheapest to hand over that much at once,
    /// but packets cannot be joined, and for them this is 0.
    pub fn turn_bytes(&self) -> usize {
        // A WAV header may overrule the declared format with one that is far denser.
        let bytes = self.second_bytes().min(f64::from(128 << 10)) * self.pace.turn_seconds;
        if self.opus.is_some() { 0 } else { bytes as usize }
    }

    fn second_bytes(&self) -> f64 {
        let sample_bytes = match self.format.encoding {
            Encoding::Float32 => 4.0,
            Encoding::Pcm16 => 2.0,
            Encoding::G722 => 0.5,
            Encoding::Gsm => 33.0 / 160.0,
            _ => 1.0,
        };
        sample_bytes * f64::from(self.format.channels) * f64::from(self.format.sample_rate_hz)
    }

    /// An error waits until the client has had the results that came before it.
    async fn feed(
        &mut self,
        seconds: f64,
        push: impl FnOnce(&mut Stream) -> Result<Vec<Event>, Error> + Send + 'static,
    ) -> Result<(), Error> {
        let lane = self.lane(seconds);
        if lane == Lane::Bulk && self.admission.left.is_cancelled() {
            return Err(Error::disconnected());
        }
        let turn = |stream: &mut Stream, events: &mut Vec<Event>| {
            push(stream).map(|new| events.extend(new))
        };
        match self.decode(lane, turn).await {
            Err(error) if !self.updates.is_empty() => self.ending = Some(error),
            result => return result,
        }
        Ok(())
    }
}

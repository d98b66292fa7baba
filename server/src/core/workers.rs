//! The server's threads, by the cost of their jobs. Nothing interrupts a job, so short ones never
//! share a pool with long ones.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;

use super::memory::{Lease, Memory};
use super::pool::{Lane, Pool, Share};
use crate::{Config, Error};

/// Busy decoders leave such a thread about a tenth of a core, so that it never stops outright.
const BACKGROUND: i32 = 10;
/// What is parsed on a network thread, in well under a millisecond.
pub(crate) const INLINE_BYTES: usize = 16 << 10;
/// The most memory that a byte of JSON becomes: `0,` is a value of 32 bytes, in a list with room.
const JSON_GROWTH: usize = 32;

pub(crate) struct Workers {
    /// Turns of about 10 ms.
    pub decoders: Pool,
    /// The encoder's second opinions, while a stream waits for its endpoint.
    pub encoders: Pool,
    /// Large messages, which are inflated and parsed.
    pub readers: Pool,
    /// Every new grammar, until it proves costly.
    pub compilers: Pool,
    /// Costly grammars and enrolments, which may take seconds.
    pub heavy: Pool,
    /// Stored profiles are urgent, and lessons are bulk.
    pub learners: Pool,
    /// Room for open streams' lessons, until they are solved and saved.
    pub lessons: Arc<Semaphore>,
    /// Room for the streams of named speakers that have ended with something still to learn.
    pub endings: Arc<Semaphore>,
    /// The wait that counts as overload; 0 never.
    pub lag: Duration,
}

impl Workers {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let half = config.decode_threads().div_ceil(2);
        let room = || Arc::new(Semaphore::new(config.learning_queue));
        Ok(Self {
            decoders: Pool::new("decoder", config.decode_threads(), 0)?,
            encoders: Pool::new("encoder", config.decode_threads(), 5)?,
            readers: Pool::new("reader", half, 5)?,
            compilers: Pool::new("compiler", half.max(2), 0)?,
            heavy: Pool::new("heavy worker", half.max(2), BACKGROUND)?,
            learners: Pool::new("learner", config.learning_threads.unwrap_or(half), BACKGROUND)?,
            lessons: room(),
            endings: room(),
            lag: Duration::from_millis(config.max_lag_ms.into()),
        })
    }

    /// Whether live audio or second opinions are waiting long enough that all optional work must go,
    /// well before streams are refused.
    pub fn is_pressed(&self, now: Instant) -> bool {
        let wait = |pool: &Pool| pool.recent_wait(Lane::Urgent, now);
        !self.lag.is_zero()
            && (wait(&self.decoders) > self.lag / 4 || wait(&self.encoders) > self.lag)
    }

    /// Whether a lesson may take its costly steps.
    pub fn can_spare_time(&self, now: Instant) -> bool {
        self.lag.is_zero()
            || !self.is_pressed(now) && self.learners.recent_wait(Lane::Bulk, now) < 10 * self.lag
    }

    /// Parses `bytes` of a client's JSON or other text: here if that is little, and else on a
    /// reader, within the budget. Keep the lease as long as the result.
    pub async fn parse<T: Send + 'static>(
        &self,
        (memory, share): (&Memory, &Share),
        bytes: usize,
        parse: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<(T, Lease), Error> {
        if bytes <= INLINE_BYTES {
            return Ok((parse()?, memory.empty()));
        }
        let lease = memory.lease(bytes * JSON_GROWTH)?;
        self.readers.run(Lane::Bulk, share, move || Ok((parse()?, lease))).await?
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn optional_work_goes_while_live_audio_waits_and_returns_soon_after() {
        let config = Config { decode_threads: Some(1), max_lag_ms: 40_000, ..Config::default() };
        let (workers, share) = (Workers::new(&config).unwrap(), Share::default());
        let (release, held) = std::sync::mpsc::channel::<()>();
        let mut first = Box::pin(workers.decoders.run(Lane::Urgent, &share, move || held.recv()));
        let mut second = Box::pin(workers.decoders.run(Lane::Urgent, &share, || ()));
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
        let state = |now| (workers.is_pressed(now), workers.can_spare_time(now));
        let later = Instant::now() + Duration::from_secs(11);
        assert_eq!([state(Instant::now()), state(later)], [(false, true), (true, false)]);
        drop(release);
        second.await.unwrap();
        assert_eq!(state(later + Duration::from_secs(600)), (false, true));
    }
}

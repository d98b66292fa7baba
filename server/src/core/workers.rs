//! The server's threads, by the cost of their jobs. Nothing interrupts a job, so short ones never
//! share a pool with long ones.

use std::sync::Arc;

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
}

impl Workers {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let half = config.decode_threads().div_ceil(2);
        let room = || Arc::new(Semaphore::new(config.learning_queue));
        Ok(Self {
            decoders: Pool::new("decoder", config.decode_threads(), 0)?,
            readers: Pool::new("reader", half, 5)?,
            compilers: Pool::new("compiler", half.max(2), 0)?,
            heavy: Pool::new("heavy worker", half.max(2), BACKGROUND)?,
            learners: Pool::new("learner", config.learning_threads.unwrap_or(half), BACKGROUND)?,
            lessons: room(),
            endings: room(),
        })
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

//! The threads that learn speakers.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::pool::Pool;
use crate::{Config, Error};

/// Busy decoders leave a learning thread about a tenth of a core, so that it never stops outright.
const NICENESS: i32 = 10;

/// The threads that learn speakers, and the room in their queues.
pub(crate) struct Learners {
    /// Enrolments are urgent, and lessons are bulk.
    pub pool: Pool,
    /// For open streams' lessons, until they are solved and saved.
    pub lessons: Arc<Semaphore>,
    /// For the streams of named speakers that have ended with something still to learn.
    pub endings: Arc<Semaphore>,
}

impl Learners {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let threads = config.learning_threads.unwrap_or(config.decode_threads().div_ceil(2));
        let capacity = config.max_streams().max(2 * config.learning_queue);
        let room = || Arc::new(Semaphore::new(config.learning_queue));
        Ok(Self {
            pool: Pool::new("learner", threads, capacity, NICENESS)?,
            lessons: room(),
            endings: room(),
        })
    }
}

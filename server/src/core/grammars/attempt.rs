//! One try at compiling a client's grammar, which stops when it outgrows its lane or the budget,
//! or its client leaves.

use std::sync::Arc;
use std::time::Duration;

use cpu_time::ThreadTime;
use hearken_grammar::GrammarSource;
use hearken_recognizer::Recognizer;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::cache::Cache;
use super::catalog::Compiled;
use crate::Error;
use crate::core::memory::Lease;

/// A quick attempt gives up beyond this many arcs, or this much processor time.
const QUICK_ARCS: usize = 5000;
const QUICK_TIME: Duration = Duration::from_millis(25);
/// The peak of a compilation, for each arc.
const ARC_BYTES: usize = 1024;

/// Why an attempt gave no grammar.
pub(super) enum Stop {
    TooCostly,
    Failed(Error),
}

pub(super) struct Attempt {
    pub quick: bool,
    pub abandoned: CancellationToken,
    pub cache: Arc<Mutex<Cache>>,
    /// Comes with what the text needs.
    pub lease: Lease,
}

impl Attempt {
    pub fn run(self, recognizer: &Recognizer, source: GrammarSource) -> Result<Compiled, Stop> {
        let (began, text_bytes) = (ThreadTime::now().as_duration(), self.lease.bytes());
        let state = Arc::new(Mutex::new((Some(self), None)));
        let watched = state.clone();
        let watch = move |arcs: usize| {
            let (Some(attempt), stop) = &mut *watched.lock() else { return true };
            if stop.is_none() {
                let spent = ThreadTime::now().as_duration().saturating_sub(began);
                *stop = attempt.check(arcs, spent, text_bytes).err();
            }
            stop.is_none()
        };
        let result = recognizer.compile(&source.watched(Arc::new(watch)));
        let (attempt, stop) = std::mem::take(&mut *state.lock());
        let mut attempt = attempt.expect("it is taken only here");
        let failed = |error: hearken_recognizer::Error| stop.unwrap_or(Stop::Failed(error.into()));
        let mut compiled = Compiled::new(result.map_err(failed)?);
        attempt.resize(compiled.bytes).map_err(Stop::Failed)?;
        compiled.lease = Some(attempt.lease);
        Ok(compiled)
    }

    fn check(&mut self, arcs: usize, spent: Duration, text_bytes: usize) -> Result<(), Stop> {
        if self.abandoned.is_cancelled() {
            return Err(Stop::Failed(Error::disconnected()));
        }
        if self.quick && (arcs > QUICK_ARCS || spent > QUICK_TIME) {
            return Err(Stop::TooCostly);
        }
        self.resize(self.lease.bytes().max(text_bytes + arcs * ARC_BYTES)).map_err(Stop::Failed)
    }

    /// Grammars that are only cached make way.
    fn resize(&mut self, bytes: usize) -> Result<(), Error> {
        loop {
            match self.lease.resize(bytes) {
                Err(_) if self.cache.lock().evict_idle() => {}
                result => return result,
            }
        }
    }
}

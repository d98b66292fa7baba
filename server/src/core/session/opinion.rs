//! The encoder's second opinion, worked out while the endpoint's silence is still running.
//!
//! A stream that needs an answer which is under way waits for it here, and not on a decoding thread,
//! where every other stream would wait too.

use std::time::{Duration, Instant};

use hearken_recognizer::Question;
use tokio_util::task::AbortOnDropHandle;

use crate::core::admission::Admission;
use crate::core::pool::Lane;
use crate::core::workers::Workers;

/// An answer is waited for this many times `max_lag_ms`, which is about the shortest silence that
/// ends an utterance, and for this share of its speech beside.
const LAGS: u32 = 4;
const SPEECH_SHARE: f64 = 0.025;

/// Dropping it takes the question out of its queue.
pub(super) struct Opinion {
    answer: AbortOnDropHandle<()>,
    /// Absent on a server that never counts as overloaded.
    deadline: Option<Instant>,
}

impl Opinion {
    pub fn ask(admission: &Admission, question: Question) -> Self {
        let (workers, share) = (admission.service.workers.clone(), admission.share.clone());
        let patience =
            LAGS * workers.lag + Duration::from_secs_f64(SPEECH_SHARE * question.seconds());
        let deadline = (!workers.lag.is_zero()).then(|| Instant::now() + patience);
        let answer = async move {
            let _ = workers.encoders.run(Lane::Urgent, &share, || question.answer()).await;
        };
        Self { answer: AbortOnDropHandle::new(tokio::spawn(answer)), deadline }
    }

    /// Waits for any answer that is under way, while there is time, and says whether it is missing.
    pub async fn is_overdue(pending: &mut Option<Self>, workers: &Workers) -> bool {
        let Some(Self { answer, deadline }) = pending else { return false };
        let now = Instant::now();
        let is_answered = match deadline.map(|it| if workers.is_pressed(now) { now } else { it }) {
            Some(deadline) if deadline <= now => answer.is_finished(),
            Some(deadline) => tokio::time::timeout_at(deadline.into(), answer).await.is_ok(),
            None => {
                let _ = answer.await;
                true
            }
        };
        pending.take_if(|_| is_answered).is_none()
    }
}

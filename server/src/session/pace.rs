//! Tells live streams from those that send faster than anyone speaks.

use std::time::Instant;

use crate::pool::Lane;

/// The audio that a live stream may send at once, as it does after a hiccup.
const BURST_SECONDS: f64 = 1.0;
/// A live stream's audio over the clock, allowing for a fast sound card and for catching up.
const RATE: f64 = 1.1;

/// A token bucket of audio. What a stream sends beyond it yields to other streams, so a flood takes
/// no more from them than one more caller would.
pub(super) struct Pace {
    credit_seconds: f64,
    topped_up: Instant,
}

impl Pace {
    pub fn new(now: Instant) -> Self {
        Self { credit_seconds: BURST_SECONDS, topped_up: now }
    }

    /// The lane for a turn that decodes `seconds` of audio.
    pub fn lane(&mut self, now: Instant, seconds: f64) -> Lane {
        let earned = RATE * (now - std::mem::replace(&mut self.topped_up, now)).as_secs_f64();
        self.credit_seconds = (self.credit_seconds + earned).min(BURST_SECONDS);
        if self.credit_seconds < seconds {
            return Lane::Bulk;
        }
        self.credit_seconds -= seconds;
        Lane::Urgent
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_flood_gets_a_live_streams_share_and_is_live_again_once_it_slows() {
        let mut now = Instant::now();
        let mut pace = Pace::new(now);
        let mut urgent_of_1000 = |every_ms| {
            let lanes = (0..1000).map(|_| {
                now += Duration::from_millis(every_ms);
                pace.lane(now, 0.1)
            });
            lanes.filter(|&lane| lane == Lane::Urgent).count()
        };
        assert_eq!(urgent_of_1000(100), 1000);
        assert!((19..=21).contains(&urgent_of_1000(1)));
        assert_eq!(urgent_of_1000(100), 1000);
    }
}

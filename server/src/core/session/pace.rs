//! Keeps a stream that floods, or whose grammar is costly, from delaying the others.

use std::time::{Duration, Instant};

use crate::core::pool::Lane;

/// The most audio that one stream decodes before another has a turn.
const LONGEST_TURN_SECONDS: f64 = 0.5;
const SHORTEST_TURN_SECONDS: f64 = 0.02;
/// Nothing interrupts a turn, so it is sized to take about this long at most.
const TURN_WORK_SECONDS: f64 = 0.01;

/// A token bucket of seconds.
struct Allowance {
    left: f64,
    burst: f64,
    rate: f64,
}

impl Allowance {
    /// A live stream's audio, allowing for a fast sound card and for catching up after a hiccup.
    const AUDIO: Self = Self { left: 1.0, burst: 1.0, rate: 1.1 };
    /// Its time on a decoding thread, which only an extreme grammar or beam uses up.
    const WORK: Self = Self { left: 0.5, burst: 0.5, rate: 0.1 };

    fn earn(&mut self, elapsed: Duration) {
        self.left = (self.left + self.rate * elapsed.as_secs_f64()).min(self.burst);
    }
}

/// What a stream may ask of the urgent lane. Beyond that, it yields to the other streams.
pub(super) struct Pace {
    audio: Allowance,
    work: Allowance,
    topped_up: Instant,
    /// The audio for its next turn, at most.
    pub turn_seconds: f64,
}

impl Pace {
    pub fn new(now: Instant) -> Self {
        let (audio, work) = (Allowance::AUDIO, Allowance::WORK);
        Self { audio, work, topped_up: now, turn_seconds: LONGEST_TURN_SECONDS }
    }

    /// The lane for a turn that decodes `seconds` of audio.
    pub fn lane(&mut self, now: Instant, seconds: f64) -> Lane {
        let elapsed = now - std::mem::replace(&mut self.topped_up, now);
        self.audio.earn(elapsed);
        self.work.earn(elapsed);
        if self.audio.left < seconds || self.work.left < 0.0 {
            return Lane::Bulk;
        }
        self.audio.left -= seconds;
        Lane::Urgent
    }

    /// Notes that a turn in `lane` took `busy` for `seconds` of audio.
    pub fn charge(&mut self, lane: Lane, seconds: f64, busy: Duration) {
        let busy = busy.as_secs_f64();
        if lane == Lane::Urgent {
            self.work.left -= busy;
        }
        // A single slow turn may only have been preempted, so the length changes by steps.
        if busy > TURN_WORK_SECONDS && seconds > 0.0 {
            self.turn_seconds = (self.turn_seconds / 2.0).max(SHORTEST_TURN_SECONDS);
        } else if busy < TURN_WORK_SECONDS / 2.0 {
            self.turn_seconds = (self.turn_seconds * 1.5).min(LONGEST_TURN_SECONDS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of a thousand turns of 100 ms of audio are urgent.
    fn urgent(pace: &mut Pace, every_ms: u64, busy_ms: u64) -> usize {
        let lanes = (0..1000).map(|_| {
            let lane = pace.lane(pace.topped_up + Duration::from_millis(every_ms), 0.1);
            pace.charge(lane, 0.1, Duration::from_millis(busy_ms));
            lane
        });
        lanes.filter(|&lane| lane == Lane::Urgent).count()
    }

    #[test]
    fn a_flood_gets_a_live_streams_share_and_is_live_again_once_it_slows() {
        let mut pace = Pace::new(Instant::now());
        assert_eq!(urgent(&mut pace, 100, 1), 1000);
        assert!((19..=21).contains(&urgent(&mut pace, 1, 1)));
        assert_eq!(urgent(&mut pace, 100, 1), 1000);
    }

    #[test]
    fn a_costly_stream_yields_and_takes_short_turns_until_it_is_cheap_again() {
        let mut pace = Pace::new(Instant::now());
        assert!((200..=220).contains(&urgent(&mut pace, 100, 50)));
        assert_eq!(pace.turn_seconds, SHORTEST_TURN_SECONDS);
        assert!(urgent(&mut pace, 100, 1) > 990);
        assert_eq!(pace.turn_seconds, LONGEST_TURN_SECONDS);
    }
}

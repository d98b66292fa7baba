//! Each press of a key once, from the many packets of RFC 4733 or from its tone.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

const KEYS: &[u8; 16] = b"0123456789*#ABCD";
/// A press is remembered for this long after its last packet.
const MEMORY: Duration = Duration::from_millis(600);
const MOST_PRESSES: usize = 16;
/// A press that outlasts its field of duration goes on under a timestamp this much later.
const SEGMENT: u32 = 0xffff;

#[derive(Default)]
pub(super) struct Keys {
    /// The key, the timestamp of its start, and when it was last heard of.
    presses: VecDeque<(char, u32, Instant)>,
    /// Once a sender has used events, tones in its audio are only their leavings.
    has_events: bool,
    tone: Option<(char, Instant)>,
}

impl Keys {
    /// The key of a `telephone-event` packet, if this is the first word of that press.
    pub fn event(&mut self, timestamp: u32, payload: &[u8], now: Instant) -> Option<char> {
        let &[code, ..] = payload.first_chunk::<4>()?;
        let key = char::from(*KEYS.get(usize::from(code))?);
        self.has_events = true;
        self.presses.retain(|(.., heard)| now - *heard < MEMORY);
        let is_known = self.presses.iter().any(|&(other, start, _)| {
            other == key && [0, SEGMENT].contains(&timestamp.wrapping_sub(start))
        });
        self.presses.retain(|&(other, start, _)| (other, start) != (key, timestamp));
        self.presses.truncate(MOST_PRESSES);
        self.presses.push_front((key, timestamp, now));
        let was_tone =
            self.tone.take().is_some_and(|(it, heard)| it == key && now - heard < MEMORY);
        (!is_known && !was_tone).then_some(key)
    }

    /// Whether a key's tone counts.
    pub fn tone(&mut self, key: char, now: Instant) -> bool {
        self.tone = Some((key, now)).filter(|_| !self.has_events);
        !self.has_events
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_late_and_long_presses_count_once_and_a_second_press_counts_again() {
        let (mut keys, now) = (Keys::default(), Instant::now());
        assert!(keys.tone('7', now));
        let packets =
            [(7, 0), (1, 800), (1, 800), (1, 2400), (1, 800), (11, 4000), (11, 69_535), (16, 0)];
        let pressed =
            packets.map(|(code, timestamp)| keys.event(timestamp, &[code, 10, 0, 160], now));
        assert_eq!(String::from_iter(pressed.into_iter().flatten()), "11#");
        assert!(!keys.tone('#', now));
        assert_eq!(keys.event(800, &[1], now + MEMORY), None);
        assert_eq!(keys.event(800, &[1, 10, 0, 160], now + MEMORY), Some('1'));
    }
}

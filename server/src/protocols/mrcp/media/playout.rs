//! Packets back in their order, with what is missing filled in.
//!
//! A packet that follows its predecessor is played at once, so a good network adds no delay. Order
//! goes by sequence numbers, and timestamps only measure the gaps. Thus speech is never dropped
//! for being late by the clock, nor because its sender stopped that clock while it was quiet.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::conceal::{SIDE_MS, bridge};

/// How long packets wait for an earlier one, and how many may.
const REORDER: Duration = Duration::from_millis(80);
const MOST_HELD: usize = 32;
/// A sender has gone quiet when its next packet is this late.
const QUIET: Duration = Duration::from_millis(160);
/// The silence that follows a sender's last packet outside an utterance, in which a short word is
/// still found.
const TRAILING: Duration = Duration::from_secs(1);
/// The most that a jump of timestamps adds.
const LONGEST_GAP_MS: usize = 500;
/// Sequence numbers further from the expected one are a fresh start, if the next packet agrees.
const NEAR: std::ops::RangeInclusive<i16> = -100..=1000;

pub(super) struct Packet {
    pub timestamp: u32,
    /// None for keys and comfort noise, which take sequence numbers too.
    pub samples: Vec<f32>,
    pub came: Instant,
}

#[derive(Default)]
pub(super) struct Playout {
    rate_hz: usize,
    /// The sender's SSRC, and the sequence number that is next, counted beyond its 16 bits.
    next: Option<(u32, u64)>,
    /// What would confirm a fresh start.
    restart: Option<u16>,
    held: BTreeMap<u64, Packet>,
    /// The timestamp at which the audio so far ends, and when more is due.
    end: Option<(u32, Instant)>,
    /// The silence played since then.
    invented: usize,
    /// Whether packets have been given up since then.
    has_hole: bool,
    tail: Vec<f32>,
    played: u64,
    lost: u64,
    discarded: u64,
}

impl Playout {
    pub fn new(rate_hz: u32) -> Self {
        Self { rate_hz: rate_hz as usize, ..Self::default() }
    }

    pub fn push(&mut self, source: u32, sequence: u16, packet: Packet, out: &mut Vec<f32>) {
        let known = self.next.filter(|&(other, _)| other == source);
        let ahead = known.map(|(_, next)| (next, sequence.wrapping_sub(next as u16) as i16));
        let number = match ahead {
            Some((next, ahead)) if NEAR.contains(&ahead) => {
                u64::try_from(ahead).ok().map(|it| next + it)
            }
            Some(_) if self.restart.replace(sequence.wrapping_add(1)) != Some(sequence) => None,
            // Some gateways send keys under an SSRC of their own.
            None if packet.samples.is_empty() => return,
            _ => {
                self.release(|_| true, out);
                (self.next, self.end) = (Some((source, sequence.into())), None);
                Some(sequence.into())
            }
        };
        match number.filter(|number| !self.held.contains_key(number)) {
            Some(number) => drop(self.held.insert(number, packet)),
            None => self.discarded += 1,
        }
        self.release(|held| held.len() > MOST_HELD, out);
    }

    /// Gives up on packets that are too late, and plays silence for a sender that has gone quiet.
    pub fn poll(&mut self, now: Instant, in_utterance: bool, out: &mut Vec<f32>) {
        self.release(|held| held.values().any(|packet| now - packet.came >= REORDER), out);
        let Some((_, due)) = self.end.filter(|_| self.held.is_empty()) else { return };
        let late = now.saturating_duration_since(due);
        if late >= QUIET {
            let late = if in_utterance { late } else { late.min(TRAILING) };
            let owed = (late.as_secs_f64() * self.rate_hz as f64) as usize;
            let count = owed.saturating_sub(self.invented).min(self.rate_hz);
            out.resize(out.len() + count, 0.0);
            self.invented += count;
        }
    }

    /// The packets played, lost and discarded since the last call.
    pub fn take_counts(&mut self) -> [u64; 3] {
        [&mut self.played, &mut self.lost, &mut self.discarded].map(std::mem::take)
    }

    /// Plays the packets that are in order, and skips a hole while `gives_up`.
    fn release(&mut self, gives_up: impl Fn(&BTreeMap<u64, Packet>) -> bool, out: &mut Vec<f32>) {
        while let (Some((source, next)), Some((&first, _))) =
            (self.next, self.held.first_key_value())
            && (first == next || gives_up(&self.held))
            && let Some(packet) = self.held.remove(&first)
        {
            self.next = Some((source, first + 1));
            self.lost += first - next;
            self.played += 1;
            self.has_hole |= first > next;
            if !packet.samples.is_empty() {
                self.play(packet, out);
            }
        }
    }

    fn play(&mut self, Packet { timestamp, samples, came }: Packet, out: &mut Vec<f32>) {
        let gap = self.end.map_or(0, |(end, _)| timestamp.wrapping_sub(end) as i32).max(0) as usize;
        let count = gap.saturating_sub(self.invented).min(self.rate_hz * LONGEST_GAP_MS / 1000);
        if count > 0 && self.has_hole && self.invented == 0 {
            bridge(&self.tail, &samples, count, self.rate_hz, out);
        } else {
            // The recognizer does not take digital silence for the noise.
            out.resize(out.len() + count, 0.0);
        }
        let length = Duration::from_secs_f64(samples.len() as f64 / self.rate_hz as f64);
        self.end = Some((timestamp.wrapping_add(samples.len() as u32), came + length));
        (self.invented, self.has_hole) = (0, false);
        self.tail.extend(&samples);
        self.tail.drain(..self.tail.len().saturating_sub(self.rate_hz * SIDE_MS / 1000));
        out.extend(samples);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays packets of 20 ms, each its arrival in ms, its sequence number, its place in time and
    /// its samples' value, and returns the value in the middle of each 20 ms up to `until_ms`.
    fn play(packets: &[(u64, u16, u32, f32)], until_ms: u64) -> Vec<f32> {
        let (mut playout, mut out, start) = (Playout::new(8000), Vec::new(), Instant::now());
        for ms in (0..=until_ms).step_by(20) {
            let came = start + Duration::from_millis(ms);
            for &(_, sequence, place, value) in packets.iter().filter(|it| it.0 == ms) {
                let timestamp = (u32::MAX - 200).wrapping_add(160 * place);
                playout.push(
                    7,
                    sequence,
                    Packet { timestamp, samples: vec![value; 160], came },
                    &mut out,
                );
            }
            playout.poll(came, true, &mut out);
        }
        out.into_iter().skip(80).step_by(160).map(f32::round).collect()
    }

    #[test]
    fn reordered_and_doubled_packets_are_played_once_in_order_across_the_wrap() {
        let packets = [
            (0, 65_534, 0, 1.0),
            (20, 0, 2, 3.0),
            (20, 0, 2, 3.0),
            (80, 65_535, 1, 2.0),
            (80, 65_534, 0, 1.0),
        ];
        assert_eq!(play(&packets, 80), [1.0, 2.0, 3.0]);
    }

    #[test]
    fn a_lost_packet_is_bridged_and_a_pause_is_silence() {
        let packets = [(0, 1, 0, 2.0), (40, 3, 2, 2.0), (100, 4, 5, 3.0), (140, 2, 1, 9.0)];
        assert_eq!(play(&packets, 140), [2.0, 2.0, 2.0, 0.0, 0.0, 3.0]);
    }

    #[test]
    fn a_quiet_sender_keeps_time_and_loses_no_speech_whether_or_not_its_clock_runs() {
        let expected = [&[1.0][..], &[0.0; 19], &[2.0]].concat();
        assert_eq!(play(&[(0, 1, 0, 1.0)], 400), expected[..20]);
        assert_eq!(play(&[(0, 1, 0, 1.0), (400, 2, 20, 2.0)], 400), expected);
        assert_eq!(play(&[(0, 1, 0, 1.0), (420, 2, 1, 2.0)], 420), expected);
    }

    #[test]
    fn a_stray_number_is_dropped_and_a_fresh_start_is_followed() {
        let packets = [
            (0, 1, 0, 1.0),
            (0, 9000, 0, 9.0),
            (0, 2, 1, 2.0),
            (0, 40_000, 7, 9.0),
            (0, 40_001, 8, 3.0),
        ];
        assert_eq!(play(&packets, 0), [1.0, 2.0, 3.0]);
    }

    #[test]
    fn any_packets_give_bounded_audio() {
        let (mut random, mut playout, now) =
            (fastrand::Rng::with_seed(1), Playout::new(8000), Instant::now());
        for round in 0..3000u16 {
            let (mut out, came) = (Vec::new(), now + Duration::from_millis(round.into()));
            let sequence = if random.u8(..) < 9 { random.u16(..) } else { round + random.u16(..9) };
            let packet =
                Packet { timestamp: random.u32(..), samples: vec![0.5; random.usize(..200)], came };
            playout.push(random.u32(..100) / 99, sequence, packet, &mut out);
            playout.poll(came, random.bool(), &mut out);
            assert!(playout.held.len() <= MOST_HELD && out.len() <= (MOST_HELD + 2) * 4200);
            assert!(out.iter().all(|sample| (0.0..=0.501).contains(sample)));
        }
    }
}

//! The line that is redrawn in place: the level, the noise and the words so far.

use console::{Term, measure_text_width, truncate_str};
use hearken_client::v1::Event;

const METER_CELLS: usize = 16;
const FLOOR_DB: f32 = -80.0;

/// It is drawn on standard error, and only if that is a terminal.
pub struct Status {
    terminal: Term,
    level_db: f32,
    noise: String,
    partial: String,
}

impl Status {
    pub fn new() -> Self {
        Self {
            terminal: Term::buffered_stderr(),
            level_db: FLOOR_DB,
            noise: String::new(),
            partial: String::new(),
        }
    }

    pub fn hear(&mut self, samples: &[f32]) {
        if !samples.is_empty() {
            let power =
                samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len() as f32;
            self.level_db = (10.0 * power.log10()).max(FLOOR_DB);
        }
        self.draw(&self.line(self.terminal.size().1.into()));
    }

    pub fn note(&mut self, event: &Event) {
        match event {
            Event::NoiseAdapted(noise) => {
                self.noise =
                    format!("noise {:.0} dB, SNR {:.0} dB  ", noise.level_db, noise.snr_db);
            }
            Event::Partial(partial) => self.partial = partial.text.replace(char::is_control, " "),
            Event::Final(_) => self.partial.clear(),
            _ => {}
        }
    }

    /// Takes the line away while `print` writes lines that stay.
    pub fn above<T>(&mut self, print: impl FnOnce() -> T) -> T {
        self.draw("");
        let result = print();
        self.hear(&[]);
        result
    }

    /// Narrower than the terminal, since a line that wraps cannot be redrawn. The last words stay.
    fn line(&self, columns: usize) -> String {
        let lit = ((1.0 - self.level_db / FLOOR_DB) * METER_CELLS as f32).round() as usize;
        let meter = "█".repeat(lit.min(METER_CELLS));
        let head = format!("[{meter:·<METER_CELLS$}] {:3.0} dB  {}", self.level_db, self.noise);
        let room = columns.saturating_sub(1);
        let mut words = self.partial.as_str();
        while measure_text_width(&head) + measure_text_width(words) > room
            && let Some((_, rest)) = words.split_once(' ')
        {
            words = rest;
        }
        truncate_str(&(head + words), room, "").into_owned()
    }

    fn draw(&self, line: &str) {
        if self.terminal.is_term() {
            let written = self.terminal.clear_line().and_then(|()| self.terminal.write_str(line));
            let _ = written.and_then(|()| self.terminal.flush());
        }
    }
}

impl Drop for Status {
    fn drop(&mut self) {
        self.draw("");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_fits_any_terminal_and_keeps_the_last_words() {
        let mut status = Status::new();
        (status.level_db, status.partial) = (-20.0, "one two three four".into());
        assert_eq!(status.line(40), "[████████████····] -20 dB  three four");
        for columns in 1..60 {
            assert!(measure_text_width(&status.line(columns)) < columns);
        }
    }
}

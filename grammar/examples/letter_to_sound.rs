//! Measures the letter-to-sound model on words that it has not seen.
//!
//! `cargo run --release -p hearken-grammar --example letter_to_sound -- cmudict.dict`
//!
//! One word in ten is held out, by a hash of its spelling, with all of its pronunciations.

use std::collections::BTreeSet;
use std::error::Error;
use std::time::Instant;

use hearken_grammar::{Lexicon, Phone, decode_text};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: letter_to_sound CMUDICT")?;
    let dictionary = decode_text(&std::fs::read(path)?)?;
    let (held_out, training): (Vec<_>, Vec<_>) =
        dictionary.lines().partition(|line| is_held_out(word_of(line)));
    let truth = Lexicon::open(Lexicon::compile(&held_out.join("\n"))?)?;

    let started = Instant::now();
    let bytes = Lexicon::compile(&training.join("\n"))?;
    println!(
        "trained on {} pronunciations in {:.1?}: {} bytes",
        training.len(),
        started.elapsed(),
        bytes.len()
    );
    let lexicon = Lexicon::open(bytes)?;

    let words: BTreeSet<_> = held_out.into_iter().map(word_of).collect();
    let started = Instant::now();
    let guesses: Vec<_> = words.iter().map(|word| lexicon.guess(word)).collect();
    println!(
        "guessed {} held-out words in {:.1?} each",
        words.len(),
        started.elapsed() / words.len().max(1) as u32
    );

    let (mut right, mut offered, mut errors, mut phones) = (0, 0, 0, 0);
    for (word, guesses) in words.iter().zip(&guesses) {
        let variants = truth.lookup(word);
        let best = guesses.first().map_or(&[][..], Vec::as_slice);
        let nearest =
            variants.iter().map(|variant| (edit_distance(best, variant), variant.len())).min();
        let (distance, length) = nearest.ok_or("a held-out word has no pronunciation")?;
        right += usize::from(distance == 0);
        offered += usize::from(guesses.iter().any(|guess| variants.contains(guess)));
        (errors, phones) = (errors + distance, phones + length);
    }
    let percent = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
    let with_second = guesses.iter().filter(|guesses| guesses.len() > 1).count();
    println!("words right at the first guess: {:.1}%", percent(right, words.len()));
    println!("words right at either guess:    {:.1}%", percent(offered, words.len()));
    println!("words given a second guess:     {:.1}%", percent(with_second, words.len()));
    println!("phone accuracy, first guess:    {:.1}%", 100.0 - percent(errors, phones));
    Ok(())
}

fn word_of(line: &str) -> &str {
    line.split(['(', ' ', '\t']).next().unwrap_or_default()
}

fn is_held_out(word: &str) -> bool {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphabetic() || c == '\'');
    is_plain && crc32fast::hash(word.as_bytes()).is_multiple_of(10)
}

fn edit_distance(guess: &[Phone], truth: &[Phone]) -> usize {
    let mut row: Vec<_> = (0..=truth.len()).collect();
    for (done, phone) in guess.iter().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], done + 1);
        for (column, other) in truth.iter().enumerate() {
            let cost =
                (diagonal + usize::from(phone != other)).min(row[column].min(row[column + 1]) + 1);
            diagonal = std::mem::replace(&mut row[column + 1], cost);
        }
    }
    row[truth.len()]
}

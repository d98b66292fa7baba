//! The English that people say around an answer, or instead of one.

use hearken_grammar::{Lexicon, Phone, WordId};
use hearken_models::Tree;

use super::tree::{Entry, WordTree};

/// The commonest words of the bundled model's training speech, the commonest first.
/// `train/python/common_words.py` writes it.
const COMMON: &str = include_str!("common.txt");

const SMALL_WORDS: usize = 200;
const NARROW_WORDS: usize = 100;

const HESITATIONS: &str = "um, uh, er, ah, eh, hmm, mm";
/// Dictionaries have few of the ways to say "um".
const UMS: [[&str; 2]; 4] = [["AA", "M"], ["AE", "M"], ["EH", "M"], ["ER", "M"]];
const COURTESIES: &str = "please, thanks, thank you, okay";
const OPENINGS: &str = "it's, it is, that's, that is, that would be, it would be, it should be, \
    my number is, my number's, the number is, the code is, \
    my name is, this is, i said, i think, \
    i think it's, i'd like, i would like, i'd like to, i would like to, i want, i want to, i need, \
    i need to, i'll have, i'll take, can i have, can i get, could i have, give me, can you, \
    could you, would you, will you, go ahead and, let's, let's see, let me see, just, \
    yes, yeah, sure, well, so, now, alright, hi, hey, hello, good morning, excuse me";
const CLOSINGS: &str = "thank you very much, thanks a lot, cheers, bye, for me, now, right now, \
    that's it, that's all, i think, i guess, i believe, sir, ma'am";
/// What callers say beside a value. Books rank these words too low.
const CARRIERS: &str = "number, the number, code, account, account number, card, card number, pin, zip, \
    zip code, phone number, order, order number, room, extension, reference, date, time, amount, \
    enter, dial, call, type, press, select, make it, set it to, put, try, use, about, around";
/// These turn a sentence round or take it back.
const NEGATIONS: &str = "no, not, never, don't, do not, doesn't, didn't, isn't, wasn't, aren't, won't, \
    can't, cannot, couldn't, shouldn't, wouldn't, haven't, incorrect, sorry, actually, cancel, \
    correction, scratch, i mean, i meant, instead";
/// So do these, or they make it one of several. They are rarer, and more like other words.
const QUALIFIERS: &str = "nope, neither, nor, none, nothing, without, wrong, wait, rather, oops, except, \
    unless, but, or, than, before, after, until, maybe";

const HESITATION_COST: f32 = 4.0;
const HARMLESS_COST: f32 = 7.0;
const NEGATION_COST: f32 = 7.0;
const QUALIFIER_COST: f32 = 1.0;
/// A common word costs this, and this times the log of its rank.
const COMMON_COST: f32 = 3.5;
const RANK_COST: f32 = 0.9;
/// And this more, which a qualifier pays too.
const UNLISTED_COST: f32 = 10.0;
/// Ranks count from here, since the commonest words are short and fit anywhere.
const FIRST_RANK: f32 = 100.0;

/// What a word means for the answer beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A word of the grammar.
    Own(WordId),
    /// Harmless anywhere.
    Hesitation,
    Courtesy,
    /// Harmless before or after the answer, but not within it.
    Aside,
    Negation,
    Common,
}

const LISTS: [(&str, Role, f32); 7] = [
    (NEGATIONS, Role::Negation, NEGATION_COST),
    (QUALIFIERS, Role::Negation, NEGATION_COST + QUALIFIER_COST),
    (HESITATIONS, Role::Hesitation, HESITATION_COST),
    (COURTESIES, Role::Courtesy, HARMLESS_COST),
    (OPENINGS, Role::Aside, HARMLESS_COST),
    (CLOSINGS, Role::Aside, HARMLESS_COST),
    (CARRIERS, Role::Common, HARMLESS_COST),
];

/// The role that a word or phrase has when it is not the grammar's.
pub(crate) fn role_of(text: &str) -> Role {
    let list = LISTS.iter().find(|(list, ..)| list.split(", ").any(|it| it == text));
    list.map_or(Role::Common, |&(_, role, _)| role)
}

/// Whether a word is among the commonest.
pub(crate) fn is_small(word: &str) -> bool {
    COMMON.split_whitespace().take(SMALL_WORDS).any(|small| small == word)
}

/// How many of the common words a rival may use.
#[derive(Clone, Copy)]
pub(crate) enum Vocabulary {
    Narrow,
    Wide,
}

/// The listed phrases and the commonest words, as far as the lexicon has them.
pub(crate) fn everyday_tree(lexicon: &Lexicon, tying: &Tree, vocabulary: Vocabulary) -> WordTree {
    let common = match vocabulary {
        Vocabulary::Narrow => NARROW_WORDS,
        Vocabulary::Wide => usize::MAX,
    };
    let listed = (LISTS.iter())
        .flat_map(|&(list, role, cost)| list.split(", ").map(move |text| (text, role, cost)));
    let ranked = COMMON.split_whitespace().take(common).enumerate().map(|(rank, text)| {
        (text, Role::Common, COMMON_COST + RANK_COST * (FIRST_RANK + rank as f32).ln())
    });
    let mut entries = Vec::new();
    for (text, role, cost) in listed.chain(ranked) {
        let late_cost = if cost > HARMLESS_COST { UNLISTED_COST } else { 0.0 };
        entries.extend(ways_to_say(text, lexicon).iter().map(|way| {
            let contexts = Entry::contexts_of(way.iter().map(Vec::as_slice));
            Entry { role, contexts, cost, late_cost }
        }));
    }
    WordTree::new(entries, tying)
}

/// Each word's phones, for each way to say a phrase.
fn ways_to_say(text: &str, lexicon: &Lexicon) -> Vec<Vec<Vec<u8>>> {
    let mut ways = vec![Vec::new()];
    for word in text.split(' ') {
        let mut said = lexicon.lookup(word);
        let ums = UMS.iter().filter(|_| word == "um");
        said.extend(ums.map(|names| names.iter().filter_map(|it| Phone::from_name(it)).collect()));
        let indices = said.iter().map(|it| it.iter().map(|it| it.index() as u8).collect());
        let longer = |phones: Vec<u8>| {
            ways.iter().map(move |way| [&way[..], std::slice::from_ref(&phones)].concat())
        };
        ways = indices.flat_map(longer).collect();
    }
    ways
}

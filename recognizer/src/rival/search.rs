//! A Viterbi search for the detours from a track. Scores are relative to the track's, so a path that
//! follows it keeps its score.

use std::ops::Range;

use hearken_models::{SILENCE_SENONE, STATES, Senone};

use super::tree::{Entry, WordTree};
use super::{Role, Track};

const BEAM: f32 = 24.0;
/// A word begins only where its first state scores within this of the ceiling.
const ONSET_BEAM: f32 = 7.0;
/// The beam narrows while more HMMs than this are active.
const MOST_ACTIVE: usize = 400;
const SKIP_PENALTY: f32 = 3.0;
/// What the first of some everyday words costs beside its own cost: a speaker who has left the
/// grammar is likely to stay out of it.
const STRAYING_COST: f32 = 3.0;
/// The place of their tree among the three.
const EVERYDAY: usize = 2;

/// The senones' scores, step by step.
pub(crate) trait Scores {
    fn at(&mut self, step: usize) -> impl FnMut(Senone) -> f32;
}

/// A word or phrase of a detour.
#[derive(Clone, Debug)]
pub(crate) struct Said {
    pub role: Role,
    pub phones: Vec<u8>,
    pub steps: Range<usize>,
}

/// Steps in which other words, or none, score better than the answer's.
#[derive(Clone, Debug)]
pub(crate) struct Detour {
    pub steps: Range<usize>,
    pub words: Vec<Said>,
    pub gain: f32,
    /// What its words paid, which `gain` is net of.
    pub cost: f32,
}

#[derive(Clone, Copy)]
struct Token {
    score: f32,
    link: u32,
}

impl Token {
    const NONE: Self = Self { score: f32::NEG_INFINITY, link: 0 };

    fn less(self, cost: f32) -> Self {
        Self { score: self.score - cost, ..self }
    }

    fn or(self, other: Self) -> Self {
        std::hint::select_unpredictable(other.score > self.score, other, self)
    }
}

/// What a path did just before a step.
#[derive(Clone, Copy)]
enum Move<'a> {
    Left,
    Said(&'a Entry),
    Paused,
    Rejoined,
}

struct Link<'a> {
    previous: u32,
    what: Move<'a>,
    step: usize,
    score: f32,
}

struct Active {
    tree: usize,
    node: u32,
    senones: [Senone; STATES],
    entry: Token,
    states: [Token; STATES],
}

/// The best path that is between words, with its last phone.
type Between = (Token, u8);

struct Search<'a> {
    trees: [&'a WordTree; 3],
    active: Vec<Active>,
    /// For each node of each tree, one more than its place in `active`, or 0.
    places: [Vec<u32>; 3],
    links: Vec<Link<'a>>,
    on_track: Token,
    /// Those that have just ended a word and those in a pause: after a word of the grammar, and after
    /// an everyday one.
    ended: [Between; 2],
    paused: [Token; 2],
    /// Tokens below this are dropped.
    floor: f32,
    width: f32,
}

/// The detours of the best path, in order. The trees are of the answer's words, the grammar's, and
/// everyday ones.
pub(crate) fn search(
    track: &Track,
    trees: [&WordTree; 3],
    scores: &mut impl Scores,
) -> Vec<Detour> {
    let mut search = Search {
        trees,
        active: Vec::new(),
        places: trees.map(|tree| vec![0; tree.nodes.len()]),
        links: vec![Link { previous: 0, what: Move::Paused, step: 0, score: 0.0 }],
        on_track: Token { score: 0.0, link: 0 },
        ended: [(Token::NONE, 0); 2],
        paused: [Token::NONE; 2],
        floor: -BEAM,
        width: BEAM,
    };
    for (step, stride) in track.strides.iter().enumerate() {
        if track.is_open(step) {
            search.rejoin(step);
            let left = search.link(search.on_track, Move::Left, step);
            if left.score >= search.ended[0].0.score {
                search.ended[0] = (left, stride.left);
            }
        }
        let mut score = scores.at(step);
        let mut relative = |senone| score(senone) - stride.score;
        let reach = search.width.min(track.hopes[step]);
        search.floor = search.floor.max(search.on_track.score - reach);
        let hopeless = search.on_track.score - track.hopes[step + 1];
        search.begin_words(step, track, &mut relative);
        search.advance((hopeless, [0.0, track.own_handicap, track.handicap]), &mut relative);
        search.end_phones(step + 1);
    }
    search.rejoin(track.strides.len());
    search.detours()
}

impl<'a> Search<'a> {
    fn link(&mut self, token: Token, what: Move<'a>, step: usize) -> Token {
        self.links.push(Link { previous: token.link, what, step, score: token.score });
        Token { link: self.links.len() as u32 - 1, ..token }
    }

    fn rejoin(&mut self, step: usize) {
        let best = self.ended[0].0.or(self.ended[1].0).or(self.paused[0]).or(self.paused[1]);
        if best.score > self.on_track.score + 1e-2 {
            self.on_track = self.link(best, Move::Rejoined, step);
        }
    }

    fn begin_words(&mut self, step: usize, track: &Track, score: &mut impl FnMut(Senone) -> f32) {
        let [kept, strayed] = [0, 1].map(|side| {
            let (ended, paused) = (self.ended[side], self.paused[side]);
            self.paused[side] = ended.0.or(paused);
            match paused.score > ended.0.score {
                true => (self.link(paused, Move::Paused, step), 0),
                false => ended,
            }
        });
        let better = |a: Between, b: Between| if b.0.score > a.0.score { b } else { a };
        let (any, straying) = (better(kept, strayed), (kept.0.less(STRAYING_COST), kept.1));
        let (stride, hopeless) = (track.strides[step], self.on_track.score - track.hopes[step + 1]);
        let (floor, least) = (self.floor.max(hopeless), stride.ceiling - stride.score - ONSET_BEAM);
        if stride.onset - stride.score < least {
            return;
        }
        for (index, (from, left)) in
            [any, (any.0.less(track.own_cost), any.1), better(straying, strayed)]
                .into_iter()
                .enumerate()
        {
            let tree = self.trees[index];
            if from.score - tree.cheapest <= self.floor {
                continue;
            }
            for (node, &senones) in tree.roots[usize::from(left)].iter().enumerate() {
                let token = from.less(tree.nodes[node].cost);
                if token.score > self.floor && score(senones[0]) > least.max(floor - token.score) {
                    self.enter(index, node as u32, senones, token);
                }
            }
        }
    }

    fn enter(&mut self, tree: usize, node: u32, senones: [Senone; STATES], entry: Token) {
        let place = &mut self.places[tree][node as usize];
        let Some(index) = place.checked_sub(1) else {
            self.active.push(Active { tree, node, senones, entry, states: [Token::NONE; STATES] });
            return *place = self.active.len() as u32;
        };
        let active = &mut self.active[index as usize];
        active.entry = entry;
        // A root has one set of senones, for the phone before its best path.
        if entry.score > active.states[0].score {
            active.senones[0] = senones[0];
        }
    }

    fn advance(
        &mut self,
        (hopeless, handicaps): (f32, [f32; 3]),
        score: &mut impl FnMut(Senone) -> f32,
    ) {
        let silence = score(SILENCE_SENONE);
        self.paused.iter_mut().for_each(|token| token.score += silence);
        let mut best = self.on_track.or(self.paused[0]).or(self.paused[1]).score;
        for active in &mut self.active {
            let (entry, [first, second, third]) = (active.entry, active.states);
            active.entry = Token::NONE;
            let handicap = handicaps[active.tree];
            active.states = [
                first.or(entry),
                second.or(first).or(entry.less(SKIP_PENALTY)),
                third.or(second).or(first.less(SKIP_PENALTY)),
            ];
            for (token, senone) in active.states.iter_mut().zip(active.senones) {
                let alive = token.score > self.floor;
                token.score =
                    if alive { token.score + score(senone) - handicap } else { f32::NEG_INFINITY };
                best = best.max(token.score);
            }
        }
        let change = if self.active.len() > MOST_ACTIVE { 0.94 } else { 1.06 };
        self.width = (self.width * change).clamp(0.6 * BEAM, BEAM);
        self.floor = (best - self.width).max(hopeless);
        let mut kept = 0;
        self.active.retain(|active| {
            let keep = active.states.iter().any(|token| token.score > self.floor);
            kept += u32::from(keep);
            self.places[active.tree][active.node as usize] = kept * u32::from(keep);
            keep
        });
    }

    fn end_phones(&mut self, step: usize) {
        let mut ends = [(Token::NONE, None); 2];
        for index in 0..self.active.len() {
            let Active { tree, node, states: [_, second, third], .. } = self.active[index];
            let (exit, words) = (third.or(second.less(SKIP_PENALTY)), self.trees[tree]);
            if exit.score <= self.floor {
                continue;
            }
            let node = &words.nodes[node as usize];
            for child in node.children.clone() {
                let next = &words.nodes[child as usize];
                if exit.score - next.cost > self.floor {
                    self.enter(tree, child, next.senones, exit.less(next.cost));
                }
            }
            let end = &mut ends[usize::from(tree == EVERYDAY)];
            if let Some((entry, cost)) = node.end.filter(|it| exit.score - it.1 > end.0.score) {
                *end = (exit.less(cost), Some(&words.entries[entry as usize]));
            }
        }
        self.ended = ends.map(|(token, entry)| match entry {
            Some(entry) => {
                let last = entry.contexts[entry.contexts.len() - 1].phone;
                (self.link(token, Move::Said(entry), step), last)
            }
            None => (Token::NONE, 0),
        });
    }

    fn detours(&self) -> Vec<Detour> {
        let before = |link: &&Link<'a>| Some(&self.links[link.previous as usize]);
        let path = std::iter::successors(Some(&self.links[self.on_track.link as usize]), before);
        let mut path: Vec<_> = path.take_while(|it| !std::ptr::eq(*it, &self.links[0])).collect();
        path.reverse();
        let detour = |links: &[&Link]| {
            let (first, last) = (links[0], links[links.len() - 1]);
            let (steps, gain) = (first.step..last.step, last.score - first.score);
            let mut detour = Detour { steps, words: Vec::new(), gain, cost: 0.0 };
            for pair in links.windows(2) {
                if let Move::Said(&Entry { role, ref contexts, cost, late_cost }) = pair[1].what {
                    let phones = contexts.iter().map(|context| context.phone).collect();
                    let steps = pair[0].step..pair[1].step;
                    detour.words.push(Said { role, phones, steps });
                    detour.cost += cost + late_cost;
                }
            }
            detour
        };
        path.split_inclusive(|link| matches!(link.what, Move::Rejoined)).map(detour).collect()
    }
}

//! Grows the decision trees, always making the split that gains the most likelihood (Young, Odell
//! and Woodland, "Tree-based state tying for high accuracy acoustic modelling").

use std::collections::{BTreeMap, HashMap};

use hearken_grammar::Phone;
use hearken_models::{Context, Node, Question, SILENCE_SENONE, STATES, Senone, Tree};
use rayon::prelude::*;

use super::estimate::Moments;
use crate::recording::Recording;

/// No split leaves a senone with fewer frames.
const FEWEST_FRAMES: f64 = 300.0;

pub(super) const FRONT_VOWELS: &str = "IY IH EY EH AE Y ER AY";
pub(super) const OBSTRUENTS: &str = "P B T D K G CH JH F V TH DH S Z SH ZH HH";
/// Phones that may affect a neighbour alike.
const CLASSES: &[&str] = &[
    FRONT_VOWELS,
    OBSTRUENTS,
    "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW",
    "IY IH EY EH AE",
    "IY IH Y",
    "IY EY AY OY Y",
    "IY EY Y",
    "EH AE EY AW",
    "AH IH EH UH",
    "AH ER UH",
    "AA AO AY AW AH",
    "AA AO AE AY AW",
    "AO OW OY UH UW W",
    "UW OW AW W",
    "AO OW OY L W",
    "UW UH W",
    "ER R",
    "L R W Y",
    "L W",
    "M N NG",
    "M N NG L R W Y",
    "P B T D K G",
    "P T K",
    "B D G",
    "P T K CH F TH S SH HH",
    "B D G JH V DH Z ZH",
    "F V TH DH S Z SH ZH",
    "F V TH DH",
    "S Z SH ZH CH JH",
    "S Z",
    "SH ZH CH JH",
    "SH ZH CH JH Y",
    "P B M",
    "P B M F V W",
    "F V",
    "TH DH",
    "T D",
    "T D N",
    "T D N S Z TH DH",
    "K G",
    "K G NG",
];

/// The set of the phones named in `names`.
pub(super) fn phone_set(names: &str) -> u64 {
    let bit = |name| 1 << Phone::from_name(name).expect("an ARPAbet phone").index();
    names.split(' ').map(bit).fold(0, |set, bit: u64| set | bit)
}

/// A leaf that may yet be split.
struct Cluster {
    node: usize,
    members: Vec<(Context, Moments)>,
    /// The best question, and its gain.
    best: Option<(Question, f64)>,
}

impl Cluster {
    fn new(node: usize, members: Vec<(Context, Moments)>, questions: &[Question]) -> Self {
        let mut all = Moments::default();
        members.iter().for_each(|(_, moments)| all.add(moments, 1.0));
        let gain = |&question: &Question| {
            let mut yes = Moments::default();
            let chosen = members.iter().filter(|(context, _)| question.holds(*context));
            chosen.for_each(|(_, moments)| yes.add(moments, 1.0));
            let mut no = all.clone();
            no.add(&yes, -1.0);
            let gain = || yes.log_likelihood() + no.log_likelihood() - all.log_likelihood();
            (yes.count.min(no.count) >= FEWEST_FRAMES).then(|| (question, gain()))
        };
        let gains: Vec<_> = questions.par_iter().filter_map(gain).collect();
        Self { node, members, best: gains.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)) }
    }
}

/// Ties the aligned states into at most `senones` senones, and no fewer than the monophones have.
pub(super) fn grow(recordings: &[Recording], senones: usize) -> Tree {
    let mut seen: HashMap<(Context, u8), Moments> = HashMap::new();
    for (frame, label) in recordings.iter().flat_map(Recording::labelled) {
        seen.entry((label.context, label.state)).or_default().push(frame);
    }
    let mut roots = vec![Vec::new(); Tree::PHONES * STATES];
    for ((context, state), moments) in seen.into_iter().collect::<BTreeMap<_, _>>() {
        roots[usize::from(context.phone) * STATES + usize::from(state)].push((context, moments));
    }
    let sets =
        CLASSES.iter().map(|names| phone_set(names)).chain((0..Tree::PHONES).map(|p| 1 << p));
    let sides = sets.flat_map(|set| [Question::Left(set), Question::Right(set)]);
    let questions: Vec<_> = sides.chain([Question::StartsWord]).collect();

    let mut nodes = vec![Node::Leaf(SILENCE_SENONE); roots.len()];
    let speech = roots.into_iter().enumerate().skip(STATES);
    let mut leaves: Vec<_> =
        speech.map(|(root, all)| Cluster::new(root, all, &questions)).collect();
    while leaves.len() + 1 < senones {
        let splits = leaves.iter().enumerate().filter_map(|(i, leaf)| Some((i, leaf.best?)));
        let Some((index, (question, _))) = splits.max_by(|a, b| a.1.1.total_cmp(&b.1.1)) else {
            break;
        };
        let leaf = leaves.swap_remove(index);
        nodes[leaf.node] = Node::Split { question, yes: nodes.len() as u32 };
        let (yes, no) = leaf.members.into_iter().partition(|(context, _)| question.holds(*context));
        for members in [yes, no] {
            leaves.push(Cluster::new(nodes.len(), members, &questions));
            nodes.push(Node::Leaf(SILENCE_SENONE));
        }
    }
    for (index, leaf) in leaves.iter().enumerate() {
        nodes[leaf.node] = Node::Leaf(index as Senone + 1);
    }
    Tree { nodes }
}

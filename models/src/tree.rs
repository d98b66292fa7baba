//! The decision trees that tie the states of phones in context to senones.

use serde::{Deserialize, Serialize};

/// A tied state: an index into the model's mixtures and the network's outputs.
pub type Senone = u16;
/// The emitting states of a phone, passed left to right.
pub const STATES: usize = 3;
/// The one senone of every silence state.
pub const SILENCE_SENONE: Senone = 0;

/// A phone and its neighbours, by index; 0 is silence.
///
/// The left neighbour reaches across words. The right one does not, and is 0 at a word's end: a
/// word then has one ending whatever follows, which keeps the search graph small.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Context {
    /// The phone before.
    pub left: u8,
    /// The phone itself.
    pub phone: u8,
    /// The phone after, in the same word.
    pub right: u8,
    /// Whether the phone begins its word.
    pub starts_word: bool,
}

impl Context {
    /// The context of `phones[index]` in a word that follows the phone `before`.
    pub fn in_word(before: u8, phones: &[u8], index: usize) -> Self {
        Self {
            left: index.checked_sub(1).map_or(before, |previous| phones[previous]),
            phone: phones[index],
            right: phones.get(index + 1).copied().unwrap_or(0),
            starts_word: index == 0,
        }
    }
}

/// A question about a [`Context`]. Sets of phones have bit `i` set for phone `i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Question {
    /// Is the left neighbour in this set?
    Left(u64),
    /// Is the right neighbour in this set?
    Right(u64),
    /// Does the phone begin its word?
    StartsWord,
}

impl Question {
    /// The answer for `context`.
    pub fn holds(self, context: Context) -> bool {
        match self {
            Self::Left(set) => set >> context.left & 1 == 1,
            Self::Right(set) => set >> context.right & 1 == 1,
            Self::StartsWord => context.starts_word,
        }
    }
}

/// A node of the [`Tree`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Node {
    /// The states that come here share this senone.
    Leaf(Senone),
    /// Go to node `yes` if the question holds, and to the one after it otherwise.
    Split {
        /// What is asked.
        question: Question,
        /// An index greater than this node's own.
        yes: u32,
    },
}

/// One decision tree for each state of each phone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tree {
    /// Node `phone × STATES + state` is that state's root.
    pub nodes: Vec<Node>,
}

impl Tree {
    /// The number of phones, silence included.
    pub const PHONES: usize = 40;

    /// The tree that ignores context: one senone for each state of each phone.
    pub fn monophone() -> Self {
        let senone = |root: usize| root.saturating_sub(STATES - 1) as Senone;
        Self { nodes: (0..Self::PHONES * STATES).map(|root| Node::Leaf(senone(root))).collect() }
    }

    /// The senone of one state of a phone in context.
    pub fn senone(&self, context: Context, state: usize) -> Senone {
        let mut index = usize::from(context.phone) * STATES + state;
        loop {
            match self.nodes[index] {
                Node::Leaf(senone) => return senone,
                Node::Split { question, yes } => {
                    index = yes as usize + usize::from(!question.holds(context));
                }
            }
        }
    }

    /// The senones of all the states of a phone in context.
    pub fn hmm(&self, context: Context) -> [Senone; STATES] {
        std::array::from_fn(|state| self.senone(context, state))
    }

    /// The number of senones.
    pub fn senones(&self) -> usize {
        let leaves = self.nodes.iter().filter_map(|node| match node {
            Node::Leaf(senone) => Some(usize::from(*senone) + 1),
            Node::Split { .. } => None,
        });
        leaves.max().unwrap_or(0)
    }

    /// Tells this tree's senones from any other's.
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&postcard::to_stdvec(self).expect("a tree serialises"))
    }

    /// The phone that each senone is a state of.
    pub fn phones(&self) -> Vec<u8> {
        self.roots().into_iter().map(|root| (root / STATES) as u8).collect()
    }

    /// The root that each senone is a leaf of.
    pub fn roots(&self) -> Vec<usize> {
        let mut roots = vec![0; self.senones()];
        let mut owners: Vec<_> = (0..self.nodes.len()).collect();
        for (index, node) in self.nodes.iter().enumerate() {
            let owner = owners[index];
            match *node {
                Node::Leaf(senone) => roots[usize::from(senone)] = owner,
                Node::Split { yes, .. } => owners[yes as usize..][..2].fill(owner),
            }
        }
        roots
    }

    /// Whether every walk from a root ends in a leaf, and every senone has a root.
    pub(crate) fn is_sound(&self) -> bool {
        let sound = |(index, node): (usize, &Node)| match *node {
            Node::Leaf(_) => true,
            Node::Split { yes, .. } => (index + 1..self.nodes.len() - 1).contains(&(yes as usize)),
        };
        self.nodes.len() >= Self::PHONES * STATES
            && self.nodes.iter().enumerate().all(sound)
            && self.roots().iter().all(|&root| root < Self::PHONES * STATES)
    }
}

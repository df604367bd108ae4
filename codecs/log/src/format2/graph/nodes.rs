//! The nodes of the graph, one for each place of a field.
//!
//! A node is named by the literals just before it, so no templates need be mined, and lines that
//! differ early share their nodes again a few literals later. It has the slot of the variable that
//! follows the last of those literals, and the slot of the next literal.

use super::profile::Profiles;
use super::slot::Slot;
use crate::entropy::hash::{self, join};
use crate::format2::context::{LITERAL, NUMBER, WORD};
use crate::text::dictionary::Entry;
use crate::text::form::Form;
use crate::text::outline::RecentLiteralsHash;

/// A node's number among all nodes.
pub type NodeId = u32;

/// The node that every line starts at.
pub const ROOT: NodeId = 0;
/// A node that finds no place in the index this soon takes another's.
const MAX_PROBES: usize = 16;
/// The bytes that a node takes, with its share of the indexes. It sets how many fit, so it is part
/// of the format.
const NODE_COST: usize = 136;
const FIRST_CAPACITY: usize = 16;

/// One field's place. `M` is what one direction alone remembers about the variable's text.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Node<M> {
    /// The trail of literals, over two bits for the kind of variable.
    name: u64,
    pub memo: M,
    pub variable: Slot,
    pub literal: Slot,
    /// The node that the literal's last value leads to, or [`ROOT`] if that is not known.
    pub next: NodeId,
    /// Where the match model's history had this node last.
    pub position: u32,
    /// The place kept for its run of constants, from 1; else 0.
    pub run: u32,
    /// Whether the run in that place is in use.
    pub has_run: bool,
}

/// All nodes, by name.
pub struct Nodes<M> {
    pub all: Vec<Node<M>>,
    /// Nodes by name, probed in order; [`ROOT`] is a free place.
    index: Vec<NodeId>,
    /// By the last literal alone, a check and the newest node.
    relatives: Vec<(u32, NodeId)>,
}

impl<M: Copy + Default> Nodes<M> {
    pub fn new() -> Self {
        const { assert!(size_of::<Node<M>>() + 4 * size_of::<NodeId>() <= NODE_COST) };
        let mut all = Vec::with_capacity(FIRST_CAPACITY);
        all.push(Node {
            literal: Slot::new(Profiles::shared(LITERAL, Form::NOTHING), true),
            ..Node::default()
        });
        Self {
            all,
            index: vec![ROOT; 2 * FIRST_CAPACITY],
            relatives: vec![(0, ROOT); FIRST_CAPACITY],
        }
    }

    /// The node that `literal` leads to from the node `from`, or [`ROOT`] if there is none yet.
    #[inline(always)]
    pub fn find(&self, from: NodeId, literal: Entry) -> NodeId {
        let name = name(self.all[from as usize].name, literal);
        for place in self.probes(name) {
            let id = self.index[place];
            if id == ROOT || self.all[id as usize].name == name {
                return id;
            }
        }
        ROOT
    }

    /// Adds the node that `literal` leads to from `from`. It starts with the values of the newest
    /// node that the same literal leads to.
    #[cold]
    pub fn add(&mut self, from: NodeId, literal: Entry) -> NodeId {
        if self.all.len() == self.relatives.len() {
            self.all.reserve_exact(self.all.len());
            self.relatives.reserve_exact(self.relatives.len());
            self.relatives.extend_from_within(..);
            self.index = Vec::new();
            self.index = vec![ROOT; 2 * self.relatives.len()];
            (1..self.all.len()).for_each(|id| self.enter_in_index(id as NodeId));
        }
        let (id, family) = (self.all.len() as NodeId, join(1, name(0, literal)));
        let place = hash::place(family, self.relatives.len());
        let (check, relative) = std::mem::replace(&mut self.relatives[place], (family as u32, id));
        let mut node = self.all[relative as usize];
        if check != family as u32 {
            let role = if literal.form.is_numeric() { NUMBER } else { WORD };
            node = Node::default();
            node.variable =
                Slot::new(Profiles::shared(role, literal.form), !literal.form.is_clock());
            node.literal = Slot::new(Profiles::shared(LITERAL, literal.form), true);
        }
        self.all.push(Node {
            variable: node.variable.inherit(),
            literal: node.literal.inherit(),
            next: ROOT,
            run: 0,
            has_run: false,
            name: name(self.all[from as usize].name, literal),
            ..node
        });
        self.enter_in_index(id);
        id
    }

    fn enter_in_index(&mut self, id: NodeId) {
        let probes = self.probes(self.all[id as usize].name);
        let free = probes.clone().find(|&place| self.index[place] == ROOT);
        if let Some(place) = free.or(probes.last()) {
            self.index[place] = id;
        }
    }

    #[inline(always)]
    fn probes(&self, name: u64) -> impl Iterator<Item = usize> + Clone + use<M> {
        let (first, mask) = ((join(0, name) >> 40) as usize, self.index.len() - 1);
        (first..first + MAX_PROBES).map(move |place| place & mask)
    }

    /// The most bytes that may be taken after one more field.
    pub fn cost_after_a_field(&self) -> usize {
        (self.all.len() + 1).next_power_of_two().max(FIRST_CAPACITY) * NODE_COST
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.all.capacity() * size_of::<Node<M>>()
            + size_of_val(&self.index[..])
            + size_of_val(&self.relatives[..])
    }
}

/// The name of the node that `literal` leads to from the node named `from`.
#[inline(always)]
fn name(from: u64, literal: Entry) -> u64 {
    let form = literal.form;
    let kind =
        u64::from(form >= Form::WORD) + u64::from(form.is_numeric()) + u64::from(form.is_clock());
    RecentLiteralsHash(from >> 2 << 1).then(literal.outline).0 << 2 | kind
}

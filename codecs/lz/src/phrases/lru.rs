//! Which phrase was used least recently, in constant amortised time.
//!
//! A phrase is used when it is made or extended, and with it all its prefixes, so the least recent
//! is always a leaf. Prefixes are not visited, though. Leaves wait in a queue in the order they were
//! made, and leave it when they get a child. A phrase that loses its last child was last used with
//! that child, so it takes the child's place at the front.

use super::{Code, store};

/// What is held for each code.
pub const BYTES_PER_CODE: usize = size_of::<Node>();
/// The queue is a ring through this root, which is never dropped.
const ANCHOR: Code = 0;

#[derive(Clone, Copy, Default)]
struct Node {
    parent: Code,
    children: u32,
    older: Code,
    newer: Code,
}

pub struct LruList {
    nodes: Vec<Node>,
}

impl LruList {
    pub fn new(roots: usize) -> Self {
        // The child that no root really has keeps it out of the queue.
        Self { nodes: vec![Node { children: 1, ..Node::default() }; roots] }
    }

    /// Gives `parent` a child, whose code is `unused` or else that of the least recent phrase.
    /// There is none if the whole dictionary is `parent` and its prefixes.
    pub fn add_child(&mut self, parent: Code, unused: Option<Code>) -> Option<Code> {
        let Node { older: newest, newer: oldest, .. } = *self.node(ANCHOR);
        if unused.is_none() && oldest == parent && newest == parent {
            return None;
        }
        if self.node(parent).children == 0 {
            self.unlink(parent);
        }
        self.node(parent).children += 1;
        let code = unused.unwrap_or_else(|| self.drop_oldest());
        store(&mut self.nodes, code, Node { parent, ..Node::default() });
        let newest = self.node(ANCHOR).older;
        self.link_after(newest, code);
        Some(code)
    }

    pub fn memory(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>()
    }

    fn drop_oldest(&mut self) -> Code {
        let oldest = self.node(ANCHOR).newer;
        self.unlink(oldest);
        let parent = self.node(oldest).parent;
        self.node(parent).children -= 1;
        if self.node(parent).children == 0 {
            self.link_after(ANCHOR, parent);
        }
        oldest
    }

    fn link_after(&mut self, older: Code, code: Code) {
        let newer = std::mem::replace(&mut self.node(older).newer, code);
        self.node(newer).older = code;
        (self.node(code).older, self.node(code).newer) = (older, newer);
    }

    fn unlink(&mut self, code: Code) {
        let Node { older, newer, .. } = *self.node(code);
        self.node(older).newer = newer;
        self.node(newer).older = older;
    }

    fn node(&mut self, code: Code) -> &mut Node {
        &mut self.nodes[code as usize]
    }
}

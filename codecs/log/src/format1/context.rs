//! What the fields so far say about the next one.

use crate::entropy::hash::join;
use crate::text::outline::RecentLiteralsHash;

/// What a slot holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Literal,
    Word,
    Number,
}

/// How many roles there are.
pub const ROLES: usize = 3;

/// How the line's recurring tokens have differed from their slots' last values.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// None has.
    #[default]
    None,
    /// An earlier one has.
    Earlier,
    /// The latest has.
    Latest,
    /// The latest was new.
    New,
}

impl Change {
    pub const COUNT: usize = 4;

    /// The state after one more token.
    #[inline(always)]
    pub fn then(self, changed: bool, is_new: bool) -> Self {
        let change = if is_new { Self::New } else { Self::Latest };
        std::hint::select_unpredictable(changed, change, self.min(Self::Earlier))
    }
}

/// The contexts that tokens are predicted from. Most are hashes.
#[derive(Clone, Copy, Default)]
pub struct LineContext {
    /// The latest literals, which name the next slot.
    pub trail: RecentLiteralsHash,
    /// The last literal's outline.
    pub literal: u64,
    /// All of this line's literals.
    pub template: u64,
    /// The templates of the two lines before, the latest first.
    pub earlier: [u64; 2],
    /// The templates of the three lines before, together.
    pub history: u64,
    /// The line's first variable that tells lines apart, such as a client or a thread; else 0.
    pub key: u64,
    /// The latest tokens from slots that change, the latest first.
    pub neighbours: [u64; 2],
    /// The size class of the last difference between numbers.
    pub delta_class: u64,
    pub change: Change,
}

impl LineContext {
    /// Moves past a literal.
    #[inline(always)]
    pub fn pass_literal(&mut self, outline: u32) {
        self.trail = self.trail.then(outline);
        self.literal = outline.into();
        self.template = join(self.template, self.literal);
    }

    /// Moves past a value that may say something about those after it.
    #[inline(always)]
    pub fn pass_value(&mut self, role: Role, value: u64, may_be_key: bool) {
        let token = join(role as u64 + 1, value);
        self.neighbours = [token, self.neighbours[0]];
        self.key = std::hint::select_unpredictable(may_be_key & (self.key == 0), token, self.key);
    }

    /// Moves to the next line.
    #[inline(always)]
    pub fn end(&mut self) {
        *self = Self {
            earlier: [self.template, self.earlier[0]],
            history: join(join(self.template, self.earlier[0]), self.earlier[1]),
            neighbours: self.neighbours,
            delta_class: self.delta_class,
            ..Self::default()
        };
    }
}

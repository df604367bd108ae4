//! What the fields so far say about the next one.

use crate::slots::Trail;

/// The contexts that tokens are predicted from. Most are hashes.
#[derive(Clone, Copy, Default)]
pub struct Line {
    /// The latest literals, which name the next slot.
    pub trail: Trail,
    /// The last literal.
    pub literal: u64,
    /// All of this line's literals.
    pub template: u64,
    /// The templates of the lines before, the latest first.
    pub earlier: [u64; 3],
    /// The line's first variable that tells lines apart, such as a client or a thread; else 0.
    pub key: u64,
    /// The latest tokens from slots that change, the latest first.
    pub near: [u64; 2],
    /// How the last such token was coded.
    pub choice: u64,
    /// The size class of the last difference between numbers.
    pub jump: u64,
    /// 0 if every listed token in the line repeated its slot's last, 1 if one did not, 2 if the
    /// latest did not, and 3 if the latest was new.
    pub surprise: usize,
}

impl Line {
    /// Moves past a literal.
    #[inline(always)]
    pub fn pass_literal(&mut self, outline: u32) {
        self.trail = self.trail.then(outline);
        self.literal = outline.into();
        self.template = crate::hash::join(self.template, self.literal);
    }

    /// Moves to the next line.
    #[inline(always)]
    pub fn end(&mut self) {
        let earlier = [self.template, self.earlier[0], self.earlier[1]];
        *self = Self {
            earlier,
            near: self.near,
            choice: self.choice,
            jump: self.jump,
            ..Self::default()
        };
    }
}

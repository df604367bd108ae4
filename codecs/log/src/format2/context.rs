//! What the fields so far say about the next token.

use std::hint::select_unpredictable as select;

use crate::entropy::hash::mix;

/// What a slot holds. It is a number, so that the code for each role can be compiled apart.
pub type Role = usize;
pub const LITERAL: Role = 0;
pub const WORD: Role = 1;
pub const NUMBER: Role = 2;
/// How many roles there are.
pub const ROLES: usize = 3;

/// The contexts that tokens are predicted from. Most are hashes.
#[derive(Clone, Copy, Default)]
pub struct LineContext {
    /// All of this line's literals.
    pub template: u64,
    /// The template of the line before.
    pub previous: u64,
    /// The templates of the two lines before, together.
    pub history: u64,
    /// How many lines have ended.
    pub count: u64,
    /// The line's first variable that tells lines apart, such as a client or a thread; else 0.
    pub key: u64,
    /// The latest two tokens from slots that change, the latest in the low half.
    pub neighbours: u64,
    /// The size class of the last difference between numbers.
    pub delta_class: u8,
}

impl LineContext {
    /// Moves past a literal.
    #[inline(always)]
    pub fn pass_literal(&mut self, outline: u32) {
        self.pass_literals(1, outline.into());
    }

    /// Moves past `count` literals, whose `template` alone is known.
    #[inline(always)]
    pub fn pass_literals(&mut self, count: u32, template: u64) {
        self.template = self.template.rotate_left(11 * count) ^ template;
    }

    /// Moves past a value that may say something about those after it.
    #[inline(always)]
    pub fn pass_value(&mut self, role: Role, value: u64, may_be_key: bool) {
        let token = mix(!(role as u64) << 32, value);
        self.neighbours = self.neighbours << 32 | token >> 32;
        self.key = select(may_be_key & (self.key == 0), token, self.key);
    }

    /// Moves to the next line.
    #[inline(always)]
    pub fn end(&mut self) {
        let template = mix(self.template >> 32, self.template);
        self.history = mix(template.rotate_left(32), self.previous);
        (self.previous, self.template, self.key) = (template, 0, 0);
        self.count += 1;
    }

    /// The key, or the template of the line before if this line has none yet.
    #[inline(always)]
    pub fn key_or_previous(&self) -> u64 {
        select(self.key == 0, self.previous, self.key)
    }
}

//! Proving a run's entry against the run's text.

use super::keys::KeyClass;
use super::run::{Piece, RunIndex};
use super::vocabulary::Vocabulary;

/// Text is taken in steps too short to make the vocabulary give up any of it.
const STEP_LEN: usize = 64 << 10;
/// The tokens are checked and forgotten when there are this many, for the same reason.
const BATCH_TOKENS: usize = 8000;
const BATCH_MEMORY: usize = 4 << 20;

/// Checks that an entry could hide nothing of the text that it is given.
pub struct RunCheck {
    run: RunIndex,
    vocabulary: Vocabulary,
    /// The piece that the next text is in, and how much of it has been seen.
    piece: usize,
    seen: Piece,
    ends_line: bool,
    is_sound: bool,
}

impl RunCheck {
    /// Starts at the run's first byte.
    pub fn new(run: RunIndex) -> Self {
        let (vocabulary, seen) = Default::default();
        Self { run, vocabulary, piece: 0, seen, ends_line: false, is_sound: true }
    }

    /// Takes the run's next text.
    pub fn add(&mut self, mut text: &[u8]) {
        while self.is_sound && !text.is_empty() {
            let Some(&piece) = self.run.pieces.get(self.piece) else {
                return self.is_sound = false;
            };
            let left = (piece.len - self.seen.len).min(STEP_LEN as u64) as usize;
            let step;
            (step, text) = text.split_at(left.min(text.len()));
            self.vocabulary.add(step, self.piece as u16);
            (self.seen, self.ends_line) = (self.seen.join(&Piece::of(step)), step.ends_with(b"\n"));
            if self.seen.len == piece.len {
                self.piece += 1;
                let is_last = self.piece == self.run.pieces.len();
                self.is_sound &=
                    std::mem::take(&mut self.seen) == piece && (self.ends_line || is_last);
            }
            if self.vocabulary.most_tokens() > BATCH_TOKENS
                || self.vocabulary.memory() > BATCH_MEMORY
            {
                self.check_tokens();
            }
        }
    }

    /// Whether the entry agrees with all the text.
    pub fn finish(mut self) -> bool {
        self.check_tokens();
        self.is_sound && self.piece == self.run.pieces.len() && self.ends_line == self.run.ends_line
    }

    fn check_tokens(&mut self) {
        for (class, filter) in KeyClass::ALL.into_iter().zip(&self.run.filters) {
            let Some(filter) = filter else { continue };
            let tokens = self.vocabulary.tokens(class, filter.level);
            for (token, piece) in tokens.expect("a batch is below the vocabulary's limits") {
                class.keys_of_token(filter.level, token, |key| {
                    self.is_sound &= filter.reach(key, self.run.pieces.len()) > piece.into();
                });
            }
        }
        self.vocabulary.forget();
    }
}

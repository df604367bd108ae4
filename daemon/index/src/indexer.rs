//! Indexing a run as its text goes by.

use super::budget;
use super::run::{Piece, RunIndex};
use super::vocabulary::Vocabulary;

/// A slice ends at the first chance after this much text. Pieces are made of whole slices.
const SLICE_LEN: u64 = 512 << 10;

/// Builds one run's entry. It sees only text, and so works under every codec.
#[derive(Default)]
pub struct RunIndexer {
    vocabulary: Vocabulary,
    slices: Vec<Piece>,
    open_slice: Piece,
    ends_line: bool,
    has_gap: bool,
}

impl RunIndexer {
    /// Takes the run's next text. A reader can stop early only at the end of a block, so it is
    /// best given a block at a time.
    pub fn add(&mut self, text: &[u8]) {
        let is_due = self.open_slice.len + text.len() as u64 >= SLICE_LEN;
        let has_room = self.slices.len() < usize::from(u16::MAX);
        match (is_due && has_room).then(|| memchr::memrchr(b'\n', text)).flatten() {
            Some(line_end) => {
                self.add_to_slice(&text[..=line_end]);
                self.slices.push(std::mem::take(&mut self.open_slice));
                self.add_to_slice(&text[line_end + 1..]);
            }
            None => self.add_to_slice(text),
        }
    }

    /// Notes that the run holds a gap, which a search must report even if it skips the text.
    pub fn add_gap(&mut self) {
        self.has_gap = true;
    }

    /// About how many bytes it holds.
    pub fn memory(&self) -> u64 {
        self.vocabulary.memory() as u64
    }

    /// Ends the run, whose records take `stored_len` bytes.
    pub fn finish(mut self, stored_len: u64) -> RunIndex {
        self.slices.extend(Some(self.open_slice).filter(|slice| slice.len > 0));
        let (slices, count) = (self.slices.len(), self.slices.len().min(RunIndex::MAX_PIECES));
        let piece_of: Vec<_> = (0..slices).map(|slice| (slice * count / slices) as u8).collect();
        let mut pieces = vec![Piece::default(); count];
        for (slice, &piece) in self.slices.iter().zip(&piece_of) {
            pieces[usize::from(piece)] = pieces[usize::from(piece)].join(slice);
        }
        let base = budget::budget_base(stored_len, pieces.iter().map(|piece| piece.len).sum());
        let filters = budget::build_filters(&self.vocabulary, &piece_of, base);
        RunIndex { stored_len, has_gap: self.has_gap, ends_line: self.ends_line, pieces, filters }
    }

    fn add_to_slice(&mut self, text: &[u8]) {
        if let Some(&last) = text.last() {
            self.vocabulary.add(text, self.slices.len() as u16);
            self.open_slice = self.open_slice.join(&Piece::of(text));
            self.ends_line = last == b'\n';
        }
    }
}

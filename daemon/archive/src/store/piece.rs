//! Text on its way to a stream, and how it is gathered into blocks.

use std::collections::VecDeque;
use std::collections::vec_deque::Iter;

use bytes::Bytes;

use crate::format::{Block, Clock, Mark, WriterId};
use crate::{BLOCK_SIZE, Millis};

/// Whose bytes a piece holds.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// The writer.
    pub writer: WriterId,
    /// How many of its bytes come before the piece.
    pub offset: u64,
}

/// Bytes that are stored together, with nobody else's between them: whole lines, as a rule.
#[derive(Clone, Debug)]
pub struct Piece {
    /// `None` for a listener's text, which nobody can resend.
    pub origin: Option<Origin>,
    /// When it arrived.
    pub arrival: Millis,
    /// At least one byte, and at most [`Piece::MAX_LEN`].
    pub text: Bytes,
}

impl Piece {
    /// A block of the usual size can take one more piece of this length.
    pub const MAX_LEN: usize = bitwell_codec_api::MAX_BLOCK - BLOCK_SIZE;

    /// Whether it holds a batch, with its header, in place of plain text.
    pub fn is_batch(&self) -> bool {
        self.origin.is_some_and(|origin| origin.writer.user == WriterId::BATCH_USER)
    }

    /// Removes and returns the first `len` bytes.
    pub fn split_to(&mut self, len: usize) -> Self {
        let head = Self { text: self.text.split_to(len), ..*self };
        self.origin.iter_mut().for_each(|origin| origin.offset += len as u64);
        head
    }

    /// Removes and returns the bytes up to and including the first newline, or all if there is none.
    pub fn split_line(&mut self) -> Self {
        self.split_to(memchr::memchr(b'\n', &self.text).map_or(self.text.len(), |at| at + 1))
    }

    /// The writer, and how many of its bytes are stored once this piece is.
    pub fn reach(&self) -> Option<(WriterId, u64)> {
        self.origin.map(|origin| (origin.writer, origin.offset + self.text.len() as u64))
    }
}

/// Bounds the marks and writer entries of one block.
const MAX_PIECES: usize = Block::MAX_MARKS;

/// A piece of this length ends its block. Framing is negligible by then, and if it is alone in the
/// block, it need not be copied.
const LARGE_PIECE: usize = 192 << 10;

/// How many pieces, from `first` on, make the next block. It ends at the first line end at or
/// after `room` bytes, for which a piece may be split in two.
pub(super) fn gather(pieces: &mut VecDeque<Piece>, first: usize, room: u64) -> usize {
    let mut room = room.clamp(1, BLOCK_SIZE as u64) as usize;
    for index in first..pieces.len().min(first + MAX_PIECES) {
        if pieces[index].is_batch() {
            return index - first;
        }
        let text = &pieces[index].text;
        if text.len() < room.min(LARGE_PIECE) {
            room -= text.len();
            continue;
        }
        let line_end =
            text.get(room - 1..text.len() - 1).and_then(|rest| memchr::memchr(b'\n', rest));
        if let Some(distance) = line_end {
            let head = pieces[index].split_to(room + distance);
            pieces.insert(index, head);
        }
        return index + 1 - first;
    }
    (pieces.len() - first).min(MAX_PIECES)
}

/// The text of a block, which is joined in `buffer` if it has several pieces.
pub(super) fn join<'a>(pieces: Iter<'a, Piece>, buffer: &'a mut Vec<u8>) -> &'a [u8] {
    if let (1, Some(only)) = (pieces.len(), pieces.clone().next()) {
        return &only.text;
    }
    buffer.clear();
    buffer.reserve_exact(pieces.clone().map(|piece| piece.text.len()).sum());
    pieces.for_each(|piece| buffer.extend_from_slice(&piece.text));
    buffer
}

/// The marks that give a block's pieces their times.
pub(super) fn marks(pieces: Iter<Piece>, clock: Clock) -> Vec<Mark> {
    let (mut marks, mut position) = (Vec::<Mark>::new(), 0);
    for piece in pieces {
        if marks.last().is_none_or(|mark| !clock.arrivals(mark.time).contains(&piece.arrival)) {
            marks.push(Mark { position, time: clock.floor(piece.arrival) });
        }
        position += piece.text.len();
    }
    marks
}

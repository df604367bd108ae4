//! The sliding window of `lzss` and `lz77`.
//!
//! A block is coded in pieces, which no match crosses. Each piece is handed out in one span of
//! memory with its history before it and slack after it, so a match never has two parts and whole
//! vectors can be moved without minding the last few bytes.
//!
//! A block of at most `REACH + SLACK` bytes is one piece, and is coded inside the window. A longer
//! one has three: its first `REACH` bytes, its last `SLACK` bytes, and the body between them. The
//! body finds its history and slack in the block itself, so it is coded in place, with no copy.

use std::ops::Range;

use bitwell_codec_api::Result;

/// Every distance is below this.
pub const REACH: usize = 1 << 18;
/// How many bytes after a piece may be read or spoilt.
pub const SLACK: usize = 128;
/// The most that a window holds: the history, the longest piece that it takes, and the slack.
pub const CAPACITY: usize = REACH + (REACH + SLACK) + SLACK;

/// The latest bytes of a run. It grows as they come.
#[derive(Default)]
pub struct Window {
    bytes: Vec<u8>,
    len: usize,
    /// The position in the run of `bytes[0]`.
    origin: usize,
}

/// A piece to encode.
pub struct Piece<'a> {
    pub bytes: &'a [u8],
    /// Where in `bytes` the piece lies.
    pub place: Range<usize>,
    /// The position in the run of `bytes[0]`.
    pub origin: usize,
}

impl Window {
    /// Takes in `block`, and calls `encode` on each of its pieces.
    pub fn encode(&mut self, mut block: &[u8], mut encode: impl FnMut(Piece)) {
        if let Some(body) = body_of(block) {
            encode(self.push(&block[..body.start]));
            encode(Piece { bytes: block, place: body.clone(), origin: self.block_origin() });
            self.skip(block, &body);
            block = &block[body.end..];
        }
        encode(self.push(block));
    }

    /// Fills `block` by having `decode` fill each piece's place in the bytes that it is given.
    pub fn decode(
        &mut self,
        mut block: &mut [u8],
        mut decode: impl FnMut(&mut [u8], Range<usize>) -> Result<()>,
    ) -> Result<()> {
        if let Some(body) = body_of(block) {
            self.decode_inside(&mut block[..body.start], &mut decode)?;
            decode(block, body.clone())?;
            self.skip(block, &body);
            block = &mut block[body.end..];
        }
        self.decode_inside(block, &mut decode)
    }

    /// Takes in a block that is not coded.
    pub fn learn(&mut self, block: &[u8]) {
        self.encode(block, |_| {});
    }

    pub fn memory(&self) -> usize {
        self.bytes.capacity()
    }

    fn push(&mut self, piece: &[u8]) -> Piece<'_> {
        let place = self.open(piece.len());
        self.bytes[place.clone()].copy_from_slice(piece);
        Piece { bytes: &self.bytes, place, origin: self.origin }
    }

    fn decode_inside(
        &mut self,
        piece: &mut [u8],
        decode: &mut impl FnMut(&mut [u8], Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let place = self.open(piece.len());
        decode(&mut self.bytes, place.clone())?;
        piece.copy_from_slice(&self.bytes[place]);
        Ok(())
    }

    /// Makes room for a piece of `len` bytes, and returns where it goes.
    fn open(&mut self, len: usize) -> Range<usize> {
        if self.len + len + SLACK > CAPACITY {
            self.bytes.copy_within(self.len - REACH..self.len, 0);
            self.origin += self.len - REACH;
            self.len = REACH;
        }
        self.len += len;
        if self.len + SLACK > self.bytes.len() {
            let size = (2 * self.len + SLACK).min(CAPACITY);
            self.bytes.reserve_exact(size - self.bytes.len());
            self.bytes.resize(size, 0);
        }
        self.len - len..self.len
    }

    /// The position in the run of a long block whose first piece has just been taken in.
    fn block_origin(&self) -> usize {
        self.origin + self.len - REACH
    }

    /// Moves past a body that was coded in place.
    fn skip(&mut self, block: &[u8], body: &Range<usize>) {
        self.origin = self.block_origin() + body.end - REACH;
        self.bytes[..REACH].copy_from_slice(&block[body.end - REACH..body.end]);
        self.len = REACH;
    }
}

fn body_of(block: &[u8]) -> Option<Range<usize>> {
    (block.len() > REACH + SLACK).then(|| REACH..block.len() - SLACK)
}

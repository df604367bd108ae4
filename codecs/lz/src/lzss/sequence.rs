//! The layout of an `lzss` sequence: a little-endian header, then the literals.
//!
//! | header  | bit 0 | literal count | match length | distance |
//! |---------|-------|---------------|--------------|----------|
//! | 3 bytes | 0     | 3 bits        | 6 bits       | 14 bits  |
//! | 4 bytes | 1     | 5 bits        | 8 bits       | 18 bits  |
//!
//! A match length is stored less 7. A distance of 0 means that there is no match. In the long
//! header, a count or a length of all ones is followed by the amount to add to it, in LEB128.

use std::hint::select_unpredictable;

use super::SHORTEST_MATCH;

const SHORT: Layout = Layout { flag: 0, literal_bits: 3, len_bits: 6, distance_bits: 14 };
const LONG: Layout = Layout { flag: 1, literal_bits: 5, len_bits: 8, distance_bits: 18 };
const MANY_LITERALS: usize = (1 << LONG.literal_bits) - 1;
const LONG_MATCH: usize = (1 << LONG.len_bits) - 1;
/// Four bytes of LEB128 hold the length of a piece.
const MAX_EXCESS_BYTES: usize = 4;

/// Some literals, then a match. `distance` and `len` are both 0 if there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub literals: usize,
    pub distance: usize,
    pub len: usize,
}

struct Layout {
    flag: usize,
    literal_bits: u32,
    len_bits: u32,
    distance_bits: u32,
}

impl Layout {
    #[inline(always)]
    fn holds(&self, literals: usize, len: usize, distance: usize) -> bool {
        literals >> self.literal_bits | len >> self.len_bits | distance >> self.distance_bits == 0
    }

    #[inline(always)]
    fn pack(&self, literals: usize, len: usize, distance: usize) -> u32 {
        (((distance << self.len_bits | len) << self.literal_bits | literals) << 1 | self.flag)
            as u32
    }

    #[inline(always)]
    fn unpack(&self, header: u32) -> [usize; 3] {
        let field = |skip: u32, bits: u32| (header >> (1 + skip) & ((1 << bits) - 1)) as usize;
        [
            field(0, self.literal_bits),
            field(self.literal_bits, self.len_bits),
            field(self.literal_bits + self.len_bits, self.distance_bits),
        ]
    }
}

impl Sequence {
    /// Writes the header at `at`, and returns where it ends.
    #[inline(always)]
    pub fn write(self, payload: &mut [u8], mut at: usize) -> usize {
        let Self { literals, distance, .. } = self;
        let len = self.len.saturating_sub(SHORTEST_MATCH);
        let is_short = SHORT.holds(literals, len, distance);
        let long = LONG.pack(literals.min(MANY_LITERALS), len.min(LONG_MATCH), distance);
        let header = select_unpredictable(is_short, SHORT.pack(literals, len, distance), long);
        payload[at..at + 4].copy_from_slice(&header.to_le_bytes());
        at += 4 - usize::from(is_short);
        if literals >= MANY_LITERALS {
            at = write_excess(payload, at, literals - MANY_LITERALS);
        }
        if len >= LONG_MATCH {
            at = write_excess(payload, at, len - LONG_MATCH);
        }
        at
    }

    /// Reads a header, and returns what follows it.
    #[inline(always)]
    pub fn read(payload: &[u8]) -> Option<(Self, &[u8])> {
        let header = match payload.first_chunk() {
            Some(&header) => u32::from_le_bytes(header),
            None => last_header(payload)?,
        };
        let is_long = header & 1 == 1;
        let (long, short) = (LONG.unpack(header), SHORT.unpack(header));
        let field = |index: usize| select_unpredictable(is_long, long[index], short[index]);
        let (mut literals, mut len, distance) = (field(0), field(1), field(2));
        let mut rest = payload.get(3 + usize::from(is_long)..)?;
        if literals == MANY_LITERALS {
            literals += read_excess(&mut rest)?;
        }
        if len == LONG_MATCH {
            len += read_excess(&mut rest)?;
        }
        let len = if distance == 0 { 0 } else { len + SHORTEST_MATCH };
        Some((Self { literals, distance, len }, rest))
    }
}

#[cold]
fn last_header(payload: &[u8]) -> Option<u32> {
    payload.first_chunk().map(|&[low, middle, high]| u32::from_le_bytes([low, middle, high, 0]))
}

fn write_excess(payload: &mut [u8], mut at: usize, mut excess: usize) -> usize {
    while excess >= 0x80 {
        payload[at] = excess as u8 | 0x80;
        (at, excess) = (at + 1, excess >> 7);
    }
    payload[at] = excess as u8;
    at + 1
}

#[inline(always)]
fn read_excess(payload: &mut &[u8]) -> Option<usize> {
    let mut excess = 0;
    for index in 0..MAX_EXCESS_BYTES {
        let byte = *payload.split_off_first()?;
        excess |= usize::from(byte & 0x7F) << (7 * index);
        if byte < 0x80 {
            return Some(excess);
        }
    }
    None
}

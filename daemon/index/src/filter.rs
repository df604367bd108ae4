//! One class's keys in one run: whether a key occurs, and the last piece of the run that has it.

use bytes::Bytes;

use super::ribbon::{self, Ribbon};

/// A key's value is the low bits of the key itself, above the number of its last piece.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    /// Which of its class's sets of keys it holds.
    pub level: u8,
    /// The bits of the piece. With none, every key counts as being in the run's last piece.
    pub piece_bits: u32,
    /// The bits of the key. Each halves the chance that an absent key seems present.
    pub check_bits: u32,
    /// The ribbon's planes, one for each bit. Empty if the run has no key of this class and level.
    pub planes: Bytes,
}

impl Filter {
    /// The most bits that a value may have.
    pub const MAX_BITS: u32 = 24;

    /// Builds one from distinct keys, each with its last piece.
    pub(super) fn new(level: u8, piece_bits: u32, check_bits: u32, keys: &[(u64, u8)]) -> Self {
        let mut filter = Self { level, piece_bits, check_bits, planes: Bytes::new() };
        if !keys.is_empty() {
            let entry = |&(key, piece): &(u64, u8)| {
                (key, filter.check(key) << piece_bits | u32::from(piece) & low_bits(piece_bits))
            };
            let entries: Vec<_> = keys.iter().map(entry).collect();
            filter.planes = ribbon::solve(&entries, filter.bits()).into();
        }
        filter
    }

    pub(super) fn bits(&self) -> u32 {
        self.piece_bits + self.check_bits
    }

    /// The length of each plane.
    pub fn plane_len(&self) -> usize {
        self.planes.len() / self.bits() as usize
    }

    /// How many of the run's first pieces hold every occurrence of `key`. Zero means it is absent.
    pub(super) fn reach(&self, key: u64, pieces: usize) -> usize {
        if self.planes.is_empty() {
            return 0;
        }
        let value = Ribbon { plane_len: self.plane_len(), planes: &self.planes }.get(key);
        let piece = (value & low_bits(self.piece_bits)) as usize;
        match self.piece_bits {
            _ if value >> self.piece_bits != self.check(key) || piece >= pieces => 0,
            0 => pieces,
            _ => piece + 1,
        }
    }

    fn check(&self, key: u64) -> u32 {
        key as u32 & low_bits(self.check_bits)
    }
}

fn low_bits(count: u32) -> u32 {
    (1 << count) - 1
}

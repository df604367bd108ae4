//! One symbol's bits in a prefix code.

/// Up to 56 bits, above their count.
#[derive(Clone, Copy, PartialEq)]
pub struct Codeword(u64);

impl Codeword {
    /// Stands for a symbol that the code lacks.
    pub const NONE: Self = Self(u64::MAX);

    #[inline]
    pub fn new(bits: u64, len: u32) -> Self {
        Self(bits << 8 | u64::from(len))
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0 >> 8
    }

    #[inline]
    pub fn len(self) -> u32 {
        u32::from(self.0 as u8)
    }

    /// The least 64 bits that start with this codeword.
    pub fn start(self) -> u64 {
        self.bits().unbounded_shl(64 - self.len())
    }
}

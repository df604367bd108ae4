//! The binary integers that a sample can be.

/// A type of integer.
#[derive(Clone, Copy)]
pub struct SampleType {
    /// In bytes.
    pub len: usize,
    signed: bool,
    big_endian: bool,
}

impl SampleType {
    /// Reads a name such as `i16le`.
    pub fn named(name: &str) -> Option<Self> {
        let bits: usize = name.trim_matches(char::is_alphabetic).parse().ok()?;
        Some(Self {
            len: bits / 8,
            signed: name.starts_with('i'),
            big_endian: name.ends_with("be"),
        })
    }

    /// How many high bits of an `i64` are left over.
    #[inline(always)]
    pub fn spare_bits(self) -> u32 {
        64 - 8 * self.len as u32
    }

    /// The value of the low bits of `sample`.
    #[inline(always)]
    pub fn wrap(self, sample: i64) -> i64 {
        let high = sample << self.spare_bits();
        if self.signed {
            high >> self.spare_bits()
        } else {
            (high as u64 >> self.spare_bits()) as i64
        }
    }

    /// Turns a sample into its bytes, the first of them lowest, or back.
    #[inline(always)]
    pub fn reorder(self, bits: i64) -> i64 {
        if self.big_endian { bits.swap_bytes() >> self.spare_bits() } else { bits }
    }

    #[inline(always)]
    pub fn read(self, bytes: &[u8]) -> i64 {
        self.wrap(self.reorder(bytes.iter().rfold(0, |bits, &byte| bits << 8 | i64::from(byte))))
    }

    #[inline(always)]
    pub fn write(self, sample: i64, bytes: &mut [u8]) {
        let mut bits = self.reorder(sample);
        for byte in bytes {
            (*byte, bits) = (bits as u8, bits >> 8);
        }
    }
}

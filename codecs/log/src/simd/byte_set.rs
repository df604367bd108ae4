//! Sets of ASCII bytes, laid out so that one vector shuffle tests 32 bytes.

/// Byte `n` has a bit for each member whose low nibble is `n`, numbered by its high nibble.
#[derive(Clone, Copy)]
pub struct ByteSet([u8; 16]);

impl ByteSet {
    /// The set of `members`.
    pub const fn of(members: &[u8]) -> Self {
        Self([0; 16]).and(members)
    }

    /// This set with `members` added.
    pub const fn and(mut self, mut members: &[u8]) -> Self {
        while let [byte, rest @ ..] = members {
            self.0[(*byte & 15) as usize] |= 1 << (*byte >> 4);
            members = rest;
        }
        self
    }

    /// Whether `byte` is a member.
    #[inline(always)]
    pub fn contains(&self, byte: u8) -> bool {
        u32::from(self.0[usize::from(byte & 15)]) >> (byte >> 4) & 1 == 1
    }

    /// How many bytes `text` starts with whose membership is `member`.
    #[inline(never)]
    pub fn span(&self, text: &[u8], member: bool) -> usize {
        text.iter().take_while(|&&byte| self.contains(byte) == member).count()
    }

    /// The whole table, first byte lowest.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn columns(&self) -> u128 {
        u128::from_le_bytes(self.0)
    }
}

pub const DIGITS: ByteSet = ByteSet::of(b"0123456789");
pub const HEX_DIGITS: ByteSet = DIGITS.and(b"abcdefABCDEF");
pub const ALPHANUMERIC: ByteSet =
    DIGITS.and(b"abcdefghijklmnopqrstuvwxyz").and(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ");
/// The bytes of host names, versions and ids.
pub const NAME: ByteSet = ALPHANUMERIC.and(b"._-");

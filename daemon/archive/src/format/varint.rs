//! The container's numbers: unsigned LEB128, zigzag for signed ones, and fixed little-endian.

/// Why bytes cannot be read as what was expected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// They stop too early.
    Short,
    /// No writer produces them.
    Invalid,
    /// They are sound, but come from a later version.
    Unsupported(String),
}

pub(crate) fn put(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub(crate) fn put_signed(out: &mut Vec<u8>, value: i64) {
    put(out, (value << 1 ^ value >> 63) as u64);
}

/// The bytes that are still to be read.
pub(crate) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, len: usize) -> Result<&'a [u8], Flaw> {
        self.0.split_off(..len).ok_or(Flaw::Short)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        self.take(N)?.try_into().map_err(|_| Flaw::Short)
    }

    pub fn unsigned<T: TryFrom<u64>>(&mut self) -> Result<T, Flaw> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return T::try_from(value).map_err(|_| Flaw::Invalid);
            }
        }
        Err(Flaw::Invalid)
    }

    pub fn signed(&mut self) -> Result<i64, Flaw> {
        let value: u64 = self.unsigned()?;
        Ok((value >> 1) as i64 ^ -((value & 1) as i64))
    }
}

//! The binary decisions that single out a byte, and the bytes that the answers leave open.

/// How many values [`Kind`] has.
pub const KINDS: usize = 5;

/// Each kind of decision has statistics of its own.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    FirstGuess,
    LaterGuess,
    IsDigit,
    WhichDigit,
    WhichByte,
}

/// Is the byte from `first` to `last`?
#[derive(Clone, Copy, Debug)]
pub struct Decision {
    pub kind: Kind,
    pub first: u8,
    pub last: u8,
}

impl Decision {
    pub const IS_DIGIT: Self = Self { kind: Kind::IsDigit, first: b'0', last: b'9' };

    #[inline(always)]
    pub fn guess(kind: Kind, byte: u8) -> Self {
        Self { kind, first: byte, last: byte }
    }

    #[inline(always)]
    pub fn covers(self, byte: u8) -> bool {
        byte.wrapping_sub(self.first) <= self.last - self.first
    }

    /// A number below 768 that no other decision has. Those about digits lie close together.
    #[inline(always)]
    pub fn id(self) -> usize {
        (self.kind as usize).min(Kind::IsDigit as usize) * 256 + usize::from(self.last)
    }

    /// Whether it tells some digits from the others.
    #[inline(always)]
    pub fn splits_digits(self) -> bool {
        !matches!(self.kind, Kind::IsDigit | Kind::WhichByte) && self.first.is_ascii_digit()
    }

    /// The mask of the digits that it covers.
    #[inline(always)]
    pub fn digits(self) -> u16 {
        RemainingBytes::span(self.first, self.last).digits()
    }
}

/// A set of bytes: those that the next one may still be.
#[derive(Clone, Copy)]
pub struct RemainingBytes([u64; 4]);

/// The bytes below each limit.
static BELOW: [[u64; 4]; 257] = {
    let mut table = [[0; 4]; _];
    let mut byte = 0;
    while byte < 256 {
        table[byte + 1] = table[byte];
        table[byte + 1][byte / 64] |= 1 << (byte % 64);
        byte += 1;
    }
    table
};

impl RemainingBytes {
    pub const ALL: Self = Self([u64::MAX; 4]);

    #[inline(always)]
    fn span(first: u8, last: u8) -> Self {
        Self(BELOW[usize::from(last) + 1]).and(Self(BELOW[usize::from(first)]), false)
    }

    /// Its bytes that are inside `other`, or those that are outside.
    #[inline(always)]
    fn and(mut self, other: Self, inside: bool) -> Self {
        for (word, other) in self.0.iter_mut().zip(other.0) {
            *word &= other ^ u64::from(!inside).wrapping_neg();
        }
        self
    }

    #[inline(always)]
    pub fn narrow(&mut self, decision: Decision, answer: bool) {
        *self = self.and(Self::span(decision.first, decision.last), answer);
    }

    /// The mask of the open digits.
    #[inline(always)]
    pub fn digits(self) -> u16 {
        (self.0[0] >> b'0') as u16 & 0x3FF
    }

    /// The lowest and the highest open byte. The set is not empty.
    #[inline(always)]
    pub fn ends(self) -> (u8, u8) {
        let [low, high] =
            [0, 2].map(|at| u128::from(self.0[at + 1]) << 64 | u128::from(self.0[at]));
        let first = if low != 0 { low.trailing_zeros() } else { 128 + high.trailing_zeros() };
        let last = if high != 0 { 255 - high.leading_zeros() } else { 127 - low.leading_zeros() };
        (first as u8, last as u8)
    }
}

/// The decision that halves the bytes from `first` to `last`, which differ: it asks about the
/// lower half of the smallest aligned range that holds them.
#[inline(always)]
pub fn halve(kind: Kind, first: u8, last: u8) -> Decision {
    if kind == Kind::WhichDigit {
        // The ten digits fall into two fives, each into three and two.
        let (mut low, mut high) = (b'0', b'9');
        loop {
            let middle = low.midpoint(high);
            match (first <= middle, last > middle) {
                (true, true) => return Decision { kind, first: low, last: middle },
                (true, false) => high = middle,
                _ => low = middle + 1,
            }
        }
    }
    let half = 1 << (first ^ last).ilog2();
    Decision { kind, first: first & !(half - 1), last: first | (half - 1) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halving_singles_out_any_byte_in_eight_decisions_and_a_digit_in_four() {
        for byte in 0..=255u8 {
            let mut open = RemainingBytes::ALL;
            open.narrow(Decision::IS_DIGIT, byte.is_ascii_digit());
            let (kind, most) =
                if byte.is_ascii_digit() { (Kind::WhichDigit, 4) } else { (Kind::WhichByte, 8) };
            for _ in 0..most {
                let (first, last) = open.ends();
                if first < last {
                    let decision = halve(kind, first, last);
                    open.narrow(decision, decision.covers(byte));
                }
            }
            assert_eq!(open.ends(), (byte, byte));
        }
    }
}

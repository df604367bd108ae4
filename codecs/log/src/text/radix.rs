//! Runs of random decimal, hex or base64, which no model can shorten and so go raw.
//!
//! Where the text being followed has a dash or a colon, a hex run has the same for free. So a UUID
//! that follows a UUID is one run.

use crate::entropy::coder::SymbolCoder;

/// How many digits a hex run has.
pub const HEX: usize = 16;
const NOT_A_DIGIT: u8 = u8::MAX;

/// The digits of a run.
pub struct Radix {
    pub digits: &'static [u8],
    values: [u8; 256],
    /// The shortest run that an encoder takes for random.
    pub least: usize,
}

/// In the order of their codes.
pub static RADIXES: [Radix; 5] = [
    Radix::new(b"0123456789abcdef", 10),
    Radix::new(b"0123456789ABCDEF", 10),
    Radix::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", 16),
    Radix::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", 16),
    Radix::new(b"0123456789", 12),
];

/// The radix with this code.
#[inline(always)]
pub fn radix(code: usize) -> &'static Radix {
    &RADIXES[code % RADIXES.len()]
}

impl Radix {
    const fn new(digits: &'static [u8], least: usize) -> Self {
        let (mut values, mut value) = ([NOT_A_DIGIT; 256], 0);
        while value < digits.len() {
            values[digits[value] as usize] = value as u8;
            value += 1;
        }
        Self { digits, values, least }
    }

    /// Codes one byte of a run.
    #[inline(always)]
    pub fn code(&self, coder: &mut impl SymbolCoder, predicted: u8, byte: u8) -> u8 {
        if self.copies(predicted) {
            return predicted;
        }
        let value = coder.one_of(self.digits.len() as u32, self.values[usize::from(byte)].into());
        self.digits[value as usize]
    }

    /// Whether `byte` is a digit.
    #[inline(always)]
    pub fn has(&self, byte: u8) -> bool {
        self.values[usize::from(byte)] != NOT_A_DIGIT
    }

    /// Whether a run repeats `predicted` for free.
    #[inline(always)]
    pub fn copies(&self, predicted: u8) -> bool {
        self.digits.len() == HEX && matches!(predicted, b'-' | b':')
    }
}

//! How a stream writes its numbers, which maps each [`Numeral`] that fits to one sample and back.
//!
//! A sample is a number times 10^`scale`. It is printed without trailing zeros, but with no fewer
//! than `fewest` decimals. That covers fixed formats such as `%.2f`, and shortest ones that give
//! `20.25`, `20.5` and `21`. The notation starts as integers with LF, and follows the stream:
//!
//! - a numeral that fits the scale but not the rest sets `fewest` and the line ending at once;
//! - two numerals in a row with too many decimals raise the scale to the lesser of theirs;
//! - 64 in a row that leave the last decimal unused lower it to what they needed.

use crate::numeral::Numeral;

const SHORT_NUMERALS_TO_LOWER: u32 = 64;

#[derive(Default)]
pub struct Notation {
    scale: usize,
    /// At most `scale`.
    fewest: usize,
    crlf: bool,
    /// The decimals of the last numeral.
    last: usize,
    /// How many numerals in a row have had fewer decimals than `scale`, and the most among them.
    short_count: u32,
    short_most: usize,
}

impl Notation {
    /// The sample that prints as `numeral`, if there is one.
    #[inline(always)]
    pub fn sample(&self, numeral: Numeral) -> Option<i64> {
        let unused = self.scale.checked_sub(numeral.decimals)?;
        let sample = numeral.digits.checked_mul(10i64.pow(unused as u32))?;
        (self.numeral(sample) == numeral).then_some(sample)
    }

    #[inline(always)]
    pub fn numeral(&self, sample: i64) -> Numeral {
        let (mut digits, mut decimals) = (sample, self.scale);
        while decimals > self.fewest && digits % 10 == 0 {
            (digits, decimals) = (digits / 10, decimals - 1);
        }
        Numeral { digits, decimals, crlf: self.crlf }
    }

    /// Changes to suit a numeral that was sent as plain bytes. [`Self::pass`] must follow.
    pub fn adapt(&mut self, numeral: Numeral) {
        self.crlf = numeral.crlf;
        self.scale = self.scale.max(self.last.min(numeral.decimals));
        if numeral.decimals <= self.scale && self.sample(numeral).is_none() {
            self.fewest = numeral.decimals;
        }
    }

    /// Moves past any numeral.
    #[inline(always)]
    pub fn pass(&mut self, Numeral { decimals, .. }: Numeral) {
        self.last = decimals;
        (self.short_count, self.short_most) = if decimals < self.scale {
            (self.short_count + 1, self.short_most.max(decimals))
        } else {
            (0, 0)
        };
        if self.short_count == SHORT_NUMERALS_TO_LOWER {
            self.scale = self.short_most.max(self.fewest);
            (self.short_count, self.short_most) = (0, 0);
        }
    }
}

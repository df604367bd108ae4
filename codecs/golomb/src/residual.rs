//! The bits of a prediction's error, and the choice of the Golomb code's `m`.
//!
//! Errors 0, −1, 1, −2 … are folded to 0, 1, 2, 3 … and written in the Golomb code. One whose
//! quotient would be 24 or more is an outlier: 24 ones, its width in 7 bits, and the folded error in
//! that width. A width of 0 stands for no sample at all.

use bitwell_coding::bits::{BitReader, BitWriter};

const ESCAPE_QUOTIENT: u32 = 24;
const WIDTH_BITS: u32 = 7;
/// A mean has this many bits after the point.
const FRACTION_BITS: u32 = 8;
/// Larger errors count as this, so that no sum overflows.
const LARGEST_COUNTED: u64 = 1 << 46;

#[inline(always)]
pub fn fold(error: i64) -> u64 {
    (error << 1 ^ error >> 63) as u64
}

#[inline(always)]
pub fn unfold(folded: u64) -> i64 {
    (folded >> 1) as i64 ^ -((folded & 1) as i64)
}

/// Writes a folded error, or that there is no sample.
#[inline(always)]
pub fn write(writer: &mut BitWriter, folded: Option<u64>, m: u64) {
    match folded {
        Some(folded) if folded < u64::from(ESCAPE_QUOTIENT) * m => writer.put_golomb(folded, m),
        _ => {
            let outlier = folded.unwrap_or(0);
            let width = u64::BITS - outlier.leading_zeros();
            writer.put((1 << ESCAPE_QUOTIENT) - 1, ESCAPE_QUOTIENT);
            writer.put(width.into(), WIDTH_BITS);
            writer.put_wide(outlier, width);
        }
    }
}

#[inline(always)]
pub fn read(reader: &mut BitReader, m: u64) -> Option<u64> {
    reader.get_golomb(m, ESCAPE_QUOTIENT).or_else(|| {
        let width = (reader.get(WIDTH_BITS) as u32).min(u64::BITS);
        (width > 0).then(|| reader.get_wide(width))
    })
}

/// A running mean of folded errors, over about the last 2^`MEMORY` of them.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mean<const MEMORY: u32>(u64);

impl<const MEMORY: u32> Mean<MEMORY> {
    /// The most that the next error should count for, so that an outlier is soon forgotten.
    #[inline(always)]
    pub fn ceiling(self) -> u64 {
        (u64::from(ESCAPE_QUOTIENT) * (self.0 / (1 << FRACTION_BITS) + 1)).min(LARGEST_COUNTED)
    }

    /// Takes in a folded error that is within some ceiling.
    #[inline(always)]
    pub fn add(&mut self, folded: u64) {
        self.0 = self.0 - (self.0 >> MEMORY) + (folded << (FRACTION_BITS - MEMORY));
    }

    /// About how many bits a folded error within the ceiling takes at this mean.
    #[inline(always)]
    pub fn bits_for(self, folded: u64) -> i32 {
        let width = self.best_m().ilog2();
        (u64::from(width) + (folded >> width)) as i32
    }

    /// The `m` for a geometric source of this mean. With P(i) = (1 − a)·aⁱ, that is −1 / log₂ a,
    /// which is close to (mean + ½)·ln 2, rounded up.
    #[inline(always)]
    pub fn best_m(self) -> u64 {
        const LN_2: u64 = 177;
        const LN_2_BITS: u32 = 8;
        (((self.0 + (1 << FRACTION_BITS) / 2) * LN_2) >> (FRACTION_BITS + LN_2_BITS)) + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn m_is_the_textbook_choice_for_a_geometric_source() {
        for a in [0.1, 0.4, 0.6, 0.75, 0.8, 0.86, 0.9, 0.95, 0.98f64] {
            let mean = Mean::<4>((a / (1.0 - a) * f64::from(1 << FRACTION_BITS)) as u64);
            assert_eq!(mean.best_m(), (-1.0 / a.log2()).ceil() as u64, "a = {a}");
        }
    }

    #[test]
    fn errors_of_every_size_come_back_in_at_most_twelve_bytes() {
        let errors = (0..63).flat_map(|bit| [1 << bit, -1 << bit]).chain([0, i64::MIN, i64::MAX]);
        for error in errors.map(Some).chain([None]) {
            let mut payload = [0; 32];
            let mut writer = BitWriter::new(&mut payload);
            write(&mut writer, error.map(fold), 5);
            assert!(writer.finish().unwrap() <= 12);
            assert_eq!(read(&mut BitReader::new(&payload), 5).map(unfold), error);
        }
    }
}

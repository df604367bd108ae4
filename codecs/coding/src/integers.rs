//! Codes for whole numbers: unary, truncated binary, Golomb, shift, and Elias gamma and delta.
//!
//! Reading any bits at all ends soon and gives some number, whose range the caller must check.

use crate::bits::{BitReader, BitWriter};

/// Truncated binary's width for `count` values, and how many of them take one bit less.
#[inline(always)]
fn truncated_shape(count: u64) -> (u32, u64) {
    let width = count.ilog2() + 1;
    (width, (1 << width) - count)
}

impl BitWriter<'_> {
    /// Unary: `value` ones, then a zero. `value` is below 56.
    #[inline(always)]
    pub fn put_unary(&mut self, value: u32) {
        self.put((2 << value) - 2, value + 1);
    }

    /// Truncated binary, for `value` below `count`, itself below 2⁵⁶: the lowest values take
    /// ⌊log₂ count⌋ bits and the rest one more, so that no codeword is wasted.
    #[inline(always)]
    pub fn put_truncated(&mut self, value: u64, count: u64) {
        let (width, shorter) = truncated_shape(count);
        let is_short = value < shorter;
        self.put(value + u64::from(!is_short) * shorter, width - u32::from(is_short));
    }

    /// Golomb: `value / m`, which is below 56, in unary, and the remainder in truncated binary.
    #[inline(always)]
    pub fn put_golomb(&mut self, value: u64, m: u64) {
        self.put_unary((value / m) as u32);
        self.put_truncated(value % m, m);
    }

    /// The shift code: groups of `width` bits to be added up, where all ones means that more follow.
    #[inline]
    pub fn put_shift(&mut self, mut value: u64, width: u32) {
        let more = (1 << width) - 1;
        while value >= more {
            self.put(more, width);
            value -= more;
        }
        self.put(value, width);
    }

    /// Elias gamma, for `value` from 1 and below 2²⁸: a zero for each bit after the value's
    /// leading one, then the value.
    #[inline(always)]
    pub fn put_gamma(&mut self, value: u64) {
        self.put(value, 2 * value.ilog2() + 1);
    }

    /// Elias delta, for `value` from 1 and below 2⁴⁴: its width in gamma, then its bits after the
    /// leading one.
    #[inline(always)]
    pub fn put_delta(&mut self, value: u64) {
        let low_bits = value.ilog2();
        let width = u64::from(low_bits) + 1;
        self.put(width << low_bits | value ^ 1 << low_bits, 2 * width.ilog2() + 1 + low_bits);
    }
}

impl BitReader<'_> {
    /// Reads a unary number. `limit` ones in a row, at most 56, are taken as an escape: `None`.
    #[inline(always)]
    pub fn get_unary(&mut self, limit: u32) -> Option<u32> {
        let ones = self.peek().leading_ones();
        self.skip((ones + 1).min(limit));
        (ones < limit).then_some(ones)
    }

    /// Reads a truncated binary number, which is always below `count`.
    #[inline(always)]
    pub fn get_truncated(&mut self, count: u64) -> u64 {
        let (width, shorter) = truncated_shape(count);
        let long = self.peek() >> (64 - width);
        let is_short = long / 2 < shorter;
        self.skip(width - u32::from(is_short));
        std::hint::select_unpredictable(is_short, long / 2, long.wrapping_sub(shorter))
    }

    /// Reads a Golomb number, or the escape of [`Self::get_unary`].
    #[inline(always)]
    pub fn get_golomb(&mut self, m: u64, limit: u32) -> Option<u64> {
        Some(u64::from(self.get_unary(limit)?) * m + self.get_truncated(m))
    }

    /// Reads a number in the shift code.
    #[inline]
    pub fn get_shift(&mut self, width: u32) -> u64 {
        let mut value = 0;
        loop {
            let group = self.get(width);
            value += group;
            if group != (1 << width) - 1 {
                return value;
            }
        }
    }

    /// Reads an Elias gamma number. It is never 0.
    #[inline(always)]
    pub fn get_gamma(&mut self) -> u64 {
        const MOST_ZEROS: u32 = 27;
        let bits = self.peek();
        let len = 2 * bits.leading_zeros().min(MOST_ZEROS) + 1;
        self.skip(len);
        (bits >> (64 - len)).max(1)
    }

    /// Reads an Elias delta number. It is never 0.
    #[inline(always)]
    pub fn get_delta(&mut self) -> u64 {
        const WIDEST: u64 = 44;
        let low_bits = self.get_gamma().min(WIDEST) as u32 - 1;
        1 << low_bits | self.get(low_bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The codewords of `values` as text, each having been read back.
    fn codewords(
        values: impl IntoIterator<Item = u64>,
        put: impl Fn(&mut BitWriter, u64),
        get: impl Fn(&mut BitReader) -> u64,
    ) -> String {
        let codeword = |value| {
            let mut payload = [0; 32];
            let mut writer = BitWriter::new(&mut payload);
            put(&mut writer, value);
            let len = writer.position();
            writer.put(0b101, 3);
            writer.finish().unwrap();
            let mut reader = BitReader::new(&payload);
            assert_eq!((get(&mut reader), reader.get(3)), (value, 0b101));
            payload.map(|byte| format!("{byte:08b}")).concat()[..len].to_owned()
        };
        values.into_iter().map(codeword).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn gamma_has_the_textbook_codewords() {
        let gamma = |values| codewords(values, |w, n| w.put_gamma(n), |r| r.get_gamma());
        assert_eq!(gamma(1..9), "1 010 011 00100 00101 00110 00111 0001000");
        assert_eq!(gamma((1 << 28) - 1..1 << 28).len(), 55);
    }

    #[test]
    fn delta_has_the_textbook_codewords() {
        let delta = |values| codewords(values, |w, n| w.put_delta(n), |r| r.get_delta());
        assert_eq!(delta(1..9), "1 0100 0101 01100 01101 01110 01111 00100000");
        assert_eq!(delta((1 << 44) - 1..1 << 44).len(), 54);
    }

    #[test]
    fn numbers_of_every_width_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut of_widths = |widest: u32| -> Vec<u64> {
            (0..widest).flat_map(|bit| [1 << bit, random.u64(1 << bit..2 << bit)]).collect()
        };
        codewords(of_widths(28), |w, n| w.put_gamma(n), |r| r.get_gamma());
        codewords(of_widths(44), |w, n| w.put_delta(n), |r| r.get_delta());
        for m in of_widths(55) {
            let values = [0, m - 1, m, 7 * m / 2];
            codewords(values, |w, n| w.put_golomb(n, m), |r| r.get_golomb(m, 9).unwrap());
        }
    }

    #[test]
    fn unary_has_the_textbook_codewords() {
        let text =
            codewords(0..4, |w, n| w.put_unary(n as u32), |r| r.get_unary(9).unwrap().into());
        assert_eq!(text, "0 10 110 1110");
    }

    #[test]
    fn the_shift_code_has_the_textbook_codewords() {
        let text = codewords(0..8, |w, n| w.put_shift(n, 2), |r| r.get_shift(2));
        assert_eq!(text, "00 01 10 1100 1101 1110 111100 111101");
    }

    #[test]
    fn golomb_has_the_textbook_codewords() {
        let golomb = |values, m| {
            codewords(values, |w, n| w.put_golomb(n, m), |r| r.get_golomb(m, 9).unwrap())
        };
        assert_eq!(golomb(0..8, 5), "000 001 010 0110 0111 1000 1001 1010");
        assert_eq!(golomb(8..16, 5), "10110 10111 11000 11001 11010 110110 110111 111000");
        assert_eq!(golomb(0..3, 1), "0 10 110");
        assert_eq!(golomb(2..6, 4), "010 011 1000 1001");
    }

    #[test]
    fn a_row_of_ones_at_the_limit_is_an_escape() {
        let mut reader = BitReader::new(&[0b1111_1110]);
        assert_eq!([reader.get_unary(4), reader.get_unary(4)], [None, Some(3)]);
    }
}

//! Logarithms and log-odds in integers. Both count 256ths of a bit.

/// The largest log-odds. [`squash`] turns them into all but one 65536th.
pub const MAX_LOG_ODDS: i32 = 4095;

/// 2^(−1/256), as a fraction of 2³².
const STEP: u64 = 4_283_353_945;

static SQUASH: [u16; 2 * MAX_LOG_ODDS as usize + 1] = {
    let mut table = [0; _];
    let (mut step, mut odds_against) = (0, 1 << 32);
    while step <= MAX_LOG_ODDS as usize {
        let probability = (1u64 << 48) / ((1 << 32) + odds_against);
        table[MAX_LOG_ODDS as usize + step] = probability as u16;
        table[MAX_LOG_ODDS as usize - step] = (65536 - probability) as u16;
        odds_against = (odds_against * STEP) >> 32;
        step += 1;
    }
    table
};

/// The probability, out of 2¹⁶ and never 0, that has these log-odds.
#[inline(always)]
pub fn squash(log_odds: i32) -> u32 {
    SQUASH[(log_odds.clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS) + MAX_LOG_ODDS) as usize].into()
}

/// The binary logarithm in 256ths, taken as straight between powers of two. `value` is not 0.
#[inline(always)]
pub fn log2(value: u64) -> i32 {
    (value.ilog2() << 8) as i32 + i32::from((value << value.leading_zeros() >> 55) as u8)
}

/// [`log2`] with the curve between powers of two put back.
#[inline(always)]
pub fn fine_log2(value: u32) -> i32 {
    let log = log2(value.into());
    log + ((log % 256 * (256 - log % 256) * 89) >> 16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squash_follows_the_logistic_curve_and_is_never_certain() {
        for log_odds in -5000..5000 {
            let exact = 65536.0 / (1.0 + f64::exp2(f64::from(-log_odds) / 256.0));
            assert!((f64::from(squash(log_odds)) - exact).abs() < 2.0, "{log_odds}");
            assert!((1..65536).contains(&squash(log_odds)));
        }
    }

    #[test]
    fn fine_log2_is_within_a_fiftieth_of_a_bit() {
        for value in 1..=65536 {
            let error = f64::from(value).log2() - f64::from(fine_log2(value)) / 256.0;
            assert!(error.abs() < 0.02, "{value}");
        }
    }

    #[test]
    fn log2_is_at_most_a_tenth_of_a_bit_low() {
        for value in (1..5000).chain([1 << 40, u64::MAX]) {
            let error = (value as f64).log2() - f64::from(log2(value)) / 256.0;
            assert!((0.0..0.1).contains(&error), "{value}");
        }
    }
}

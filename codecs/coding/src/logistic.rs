//! Probabilities as log-odds and back, in integers. Log-odds count 256ths of a natural unit.

/// The largest log-odds. [`squash`] turns them into all but one 65536th.
pub const MAX_LOG_ODDS: i32 = 2815;

/// e^(−1/256), as a fraction of 2³².
const STEP: u64 = 4_278_222_805;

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

static STRETCH: [i16; 4096] = {
    let mut table = [0; _];
    let (mut index, mut step) = (0, 0);
    while index < table.len() {
        while (SQUASH[step] as usize) < 16 * index + 8 {
            step += 1;
        }
        table[index] = step as i16 - MAX_LOG_ODDS as i16;
        index += 1;
    }
    table
};

/// The probability, out of 2¹⁶ and never 0, that has these log-odds.
#[inline(always)]
pub fn squash(log_odds: i32) -> u32 {
    SQUASH[(log_odds.clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS) + MAX_LOG_ODDS) as usize].into()
}

/// The log-odds of a probability out of 2¹⁶, of which the top 12 bits count.
#[inline(always)]
pub fn stretch(probability: u16) -> i32 {
    STRETCH[usize::from(probability >> 4)].into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squash_follows_the_logistic_curve_and_is_never_certain() {
        for log_odds in -4000..4000 {
            let exact = 65536.0 / (1.0 + f64::exp(f64::from(-log_odds) / 256.0));
            assert!((f64::from(squash(log_odds)) - exact).abs() < 2.0, "{log_odds}");
            assert!((1..65536).contains(&squash(log_odds)));
        }
    }

    #[test]
    fn stretch_undoes_squash() {
        for probability in 0..=u16::MAX {
            assert!(squash(stretch(probability)).abs_diff(probability.into()) <= 72);
        }
    }
}

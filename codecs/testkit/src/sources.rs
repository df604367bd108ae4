//! Seeded sources of known entropy. Their symbols are the letters from `a`.

use bitwell_codec_api::{Codec, MAX_BLOCK};
use fastrand::Rng;

use crate::round_trip;

/// `len` independent letters with the given probabilities.
pub fn memoryless(seed: u64, probabilities: &[f64], len: usize) -> Vec<u8> {
    markov(seed, &vec![probabilities; probabilities.len()], len)
}

/// `len` letters, where row `i` gives the probabilities of what follows letter `i`.
pub fn markov(seed: u64, rows: &[&[f64]], len: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    let mut state = 0;
    let next = |_| {
        let mut left = random.f64();
        let found = rows[state].iter().position(|probability| {
            left -= probability;
            left < 0.0
        });
        state = found.unwrap_or(0);
        b'a' + state as u8
    };
    (0..len).map(next).collect()
}

/// Three letters that repeat with probability 1/2, and move to each other one with 1/4. The
/// entropy rate is 1.5 bits.
pub fn three_letters(seed: u64, len: usize) -> Vec<u8> {
    markov(seed, &[&[0.5, 0.25, 0.25], &[0.25, 0.5, 0.25], &[0.25, 0.25, 0.5]], len)
}

/// The entropy in bits of the items' frequencies.
pub fn entropy<T: Ord>(items: impl IntoIterator<Item = T>) -> f64 {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort_unstable();
    let shares = items.chunk_by(T::eq).map(|same| same.len() as f64 / items.len() as f64);
    shares.map(|share| -share * share.log2()).sum()
}

/// The rate at which a codec codes `input` in big blocks.
pub fn bits_per_byte<C: Codec>(options: &str, input: &[u8]) -> f64 {
    8.0 * round_trip::<C>(options, input, || MAX_BLOCK) as f64 / input.len() as f64
}

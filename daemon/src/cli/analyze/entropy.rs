//! Entropy per byte, given the bytes before. Zeros are taken to come before the text.

const HIGHEST_ORDER: u32 = 4;
/// The count that every byte starts with in every context, as with `fcm` by default.
const ALPHA: f64 = 0.005;

/// Both figures are in bits per byte.
#[derive(serde::Serialize)]
pub struct Entropy {
    pub order: u32,
    /// With the counts of the whole text known beforehand. This flatters high orders, whose
    /// contexts are each seen only a few times.
    pub counted: f64,
    /// What a coder pays that learns the counts as it goes.
    pub adaptive: f64,
}

pub fn by_order(text: &[u8]) -> Vec<Entropy> {
    // An event is a byte, and above it the bytes before, the nearest highest. Sorting then gathers
    // the contexts of every order at once.
    let event = |history: &mut u64, &byte: &u8| {
        let event = *history | u64::from(byte);
        *history = (u64::from(byte) << 56 | *history >> 8) & context_mask(HIGHEST_ORDER);
        Some(event)
    };
    let mut events: Vec<_> = text.iter().scan(0, event).collect();
    events.sort_unstable();
    (0..=HIGHEST_ORDER).map(|order| at_order(&events, order)).collect()
}

/// The `fcm` spec of the order that costs least.
pub fn fitting_fcm(entropies: &[Entropy]) -> Option<String> {
    let best = entropies.iter().min_by(|a, b| a.adaptive.total_cmp(&b.adaptive))?;
    Some(format!("fcm:order={}", best.order))
}

fn context_mask(order: u32) -> u64 {
    !(u64::MAX >> (8 * order))
}

/// The adaptive cost does not depend on the order in which a context's bytes come.
fn at_order(events: &[u64], order: u32) -> Entropy {
    let (mut counted, mut adaptive, mut counts) = (0.0, 0.0, [0u32; 256]);
    for context in events.chunk_by(|a, b| (a ^ b) & context_mask(order) == 0) {
        for (seen, &event) in context.iter().enumerate() {
            let count = &mut counts[usize::from(event as u8)];
            adaptive += ((seen as f64 + 256.0 * ALPHA) / (f64::from(*count) + ALPHA)).log2();
            *count += 1;
        }
        for &event in context {
            let count = f64::from(std::mem::take(&mut counts[usize::from(event as u8)]));
            if count > 0.0 {
                counted += count * (context.len() as f64 / count).log2();
            }
        }
    }
    let len = events.len() as f64;
    Entropy { order, counted: counted / len, adaptive: adaptive / len }
}

#[cfg(test)]
mod tests {
    use bitwell_testkit::{inputs, sources};

    use super::*;

    #[track_caller]
    fn assert_near(bits: f64, expected: f64, tolerance: f64) {
        assert!((bits - expected).abs() < tolerance, "{bits} is not {expected}");
    }

    #[test]
    fn differences_have_less_entropy_than_their_samples() {
        let samples: [u8; 16] = [1, 2, 3, 2, 3, 4, 5, 4, 5, 6, 7, 8, 9, 8, 9, 10];
        let previous = [0].into_iter().chain(samples);
        let differences: Vec<_> = previous.zip(samples).map(|(a, b)| b.wrapping_sub(a)).collect();
        assert_near(by_order(&samples)[0].counted, 3.25, 1e-9);
        assert_near(by_order(&differences)[0].counted, 0.70, 0.005);
    }

    #[test]
    fn markov_sources_reach_their_entropy_rate_at_order_1() {
        let two_states = sources::markov(1, &[&[0.99, 0.01], &[0.3, 0.7]], 400_000);
        let three_letters = sources::three_letters(1, 300_000);
        for (text, memoryless, rate) in [(two_states, 0.206, 0.107), (three_letters, 1.585, 1.5)] {
            for Entropy { order, counted, adaptive } in by_order(&text) {
                let expected = if order == 0 { memoryless } else { rate };
                assert_near(counted, expected, 0.01);
                assert_near(adaptive, expected, 0.025);
            }
        }
    }

    #[test]
    fn counts_flatter_high_orders_on_noise_and_the_adaptive_cost_does_not() {
        let entropies = by_order(&inputs::noise(1, 50_000));
        assert!(entropies[4].counted < 0.01 && entropies[4].adaptive > 7.99);
    }

    #[test]
    fn the_adaptive_cost_is_what_fcm_pays() {
        let (text, registry) = (inputs::log(1, 50_000), bitwell_host::Registry::linked());
        for Entropy { order, adaptive, .. } in by_order(&text) {
            let mut encoder =
                registry.spec(&format!("fcm:order={order}")).unwrap().encoder(0).unwrap();
            let len = encoder.encode(&text, &mut vec![0; 2 * text.len()]).unwrap();
            assert_near(adaptive, 8.0 * len as f64 / text.len() as f64, adaptive / 100.0);
        }
    }
}

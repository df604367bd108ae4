//! What spelling knows before a run has taught it anything: the words that logs commonly have.
//!
//! The letters of `vocabulary.txt` train one table for the whole process, and a run copies a row
//! from it when it first meets that row's context. So the text is part of the format, to the byte.

use std::sync::LazyLock;

use bitwell_coding::range::RangeEncoder;

use super::letters::LetterModel;
use crate::entropy::softmax::LearningRates;
use crate::format2::mixing::{Bucket, Mixer};
use crate::simd::{Kernel, Scalar};
use crate::text::matching::Match;
use crate::text::store::TERMINATOR;

const VOCABULARY: &[u8] = include_bytes!("vocabulary.txt");
const RATES: LearningRates = LearningRates::falling(3600, 200, 4);
const BUCKETS: usize = 8192;
/// A byte that the vocabulary does not have, for the match to predict.
const NO_PREDICTION: u8 = 0xFF;

/// The rows. The first run that needs them trains them, which takes about two milliseconds.
pub static PRIOR: LazyLock<Vec<Bucket>> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = crate::simd::Avx2::detect() {
        return train(kernel);
    }
    train(Scalar)
});

fn train(kernel: impl Kernel) -> Vec<Bucket> {
    let (mut mixer, mut letters) = (Mixer::new(BUCKETS, RATES, &[]), LetterModel::new());
    let mut unmatched = Match { len: 0, ..Match::new(0) };
    kernel.run(
        #[inline(always)]
        || {
            // An encoder with no room writes nothing, and the model learns all the same.
            let coder = &mut RangeEncoder::new(&mut []);
            for &byte in VOCABULARY {
                letters.code(
                    kernel,
                    coder,
                    &mut mixer,
                    0,
                    (&unmatched, NO_PREDICTION),
                    byte.into(),
                );
                let earlier = if byte == TERMINATOR { 0 } else { unmatched.history << 8 };
                unmatched.history = earlier | u64::from(byte);
            }
        },
    );
    mixer.into_prior()
}

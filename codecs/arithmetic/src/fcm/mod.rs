//! `fcm`: adaptive arithmetic coding on a finite-context model.
//!
//! A byte's context is the `order` bytes before it; a run starts as if after zeros. A byte seen
//! nᵢ times among a context's n has the probability (nᵢ + α) / (n + 256α). Contexts are kept whole
//! and counts are never scaled, so the output has the estimator's ideal length, until the model
//! fills its `memory` and starts afresh.
//!
//! A payload is one range-coded sequence, in which that probability is spent in up to three steps:
//!
//! 1. Whether the byte is other than the context's *leader*, its most frequent byte. In logs this
//!    is mostly the only step.
//! 2. Which of the *followers* it is, the other bytes seen here, or that it is none of them.
//! 3. Which of the unseen bytes it is, all equally likely.

mod contexts;
mod estimator;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};
use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use contexts::Contexts;
use estimator::Estimator;

/// The `fcm` codec.
pub struct Fcm;

impl Codec for Fcm {
    const NAME: &'static CStr = c"fcm";
    const SUMMARY: &'static CStr = c"Adaptive arithmetic coding on a finite-context model";
    const OPTIONS: &'static [OptionSpec] = &[
        OptionSpec::integer(c"order", 0, 8, 3).help(c"How many bytes form the context"),
        OptionSpec::real(c"alpha", 0.0001, 1000.0, 0.005)
            .help(c"The count that every byte starts with; 1 is Laplace's estimator"),
        OptionSpec::size(c"memory", 64 << 10, 2 << 30, 64 << 20)
            .help(c"The most that the model may hold; when full it starts afresh"),
    ];

    type Encoder = Model;
    type Decoder = Model;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(settings.size("memory"))
    }

    fn encoder(settings: &Settings) -> Result<Model> {
        Ok(Model::new(settings))
    }

    fn decoder(settings: &Settings) -> Result<Model> {
        Ok(Model::new(settings))
    }
}

/// The state of a run, the same in both directions.
pub struct Model {
    contexts: Contexts,
    estimator: Estimator,
    /// The last `order` bytes, the latest lowest.
    history: u64,
    history_mask: u64,
}

impl Model {
    fn new(settings: &Settings) -> Self {
        Self {
            contexts: Contexts::new(settings.size("memory")),
            estimator: Estimator::new(settings.real("alpha")),
            history: 0,
            history_mask: !u64::MAX.unbounded_shl(8 * settings.integer("order") as u32),
        }
    }

    /// Counts the byte that `code` finds from the present context's counts, and returns it.
    #[inline(always)]
    fn step(&mut self, code: impl FnOnce(Estimator, contexts::Counts) -> u8) -> u8 {
        let slot = self.contexts.find(self.history);
        let byte = code(self.estimator, self.contexts.counts(slot));
        self.contexts.count(slot, byte);
        self.history = (self.history << 8 | u64::from(byte)) & self.history_mask;
        byte
    }
}

impl Encoder for Model {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut coder = RangeEncoder::new(payload);
        for &byte in block {
            self.step(|estimator, counts| {
                estimator.encode(&mut coder, counts, byte);
                byte
            });
        }
        coder.finish()
    }

    fn memory(&self) -> usize {
        self.contexts.memory()
    }
}

impl Decoder for Model {
    const LEARNS: bool = true;

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let mut coder = RangeDecoder::new(payload);
        block.fill_with(|| self.step(|estimator, counts| estimator.decode(&mut coder, counts)));
        Ok(())
    }

    fn memory(&self) -> usize {
        self.contexts.memory()
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        for &byte in block {
            self.step(|_, _| byte);
        }
        Ok(())
    }
}

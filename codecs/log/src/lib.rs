//! The `log` codec: it predicts a line token by token, and learns any log's formats as they come.
//!
//! `run` lays out a payload, `split` cuts text into fields, and `model` codes them in either
//! direction. `docs/log-codec.md` tells the whole story.

mod bases;
mod binary;
mod budget;
mod byte_set;
mod calm;
mod candidates;
mod choice;
mod coder;
mod counts;
mod dictionary;
mod fields;
mod form;
mod hash;
mod judge;
mod kernel;
mod line;
mod menu;
mod mixer;
mod model;
mod numbers;
mod oracle;
mod outline;
mod recent;
mod run;
mod slot;
mod slots;
mod spelling;
mod split;
mod store;
mod table;
mod token;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};

use crate::budget::{LEAST_MEMORY, MOST_MEMORY};
use crate::run::Run;

bitwell_codec_api::export_codecs!(as bitwell_plugin_log: Log);

/// Runs `$body` with `$kernel` bound to the best kernel that this CPU has.
macro_rules! with_best_kernel {
    ($kernel:ident => $body:expr) => {
        'done: {
            #[cfg(target_arch = "x86_64")]
            if let Some($kernel) = kernel::Avx2::detect() {
                break 'done kernel::Kernel::run(
                    $kernel,
                    #[inline(always)]
                    || $body,
                );
            }
            let $kernel = kernel::Scalar;
            break 'done $body;
        }
    };
}

/// The codec, and the state of one run in either direction.
pub struct Log(Run);

impl Codec for Log {
    const NAME: &'static CStr = c"log";
    const SUMMARY: &'static CStr =
        c"Predicts log lines token by token; small, fast and made for live flushing";
    const OPTIONS: &'static [OptionSpec] =
        &[OptionSpec::size(c"memory", LEAST_MEMORY, MOST_MEMORY, 32 << 20)
            .help(c"The most that the model may grow to")];

    type Encoder = Self;
    type Decoder = Self;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(settings.size("memory"))
    }

    fn encoder(settings: &Settings) -> Result<Self> {
        Ok(Self(Run::new(settings.size("memory"))))
    }

    fn decoder(settings: &Settings) -> Result<Self> {
        Self::encoder(settings)
    }
}

impl Encoder for Log {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        with_best_kernel!(kernel => self.0.encode(kernel, block, payload))
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

impl Decoder for Log {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        with_best_kernel!(kernel => self.0.decode(kernel, payload, block))
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

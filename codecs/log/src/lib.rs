//! The `log` codec: it predicts a line token by token, and learns any log's formats as they come.

mod block;
mod budget;
mod byte_set;
mod candidates;
mod dictionary;
mod flag;
mod form;
mod hash;
mod kernel;
mod line;
mod mixer;
mod model;
mod numbers;
mod recent;
mod slots;
mod spelling;
mod split;
mod table;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};
use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use crate::kernel::Kernel;
use crate::model::Model;

bitwell_codec_api::export_codecs!(as bitwell_plugin_log: Log);

/// Runs `$body` with `$kernel` bound to the best kernel that this CPU has.
macro_rules! with_best_kernel {
    ($kernel:ident => $body:expr) => {
        'done: {
            #[cfg(target_arch = "x86_64")]
            if let Some($kernel) = kernel::Avx2::detect() {
                break 'done $kernel.run(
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
pub struct Log(Box<Model>);

impl Codec for Log {
    const NAME: &'static CStr = c"log";
    const SUMMARY: &'static CStr =
        c"Predicts log lines token by token; small, fast and made for live flushing";
    const OPTIONS: &'static [OptionSpec] =
        &[OptionSpec::size(c"memory", budget::YOUNG_MEMORY, 256 << 20, 32 << 20)
            .help(c"The most that the model may grow to")];

    type Encoder = Self;
    type Decoder = Self;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(settings.size("memory"))
    }

    fn encoder(settings: &Settings) -> Result<Self> {
        Ok(Self(Box::new(Model::new(settings.size("memory")))))
    }

    fn decoder(settings: &Settings) -> Result<Self> {
        Self::encoder(settings)
    }
}

impl Encoder for Log {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut coder = RangeEncoder::new(payload);
        with_best_kernel!(kernel => block::encode(kernel, &mut self.0, &mut coder, block));
        coder.finish()
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

impl Decoder for Log {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let mut coder = RangeDecoder::new(payload);
        with_best_kernel!(kernel => block::decode(kernel, &mut self.0, &mut coder, block))
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

//! The `log` codec: it predicts a line token by token, and learns any log's formats as they come.
//!
//! Encoders write `format2`. `format1` is the decoder of the first release's format. The other
//! modules are what the two have in common. `docs/log-codec.md` describes the design.

mod binary;
mod entropy;
mod format1;
mod format2;
mod simd;
mod text;
mod values;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, Error, OptionSpec, Result, Settings};

bitwell_codec_api::export_codecs!(as bitwell_plugin_log: Log);

/// Runs `$body` with `$kernel` bound to the best kernel that this CPU has.
macro_rules! with_best_kernel {
    ($kernel:ident => $body:expr) => {
        'done: {
            #[cfg(target_arch = "x86_64")]
            if let Some($kernel) = simd::Avx2::detect() {
                break 'done simd::Kernel::run(
                    $kernel,
                    #[inline(always)]
                    || $body,
                );
            }
            let $kernel = simd::Scalar;
            break 'done $body;
        }
    };
}

/// The codec, and the state of one run. The run's first block sets its direction.
pub struct Log(State);

enum State {
    /// No block has come, so no model has been made.
    New {
        format_version: u32,
        memory: usize,
    },
    Encoding(Box<format2::Encoder>),
    Decoding(Box<format2::Decoder>),
    DecodingFormat1(Box<format1::Decoder>),
}

impl Codec for Log {
    const NAME: &'static CStr = c"log";
    const SUMMARY: &'static CStr =
        c"Predicts log lines token by token; small, fast and made for live flushing";
    const FORMAT_VERSION: u32 = 2;
    const OPTIONS: &'static [OptionSpec] =
        &[OptionSpec::size(c"memory", 1 << 20, 256 << 20, 32 << 20)
            .help(c"The most that the model may grow to")];

    type Encoder = Self;
    type Decoder = Self;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(settings.size("memory"))
    }

    fn encoder(settings: &Settings) -> Result<Self> {
        if settings.format_version != Self::FORMAT_VERSION {
            return Err(Error::bad_settings("`log` writes only format 2"));
        }
        Self::decoder(settings)
    }

    fn decoder(settings: &Settings) -> Result<Self> {
        let format_version = settings.format_version;
        if !(Self::OLDEST_FORMAT_VERSION..=Self::FORMAT_VERSION).contains(&format_version) {
            return Err(Error::bad_settings("`log` reads only formats 1 and 2"));
        }
        Ok(Self(State::New { format_version, memory: settings.size("memory") }))
    }
}

impl Log {
    fn held(&self) -> usize {
        match &self.0 {
            State::New { .. } => size_of::<Self>(),
            State::Encoding(encoder) => encoder.memory(),
            State::Decoding(decoder) => decoder.memory(),
            State::DecodingFormat1(decoder) => decoder.memory(),
        }
    }
}

impl Encoder for Log {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        if let State::New { format_version: Self::FORMAT_VERSION, memory } = self.0 {
            self.0 = State::Encoding(format2::Encoder::new(memory));
        }
        let State::Encoding(encoder) = &mut self.0 else {
            return Err(Error::failed("this run is being decoded"));
        };
        with_best_kernel!(kernel => encoder.encode(kernel, block, payload))
    }

    fn memory(&self) -> usize {
        self.held()
    }
}

impl Decoder for Log {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        if let State::New { format_version, memory } = self.0 {
            self.0 = match format_version {
                1 => State::DecodingFormat1(format1::Decoder::new(memory)),
                _ => State::Decoding(format2::Decoder::new(memory)),
            };
        }
        match &mut self.0 {
            State::Decoding(decoder) => {
                with_best_kernel!(kernel => decoder.decode(kernel, payload, block))
            }
            State::DecodingFormat1(decoder) => {
                with_best_kernel!(kernel => decoder.decode(kernel, payload, block))
            }
            _ => Err(Error::failed("this run is being encoded")),
        }
    }

    fn memory(&self) -> usize {
        self.held()
    }
}

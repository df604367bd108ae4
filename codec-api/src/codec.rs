//! The safe traits that a Rust codec implements.

use std::ffi::CStr;

use crate::{Error, OptionSpec, Result, Settings};

/// A codec's description, and the way to make its encoders and decoders.
pub trait Codec {
    /// The name in codec specs: 1 to 32 of `a-z0-9_-`, starting with a letter.
    const NAME: &'static CStr;
    /// One line for `bitwell codecs`.
    const SUMMARY: &'static CStr;
    /// The format version that encoders write.
    const FORMAT_VERSION: u32 = 1;
    /// Decoders read every version from this one to [`Self::FORMAT_VERSION`].
    const OLDEST_FORMAT_VERSION: u32 = 1;
    /// The options. The host checks values against this table before the codec sees them.
    const OPTIONS: &'static [OptionSpec] = &[];

    /// The state that encodes one run.
    type Encoder: Encoder;
    /// The state that decodes one run.
    type Decoder: Decoder;

    /// The most bytes that one encoder or decoder can ever hold under these settings.
    ///
    /// It is called first, so this is the place to refuse options that do not go together.
    fn memory_bound(settings: &Settings) -> Result<usize>;
    /// Starts encoding a run.
    fn encoder(settings: &Settings) -> Result<Self::Encoder>;
    /// Starts decoding a run.
    fn decoder(settings: &Settings) -> Result<Self::Decoder>;
}

/// Turns a run's blocks into payloads. It is dropped after any error.
pub trait Encoder: Send {
    /// Codes the whole of `block` into the start of `payload`, and returns the length used.
    ///
    /// `payload` has at least [`payload_room`](crate::payload_room) bytes, of any content.
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize>;
    /// The bytes held now.
    fn memory(&self) -> usize;
}

/// Turns a run's payloads back into blocks. It is dropped after any error.
pub trait Decoder: Send {
    /// Whether [`Self::learn`] is implemented. If not, a block stored raw ends its run.
    const LEARNS: bool = false;

    /// Fills `block`, which has the original's length. `payload` may be any bytes at all.
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()>;
    /// The bytes held now.
    fn memory(&self) -> usize;
    /// Reaches the state that decoding `block` would have, when the host stored it raw.
    fn learn(&mut self, _block: &[u8]) -> Result<()> {
        Err(Error::failed("this codec cannot learn from a raw block"))
    }
}

impl Settings {
    /// The defaults of codec `C`, at the start of a stream.
    pub fn defaults<C: Codec>() -> Self {
        Self {
            format_version: C::FORMAT_VERSION,
            stream_offset: 0,
            table: C::OPTIONS,
            values: C::OPTIONS.iter().map(|option| option.default_value).collect(),
        }
    }
}

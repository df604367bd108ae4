//! What the host needs of a codec, wherever its code runs.

use bitwell_codec_api::Result;
use serde::{Deserialize, Serialize};

use super::OptionValue;

/// What a handle is made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    /// The format version to write or read.
    pub format_version: u32,
    /// How many bytes of the stream come before the run.
    pub stream_offset: u64,
    /// One value per option, in the table's order.
    pub values: Vec<OptionValue>,
}

/// A codec's code.
pub trait Engine: Send + Sync {
    /// The most memory that one handle may take. Fails if the options do not go together.
    fn memory_bound(&self, setup: &Setup) -> Result<u64>;
    /// Starts encoding a run.
    fn encoder(&self, setup: &Setup) -> Result<Box<dyn BlockEncoder>>;
    /// Starts decoding a run.
    fn decoder(&self, setup: &Setup) -> Result<Box<dyn BlockDecoder>>;
}

/// The state that encodes one run. After an error it may only be dropped.
pub trait BlockEncoder: Send {
    /// Codes `block` into `payload`, which has the ABI's room, and returns the length used.
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize>;
    /// The bytes held now.
    fn memory(&self) -> u64;
}

/// The state that decodes one run. After an error it may only be dropped.
pub trait BlockDecoder: Send {
    /// Fills `block` from `payload`.
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()>;
    /// Follows the encoder over a block that was stored raw.
    fn learn(&mut self, block: &[u8]) -> Result<()>;
    /// The bytes held now.
    fn memory(&self) -> u64;
}

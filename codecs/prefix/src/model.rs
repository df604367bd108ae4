//! The interface between a codec's handle and its way of coding.

use bitwell_codec_api::Result;
use bitwell_coding::bits::{BitReader, BitWriter};

/// What an encoder and its decoder both hold.
pub trait Model: Send {
    fn encode(&mut self, block: &[u8], writer: &mut BitWriter);
    fn decode(&mut self, reader: &mut BitReader, block: &mut [u8]) -> Result<()>;
    fn memory(&self) -> usize;
}

//! The fixed bits that end the payload of a large block. A decoder that damage has led astray is
//! unlikely to find them.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::{Coder, MAX_RAW_BITS};

/// The length of a whole section. A block that has one also has a trailer.
pub const SECTION: usize = 16 << 10;
/// Any pattern would do but all zeros or ones, which are what a decoder drifts to.
const TRAILER: u32 = 0x5E_A1ED;

/// Codes the trailer of a block of `block_len` bytes, if it has one.
#[inline(always)]
pub fn code(coder: &mut impl Coder, block_len: usize) -> Result<()> {
    if block_len >= SECTION && coder.raw_bits(MAX_RAW_BITS, TRAILER) != TRAILER {
        return Err(Error::corrupt("the payload does not end with its block"));
    }
    Ok(())
}

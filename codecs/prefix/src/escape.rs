//! How a symbol that the code lacks is announced.
//!
//! A payload is a series of stretches. Both sides know how many symbols the next one may have at
//! most. A 0 bit means that it has them all. A 1 bit, and a count plus one in Elias gamma, means
//! that it has that count and is followed by an escape: one symbol, spelt out in plain bytes.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

/// Starts a stretch that has `escape_after` symbols, or with `None` as many as it may.
pub fn write_header(writer: &mut BitWriter, escape_after: Option<usize>) {
    writer.put(escape_after.is_some().into(), 1);
    if let Some(count) = escape_after {
        writer.put_gamma(count as u64 + 1);
    }
}

/// Reads the header of a stretch of at most `most` symbols, its escape included.
pub fn read_header(reader: &mut BitReader, most: usize) -> Result<Option<usize>> {
    if reader.get(1) == 0 {
        return Ok(None);
    }
    let count = reader.get_gamma() as usize - 1;
    if count >= most {
        return Err(Error::corrupt("an escape lies beyond its stretch"));
    }
    Ok(Some(count))
}

//! Bit I/O, most significant bit first.
//!
//! A reader sees zeros past the payload's end, so a writer leaves out trailing zero bytes.

use bitwell_codec_api::{Error, Result};

/// The most bits that one `put` or `get` moves, and the least that [`BitReader::peek`] shows.
pub const MAX_BITS: u32 = 56;

/// Writes a payload into the host's buffer.
///
/// One that is made by `default` has no room, and serves to run an encoder only for its state.
#[derive(Default)]
pub struct BitWriter<'a> {
    payload: &'a mut [u8],
    /// Whole bytes written. It counts on past the buffer, so only `finish` need check for room.
    len: usize,
    /// Its low `pending_bits` bits, fewer than 8, start the next byte.
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    /// Starts a payload.
    #[inline]
    pub fn new(payload: &'a mut [u8]) -> Self {
        Self { payload, ..Self::default() }
    }

    /// Writes `value`, which is below `1 << count`, in `count` bits, at most [`MAX_BITS`].
    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        debug_assert!(count <= MAX_BITS && value >> count == 0);
        self.pending = self.pending << count | value;
        self.pending_bits += count;
        if let Some(word) = self.payload.get_mut(self.len..self.len + 8) {
            word.copy_from_slice(&self.pending.rotate_right(self.pending_bits).to_be_bytes());
        }
        self.len += self.pending_bits as usize / 8;
        self.pending_bits %= 8;
    }

    /// As [`Self::put`], for up to 64 bits.
    #[inline]
    pub fn put_wide(&mut self, value: u64, count: u32) {
        let low_bits = count.min(32);
        self.put(value >> 32, count - low_bits);
        self.put(value & u64::from(u32::MAX), low_bits);
    }

    /// Writes bytes as they are, at any bit position.
    #[inline]
    pub fn put_bytes(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.put(byte.into(), 8);
        }
    }

    /// The bits written so far.
    #[inline]
    pub fn position(&self) -> usize {
        8 * self.len + self.pending_bits as usize
    }

    /// Ends the payload and returns its length.
    #[inline]
    pub fn finish(mut self) -> Result<usize> {
        self.put(0, 7);
        if self.len + 8 > self.payload.len() {
            return Err(Error::NO_ROOM);
        }
        Ok(self.payload[..self.len].iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1))
    }
}

/// Reads a payload.
pub struct BitReader<'a> {
    payload: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    /// Starts at the payload's first bit.
    #[inline]
    pub fn new(payload: &'a [u8]) -> Self {
        Self { payload, position: 0 }
    }

    /// The next bits, from the top bit down. At least [`MAX_BITS`] of them are real.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let at = self.position / 8;
        let word = match self.payload.get(at..at + 8) {
            Some(word) => u64::from_be_bytes(word.try_into().expect("eight bytes")),
            None => padded_word(self.payload, at),
        };
        word << (self.position % 8)
    }

    /// Moves on by `count` bits.
    #[inline(always)]
    pub fn skip(&mut self, count: u32) {
        self.position += count as usize;
    }

    /// Reads `count` bits, at most [`MAX_BITS`].
    #[inline(always)]
    pub fn get(&mut self, count: u32) -> u64 {
        let value = self.peek() >> 1 >> (63 - count);
        self.skip(count);
        value
    }

    /// As [`Self::get`], for up to 64 bits.
    #[inline]
    pub fn get_wide(&mut self, count: u32) -> u64 {
        let low_bits = count.min(32);
        self.get(count - low_bits) << 32 | self.get(low_bits)
    }

    /// Fills `bytes` with what [`BitWriter::put_bytes`] wrote.
    #[inline]
    pub fn get_bytes(&mut self, bytes: &mut [u8]) {
        bytes.fill_with(|| self.get(8) as u8);
    }
}

#[cold]
fn padded_word(payload: &[u8], at: usize) -> u64 {
    let rest = payload.get(at..).unwrap_or_default();
    rest.iter()
        .zip((0..8).rev())
        .fold(0, |word, (&byte, place)| word | u64::from(byte) << (8 * place))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_every_width_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for field_count in 0..200 {
            let fields: Vec<_> = (0..field_count)
                .map(|_| random.u32(..=64))
                .collect::<Vec<_>>()
                .into_iter()
                .map(|count| (random.u64(..).unbounded_shr(64 - count), count))
                .collect();
            let mut payload = [0xFF; 2000];
            let mut writer = BitWriter::new(&mut payload);
            fields.iter().for_each(|&(value, count)| writer.put_wide(value, count));
            let (bits, len) = (writer.position(), writer.finish().unwrap());
            assert!(len <= bits.div_ceil(8));
            let mut reader = BitReader::new(&payload[..len]);
            assert!(fields.iter().all(|&(value, count)| reader.get_wide(count) == value));
            assert_eq!(reader.peek(), 0);
        }
    }

    #[test]
    fn a_payload_that_outgrows_its_buffer_has_no_room() {
        let mut payload = [0; 20];
        let mut writer = BitWriter::new(&mut payload);
        writer.put_bytes(&[1; 21]);
        assert_eq!(writer.finish(), Err(Error::NO_ROOM));
    }
}

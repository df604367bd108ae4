//! Symbol counts, and when to rebuild a code from them.
//!
//! A rebuild takes time in proportion to the alphabet, so the rules below let one happen only after
//! a like number of symbols. That keeps the time linear on any input.

/// A code is rebuilt whenever its counts have grown by half, and at least this often.
const LONGEST_PERIOD: u32 = 1 << 15;
/// Counts are halved beyond this total, so the code follows the source, and a symbol that has gone
/// out of use loses its codeword.
const REMEMBERED: u32 = 1 << 16;
/// A big alphabet is remembered for longer: by this many counts for each of its symbols.
const REMEMBERED_PER_SYMBOL: u32 = 32;
/// A code is also rebuilt after one escape for each so many symbols of the alphabet.
const SYMBOLS_PER_ESCAPE: u32 = 8;

pub struct Frequencies {
    counts: Vec<u32>,
    total: u32,
    until_rebuild: u32,
    escapes_left: u32,
}

impl Frequencies {
    pub fn new(symbols: usize) -> Self {
        Self { counts: vec![0; symbols], total: 0, until_rebuild: 1, escapes_left: 1 }
    }

    /// Makes the alphabet one symbol longer.
    pub fn add_symbol(&mut self) {
        self.counts.push(0);
    }

    /// How many more symbols the present code is to serve. At 0, call [`Self::renew`].
    #[inline]
    pub fn until_rebuild(&self) -> usize {
        self.until_rebuild as usize
    }

    /// Counts a symbol that the code has.
    #[inline]
    pub fn count(&mut self, symbol: usize) {
        self.counts[symbol] += 1;
        self.total += 1;
        self.until_rebuild -= 1;
    }

    /// Counts a symbol that the code lacks.
    #[inline]
    pub fn count_escape(&mut self, symbol: usize) {
        self.count(symbol);
        self.escapes_left -= 1;
        if self.escapes_left == 0 {
            self.until_rebuild = 0;
        }
    }

    /// Counts no more than [`Self::until_rebuild`] bytes that the code has.
    pub fn count_bytes(&mut self, bytes: &[u8]) {
        let counts: &mut [u32; 256] = self.counts.first_chunk_mut().expect("a count for each byte");
        for &byte in bytes {
            counts[usize::from(byte)] += 1;
        }
        self.total += bytes.len() as u32;
        self.until_rebuild -= bytes.len() as u32;
    }

    /// Starts a new period, and returns the counts to build its code from. Not all are 0.
    pub fn renew(&mut self) -> &[u32] {
        let symbols = self.counts.len() as u32;
        if self.total > REMEMBERED.max(REMEMBERED_PER_SYMBOL * symbols) {
            self.counts.iter_mut().for_each(|count| *count /= 2);
            self.total = self.counts.iter().sum();
        }
        self.until_rebuild = (self.total / 2).min(LONGEST_PERIOD).max(2 * symbols);
        self.escapes_left = symbols.div_ceil(SYMBOLS_PER_ESCAPE);
        &self.counts
    }
}

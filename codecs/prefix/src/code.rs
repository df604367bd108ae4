//! A prefix code's tables, for writing and reading. They serve any construction, since they need
//! the code to be neither complete nor canonical.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::BitReader;

use crate::codeword::Codeword;
use crate::construction::Construction;

/// The most bits that the decoding table looks at. It then fits the first-level cache.
pub const MOST_TABLE_BITS: u32 = 11;
/// A small alphabet gets a table of at most this many entries for each symbol.
const ENTRIES_PER_SYMBOL: usize = 8;
/// The most bytes that a code holds for each symbol.
pub const BYTES_PER_SYMBOL: usize =
    size_of::<Codeword>() + size_of::<u32>() + ENTRIES_PER_SYMBOL * size_of::<Entry>();

/// A symbol, above its codeword's length.
#[derive(Clone, Copy, PartialEq)]
struct Entry(u32);

impl Entry {
    /// The bits start a codeword too long for the table, or none.
    const SEARCH: Self = Self(u32::MAX);

    fn new(symbol: u32, len: u32) -> Self {
        Self(symbol << 8 | len)
    }

    #[inline(always)]
    fn symbol(self) -> usize {
        self.0 as usize >> 8
    }

    #[inline(always)]
    fn len(self) -> u32 {
        self.0 & 0xFF
    }
}

pub struct PrefixCode {
    construction: Construction,
    /// By symbol.
    codewords: Box<[Codeword]>,
    /// By the next `table_bits` bits.
    table: Box<[Entry]>,
    table_bits: u32,
    /// The symbols that the table leaves out, in their codewords' order.
    long: Box<[u32]>,
}

impl PrefixCode {
    /// A code that lacks every symbol.
    pub fn new(construction: Construction) -> Self {
        Self {
            construction,
            codewords: [].into(),
            table: [].into(),
            table_bits: 1,
            long: [].into(),
        }
    }

    #[inline]
    pub fn codeword(&self, symbol: usize) -> Option<Codeword> {
        self.codewords.get(symbol).copied().filter(|&codeword| codeword != Codeword::NONE)
    }

    /// By symbol. Those of symbols that the code lacks mean nothing.
    #[inline]
    pub fn codewords(&self) -> &[Codeword] {
        &self.codewords
    }

    /// The symbol and length of the codeword that starts `bits`, if the table has it.
    #[inline]
    pub fn short_codeword(&self, bits: u64) -> Option<(usize, u32)> {
        let entry = self.look_up(bits);
        (entry != Entry::SEARCH).then(|| (entry.symbol(), entry.len()))
    }

    /// Reads a codeword, and returns its symbol.
    #[inline(always)]
    pub fn read(&self, reader: &mut BitReader) -> Result<usize> {
        let bits = reader.peek();
        let entry = match self.look_up(bits) {
            Entry::SEARCH => self.search(bits)?,
            entry => entry,
        };
        reader.skip(entry.len());
        Ok(entry.symbol())
    }

    #[inline(always)]
    fn look_up(&self, bits: u64) -> Entry {
        self.table.get((bits >> (64 - self.table_bits)) as usize).copied().unwrap_or(Entry::SEARCH)
    }

    #[cold]
    fn search(&self, bits: u64) -> Result<Entry> {
        let codeword = |symbol: u32| self.codewords[symbol as usize];
        let after = self.long.partition_point(|&symbol| codeword(symbol).start() <= bits);
        match self.long[..after].last().map(|&symbol| (symbol, codeword(symbol))) {
            Some((symbol, word)) if bits >> (64 - word.len()) == word.bits() => {
                Ok(Entry::new(symbol, word.len()))
            }
            _ => Err(Error::corrupt("the bits are no codeword")),
        }
    }

    /// Becomes the code for the symbols whose count is not 0. There is at least one.
    pub fn rebuild(&mut self, counts: &[u32]) {
        let table_bits = (ENTRIES_PER_SYMBOL * counts.len()).ilog2().min(MOST_TABLE_BITS);
        let mut codewords = vec![Codeword::NONE; counts.len()].into_boxed_slice();
        let mut table = vec![Entry::SEARCH; 1 << table_bits].into_boxed_slice();
        let mut long = Vec::new();
        self.construction.build(counts, |symbol, codeword| {
            codewords[symbol as usize] = codeword;
            match table_bits.checked_sub(codeword.len()) {
                Some(spare) => table[(codeword.bits() << spare) as usize..][..1 << spare]
                    .fill(Entry::new(symbol, codeword.len())),
                None => long.push(symbol),
            }
        });
        *self = Self { codewords, table, table_bits, long: long.into(), ..*self };
    }

    pub fn memory(&self) -> usize {
        size_of_val(&*self.codewords) + size_of_val(&*self.table) + size_of_val(&*self.long)
    }
}

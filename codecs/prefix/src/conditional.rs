//! Coding symbols of `block` bytes, with a code for each context of `order` bytes.
//!
//! A context's alphabet is the symbols that have followed it, numbered as they came. A host block's
//! last symbol is padded with zeros, which is what lets the code flush. A stretch may last until
//! the block ends, up to 4096 symbols. A context that has never been used has no code, so there the
//! symbol is spelt out with no escape. The model starts afresh when it is full.

use bitwell_codec_api::Result;
use bitwell_coding::bits::{BitReader, BitWriter};
use hashbrown::HashMap;

use crate::code::{self, PrefixCode};
use crate::codeword::Codeword;
use crate::construction::Construction;
use crate::escape;
use crate::frequencies::Frequencies;
use crate::model::Model;

/// The encoder holds back a stretch's codewords until it knows what the header is.
const LONGEST_STRETCH: usize = 1 << 12;
/// The model is full at this many contexts, or this many symbols in all of them.
const MOST_CONTEXTS: usize = 1 << 16;
const MOST_SYMBOLS: usize = 1 << 17;
/// Hash tables and vectors that grow by doubling are up to about this much bigger than their items.
const GROWTH: usize = 2;
/// What the allocator adds to a context's five small allocations.
const ALLOCATION_OVERHEAD: usize = 5 * 24;
const BYTES_PER_CONTEXT: usize =
    GROWTH * (size_of::<Context>() + size_of::<(u64, ContextId)>()) + ALLOCATION_OVERHEAD;
const BYTES_PER_SYMBOL: usize = code::BYTES_PER_SYMBOL
    + GROWTH * (size_of::<Symbol>() + size_of::<u32>() + size_of::<((ContextId, u64), u32)>());

type ContextId = u32;

#[derive(Clone, Copy)]
pub struct ContextShape {
    pub order: usize,
    pub block: usize,
}

impl ContextShape {
    pub fn memory_bound(self) -> usize {
        let strings = |len: usize| 256usize.saturating_pow(len as u32);
        memory(
            strings(self.order).min(MOST_CONTEXTS),
            strings(self.order + self.block).min(MOST_SYMBOLS),
        )
    }
}

fn memory(contexts: usize, symbols: usize) -> usize {
    contexts * BYTES_PER_CONTEXT + symbols * BYTES_PER_SYMBOL
}

#[derive(Clone, Copy)]
struct Symbol {
    /// The first of them highest.
    bytes: u64,
    /// The context that follows this symbol.
    next: ContextId,
}

struct Context {
    /// The latest of them lowest.
    bytes: u64,
    symbols: Vec<Symbol>,
    frequencies: Frequencies,
    code: PrefixCode,
}

pub struct Conditional {
    construction: Construction,
    shape: ContextShape,
    contexts: Vec<Context>,
    current: ContextId,
    context_ids: HashMap<u64, ContextId>,
    /// Each symbol's number in its context.
    numbers: HashMap<(ContextId, u64), u32>,
}

impl Conditional {
    pub fn new(construction: Construction, shape: ContextShape) -> Self {
        let (context_ids, numbers) = Default::default();
        let mut model =
            Self { construction, shape, contexts: Vec::new(), current: 0, context_ids, numbers };
        model.context_id(0);
        model
    }

    #[inline]
    fn context(&self) -> &Context {
        &self.contexts[self.current as usize]
    }

    fn symbol_bits(&self) -> u32 {
        8 * self.shape.block as u32
    }

    /// Finds a context, or makes it.
    fn context_id(&mut self, bytes: u64) -> ContextId {
        *self.context_ids.entry(bytes).or_insert_with(|| {
            let code = PrefixCode::new(self.construction);
            self.contexts.push(Context {
                bytes,
                symbols: Vec::new(),
                frequencies: Frequencies::new(0),
                code,
            });
            self.contexts.len() as ContextId - 1
        })
    }

    /// Moves past a symbol that had a codeword, and returns its bytes.
    #[inline(always)]
    fn pass_coded(&mut self, number: usize) -> u64 {
        self.pass(number, Frequencies::count)
    }

    /// Moves past a symbol that was spelt out.
    fn pass_literal(&mut self, bytes: u64) {
        let mut number = self.context().symbols.len() as u32;
        number = *self.numbers.entry((self.current, bytes)).or_insert(number);
        if number as usize == self.context().symbols.len() {
            let history = self.context().bytes.unbounded_shl(self.symbol_bits()) | bytes;
            let next =
                self.context_id(history & !u64::MAX.unbounded_shl(8 * self.shape.order as u32));
            let context = &mut self.contexts[self.current as usize];
            context.symbols.push(Symbol { bytes, next });
            context.frequencies.add_symbol();
        }
        self.pass(number as usize, Frequencies::count_escape);
        if self.contexts.len() == MOST_CONTEXTS || self.numbers.len() == MOST_SYMBOLS {
            *self = Self::new(self.construction, self.shape);
        }
    }

    #[inline(always)]
    fn pass(&mut self, number: usize, count: impl Fn(&mut Frequencies, usize)) -> u64 {
        let Context { symbols, frequencies, code, .. } = &mut self.contexts[self.current as usize];
        count(frequencies, number);
        if frequencies.until_rebuild() == 0 {
            code.rebuild(frequencies.renew());
        }
        self.current = symbols[number].next;
        symbols[number].bytes
    }

    /// Codes one stretch from the start of `text`, and returns the rest. `held` is scratch space.
    fn encode_stretch<'a>(
        &mut self,
        text: &'a [u8],
        held: &mut Vec<MemoryUse>,
        writer: &mut BitWriter,
    ) -> &'a [u8] {
        let (block, mut escaped) = (self.shape.block, None);
        for symbol in text.chunks(block).take(LONGEST_STRETCH) {
            let bytes = symbol.iter().fold(0, |bytes, &byte| bytes << 8 | u64::from(byte))
                << (8 * (block - symbol.len()));
            let number = self.numbers.get(&(self.current, bytes)).map(|&number| number as usize);
            if let Some((number, codeword)) =
                number.and_then(|n| Some((n, self.context().code.codeword(n)?)))
            {
                held.push(MemoryUse::Coded(codeword));
                self.pass_coded(number);
                continue;
            }
            let is_unused = self.context().symbols.is_empty();
            self.pass_literal(bytes);
            if !is_unused {
                escaped = Some(bytes);
                break;
            }
            held.push(MemoryUse::Spelt(bytes));
        }
        let symbols = held.len() + usize::from(escaped.is_some());
        escape::write_header(writer, escaped.map(|_| held.len()));
        for symbol in held.drain(..).chain(escaped.map(MemoryUse::Spelt)) {
            match symbol {
                MemoryUse::Coded(codeword) => writer.put(codeword.bits(), codeword.len()),
                MemoryUse::Spelt(bytes) => writer.put_wide(bytes, self.symbol_bits()),
            }
        }
        text.get(symbols * block..).unwrap_or_default()
    }
}

/// A symbol that waits for its stretch's header.
enum MemoryUse {
    Coded(Codeword),
    Spelt(u64),
}

impl Model for Conditional {
    fn encode(&mut self, mut block: &[u8], writer: &mut BitWriter) {
        let mut held = Vec::with_capacity(block.len().min(LONGEST_STRETCH));
        while !block.is_empty() {
            block = self.encode_stretch(block, &mut held, writer);
        }
    }

    fn decode(&mut self, reader: &mut BitReader, block: &mut [u8]) -> Result<()> {
        let symbol_bits = self.symbol_bits();
        let mut symbols = block.chunks_mut(self.shape.block);
        while let most @ 1.. = symbols.len().min(LONGEST_STRETCH) {
            let escape_after = escape::read_header(reader, most)?;
            for (at, symbol) in (0..escape_after.map_or(most, |count| count + 1)).zip(&mut symbols)
            {
                let bytes = if Some(at) == escape_after || self.context().symbols.is_empty() {
                    let bytes = reader.get_wide(symbol_bits);
                    self.pass_literal(bytes);
                    bytes
                } else {
                    let number = self.context().code.read(reader)?;
                    self.pass_coded(number)
                };
                let mut rest = bytes << (64 - symbol_bits);
                symbol.fill_with(|| {
                    rest = rest.rotate_left(8);
                    rest as u8
                });
            }
        }
        Ok(())
    }

    /// An estimate from above: adding up the contexts' own sizes would take too long.
    fn memory(&self) -> usize {
        memory(self.contexts.len(), self.numbers.len())
    }
}

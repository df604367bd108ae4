//! Codes the blocks of one run.
//!
//! A payload is one arithmetic code. It takes the block in sections of 16 KiB, each opened by a
//! flag that says whether it changes between text and binary. A block that has a whole section
//! ends with a 24-bit seal, which a decoder that has lost its way is unlikely to find.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::{Coder, MAX_RAW_BITS, PROBABILITY_BITS, RangeDecoder, RangeEncoder};

use crate::binary::{Binary, Detector};
use crate::fields::{self, Section};
use crate::kernel::Kernel;
use crate::model::Model;

/// The length of a section, unless its block ends sooner.
pub const SECTION: usize = 16 << 10;
/// The probability that a section is not of the same kind as the last.
const CHANGE_OF_KIND: u32 = 1 << (PROBABILITY_BITS - 12);
/// Any pattern would do but all zeros or ones, which are what a decoder drifts to.
const SEAL: u32 = 0x5E_A1ED;

/// The state of one run, in either direction.
pub struct Run {
    model: Box<Model>,
    binary: Option<Box<Binary>>,
    in_binary: bool,
    /// How many bytes the earlier blocks had.
    seen: usize,
    detector: Detector,
}

impl Run {
    pub fn new(most_memory: usize) -> Self {
        let model = Box::new(Model::new(most_memory));
        Self { model, binary: None, in_binary: false, seen: 0, detector: Detector::default() }
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.model.memory() + self.binary.as_deref().map_or(0, size_of_val)
    }

    /// Codes `block` into `payload`, and returns the length used.
    #[inline(always)]
    pub fn encode(
        &mut self,
        kernel: impl Kernel,
        block: &[u8],
        payload: &mut [u8],
    ) -> Result<usize> {
        let (mut coder, mut at) = (RangeEncoder::new(payload), 0);
        while let Some(section) = self.section(at, block.len()) {
            let bytes = &block[at..section.end];
            let is_binary = self.detector.is_binary(bytes);
            if let Some(binary) = self.code_kind(&mut coder, is_binary) {
                binary.encode(&mut coder, &block[..section.end], at);
                at = section.end;
                continue;
            }
            let written = coder.written();
            at = fields::encode(kernel, &mut self.model, &mut coder, block, section);
            self.detector.note_cost(bytes, coder.written() - written);
        }
        self.close(&mut coder, block.len())?;
        coder.finish()
    }

    /// Fills `block` from `payload`.
    #[inline(always)]
    pub fn decode(&mut self, kernel: impl Kernel, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let (mut coder, mut at) = (RangeDecoder::new(payload), 0);
        while let Some(section) = self.section(at, block.len()) {
            at = match self.code_kind(&mut coder, false) {
                Some(binary) => {
                    binary.decode(&mut coder, &mut block[..section.end], at).map(|()| section.end)
                }
                None => fields::decode(kernel, &mut self.model, &mut coder, block, section),
            }?;
        }
        self.close(&mut coder, block.len())
    }

    #[inline(always)]
    fn section(&self, start: usize, block_len: usize) -> Option<Section> {
        let end = block_len.min(start + SECTION);
        (start < end).then_some(Section { start, end, earlier: self.seen })
    }

    /// Codes whether the section is binary, and if so returns the model for it.
    #[inline(always)]
    fn code_kind(&mut self, coder: &mut impl Coder, is_binary: bool) -> Option<&mut Binary> {
        self.in_binary ^= coder.bit(CHANGE_OF_KIND, is_binary != self.in_binary);
        self.in_binary.then(|| &mut **self.binary.get_or_insert_with(Binary::new))
    }

    #[inline(always)]
    fn close(&mut self, coder: &mut impl Coder, block_len: usize) -> Result<()> {
        self.seen = self.seen.saturating_add(block_len).min(usize::MAX / 2);
        if block_len >= SECTION && coder.raw_bits(MAX_RAW_BITS, SEAL) != SEAL {
            return Err(Error::corrupt("the payload does not end with its block"));
        }
        Ok(())
    }
}

//! Codes the headers of sections.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::Coder;

use super::section::{Kind, Section};
use super::utf16::ByteOrder;
use crate::entropy::trailer::SECTION;

/// The kinds in the order of their codes.
const KINDS: [Kind; 4] =
    [Kind::Text, Kind::Binary, Kind::Utf16(ByteOrder::Little), Kind::Utf16(ByteOrder::Big)];

/// A number that is usually 0: an adaptive flag, and raw bits if it is not.
pub struct MostlyZeroModel {
    /// The probability that the number is not 0.
    probability: u32,
}

impl MostlyZeroModel {
    /// The least probability, and the pace at which it follows the flags.
    const LEAST: u32 = 8;
    const SHIFT: u32 = 3;

    const fn new() -> Self {
        Self { probability: 1 << 8 }
    }

    /// Codes a `value` of at most `2^bits`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, bits: u32, value: usize) -> usize {
        let is_set = coder.bit(self.probability, value != 0);
        let target = if is_set { 0xFFFF - Self::LEAST } else { Self::LEAST };
        self.probability = (self.probability * ((1 << Self::SHIFT) - 1) + target) >> Self::SHIFT;
        if is_set { coder.raw_bits(bits, value.saturating_sub(1) as u32) as usize + 1 } else { 0 }
    }
}

/// What has been learnt about a run's sections.
pub struct HeaderModel {
    /// The code of the last section's kind.
    kind: usize,
    other_kind: MostlyZeroModel,
    shortfall: MostlyZeroModel,
    odd_start: MostlyZeroModel,
    /// In UTF-16, the byte of an odd start.
    pub odd_byte: MostlyZeroModel,
    /// In UTF-16, how many more bytes the narrow form has than there are units.
    pub extra_bytes: MostlyZeroModel,
}

impl HeaderModel {
    pub fn new() -> Self {
        let [other_kind, shortfall, odd_start, odd_byte, extra_bytes] =
            [const { MostlyZeroModel::new() }; _];
        Self { kind: 0, other_kind, shortfall, odd_start, odd_byte, extra_bytes }
    }

    /// The kind of the last section.
    pub fn kind(&self) -> Kind {
        KINDS[self.kind]
    }

    /// Codes the header of a section that could be `longest` bytes long.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        longest: usize,
        section: Section,
    ) -> Result<Section> {
        let code = KINDS.iter().position(|&kind| kind == section.kind).unwrap_or(0);
        self.kind = (self.kind ^ self.other_kind.code(coder, 2, self.kind ^ code)) % KINDS.len();
        let kind = KINDS[self.kind];
        let shortfall = self.shortfall.code(coder, SECTION.ilog2(), longest - section.len);
        if shortfall >= longest {
            return Err(Error::corrupt("a section is empty"));
        }
        let is_odd = matches!(kind, Kind::Utf16(_))
            && self.odd_start.code(coder, 0, section.is_odd.into()) > 0;
        Ok(Section { kind, len: longest - shortfall, is_odd })
    }
}

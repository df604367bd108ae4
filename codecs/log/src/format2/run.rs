//! Codes the blocks of one run.
//!
//! A payload is one arithmetic code. It takes the block in sections, each of one [`Kind`]:
//!
//! ```text
//! payload = section... [trailer]
//! section = flag: another kind [2 bits]; flag: shorter than it could be [14 bits]; content
//! content = fields | bytes and copies | UTF-16
//! UTF-16  = flag: an odd start [flag: not 0 [8 bits]]; flag: not ASCII [14 bits]; fields
//! trailer = 24 fixed bits, if the block has 16 KiB or more
//! ```

use bitwell_codec_api::Result;
use bitwell_coding::range::{Coder, RangeDecoder, RangeEncoder};

use super::fields::{self, Rendering, Span};
use super::header::HeaderModel;
use super::model::Model;
use super::section::{Detector, Kind, Section};
use super::split::VariableFormat;
use super::utf16;
use crate::binary::Binary;
use crate::entropy::trailer::{self, SECTION};
use crate::simd::Kernel;

/// The state of one run that both directions have.
struct Run<M> {
    model: Model<M>,
    binary: Option<Box<Binary>>,
    headers: HeaderModel,
    /// How many bytes the earlier blocks had.
    seen: usize,
}

impl<M: Copy + Default> Run<M> {
    fn new(most_memory: usize) -> Self {
        Self { model: Model::new(most_memory), binary: None, headers: HeaderModel::new(), seen: 0 }
    }

    fn memory(&self) -> usize {
        self.model.memory() + self.binary.as_deref().map_or(0, size_of_val)
    }

    fn span(&self, start: usize, len: usize, offset: usize) -> Span {
        Span { start, end: start + len, earlier: self.seen + offset }
    }

    #[inline(always)]
    fn close(&mut self, coder: &mut impl Coder, block_len: usize) -> Result<()> {
        self.seen = self.seen.saturating_add(block_len).min(usize::MAX / 2);
        trailer::code(coder, block_len)
    }
}

/// How far the fields of a section of text may reach. Only a whole section's last may run over.
fn reach(start: usize, len: usize, block_len: usize) -> usize {
    if len == SECTION { block_len } else { start + len }
}

/// Encodes one run.
pub struct Encoder {
    run: Run<VariableFormat>,
    detector: Detector,
}

impl Encoder {
    pub fn new(most_memory: usize) -> Box<Self> {
        Box::new(Self { run: Run::new(most_memory), detector: Detector::default() })
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.run.memory()
    }

    /// Codes `block` into `payload`, and returns the length used.
    #[inline(always)]
    pub fn encode(
        &mut self,
        kernel: impl Kernel,
        block: &[u8],
        payload: &mut [u8],
    ) -> Result<usize> {
        let (run, mut encoder, mut at) = (&mut self.run, RangeEncoder::new(payload), 0);
        let coder = &mut encoder;
        while at < block.len() {
            let longest = SECTION.min(block.len() - at);
            let section = self.detector.next(
                &block[at..at + longest],
                run.headers.kind(),
                at + longest == block.len(),
            );
            let Section { kind, len, is_odd } = run.headers.code(coder, longest, section)?;
            let (bytes, written) = (&block[at..at + len], coder.written());
            at = match kind {
                Kind::Text => {
                    let (text, span) =
                        (&block[..reach(at, len, block.len())], run.span(at, len, 0));
                    fields::encode(kernel, &mut run.model, coder, text, span)?
                }
                Kind::Binary => {
                    run.binary.get_or_insert_with(Binary::new).encode(
                        coder,
                        &block[..at + len],
                        at,
                    );
                    at += len;
                    continue;
                }
                Kind::Utf16(order) => {
                    if is_odd {
                        run.headers.odd_byte.code(coder, u8::BITS, bytes[0].into());
                    }
                    let wide = &bytes[is_odd.into()..];
                    let text = utf16::narrow(wide, order);
                    run.headers.extra_bytes.code(
                        coder,
                        SECTION.ilog2(),
                        text.len() - wide.len().div_ceil(2),
                    );
                    let span = run.span(0, text.len(), at);
                    fields::encode(kernel, &mut run.model, coder, &text, span)?;
                    at + len
                }
            };
            self.detector.note_cost(bytes, kind, coder.written() - written);
        }
        run.close(coder, block.len())?;
        encoder.finish()
    }
}

/// Decodes one run.
pub struct Decoder(Run<Rendering>);

impl Decoder {
    pub fn new(most_memory: usize) -> Box<Self> {
        Box::new(Self(Run::new(most_memory)))
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.0.memory()
    }

    /// Fills `block` from `payload`.
    #[inline(always)]
    pub fn decode(&mut self, kernel: impl Kernel, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let (run, coder, mut at) = (&mut self.0, &mut RangeDecoder::new(payload), 0);
        while at < block.len() {
            let longest = SECTION.min(block.len() - at);
            let unknown = Section { kind: Kind::Text, len: longest, is_odd: false };
            let Section { kind, len, is_odd } = run.headers.code(coder, longest, unknown)?;
            at = match kind {
                Kind::Text => {
                    let (end, span) = (reach(at, len, block.len()), run.span(at, len, 0));
                    fields::decode(kernel, &mut run.model, coder, &mut block[..end], span)?
                }
                Kind::Binary => {
                    run.binary.get_or_insert_with(Binary::new).decode(
                        coder,
                        &mut block[..at + len],
                        at,
                    )?;
                    at + len
                }
                Kind::Utf16(order) => {
                    if is_odd {
                        block[at] = run.headers.odd_byte.code(coder, u8::BITS, 0) as u8;
                    }
                    let wide = &mut block[at + usize::from(is_odd)..at + len];
                    let mut text =
                        vec![
                            0;
                            wide.len().div_ceil(2)
                                + run.headers.extra_bytes.code(coder, SECTION.ilog2(), 0)
                        ];
                    let span = run.span(0, text.len(), at);
                    fields::decode(kernel, &mut run.model, coder, &mut text, span)?;
                    utf16::widen(&text, order, wide)?;
                    at + len
                }
            };
        }
        run.close(coder, block.len())
    }
}

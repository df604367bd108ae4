//! Samples that are lines of text, each holding a [`Numeral`].
//!
//! A whole line that fits the [`Notation`] is sent as its error. Any other is "no sample" and
//! then its plain bytes, up to its LF or the block's end; the rest of a line that a block's end cut
//! follows in the next payload. After a plain line, one bit says whether the next is plain too, so
//! text grows by only a bit a line. A run starts as if after a plain line.
//!
//! Both sides read the plain lines as well. A numeral among them adapts the notation, and is then
//! learnt from if it fits.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::model::Model;
use crate::notation::Notation;
use crate::numeral::{self, Numeral};
use crate::residual;

#[derive(Default)]
pub struct Decimal {
    notation: Notation,
    after_coded_line: bool,
    /// As much of an unfinished plain line as could be a numeral.
    plain: [u8; numeral::LONGEST],
    plain_len: usize,
}

impl Decimal {
    pub fn encode(&mut self, model: &mut Model, mut text: &[u8], writer: &mut BitWriter) {
        while !text.is_empty() {
            if self.plain_len == 0 {
                let line = Numeral::parse(text).and_then(|(numeral, rest)| {
                    Some((numeral, self.notation.sample(numeral)?, rest))
                });
                if !self.after_coded_line {
                    writer.put(line.is_none().into(), 1);
                }
                if self.after_coded_line || line.is_some() {
                    let prediction = model.prediction();
                    let error = line.map(|(_, sample, _)| prediction.folded_error(sample));
                    residual::write(writer, error, prediction.m);
                }
                if let Some((numeral, sample, rest)) = line {
                    self.pass_coded(model, numeral, sample);
                    text = rest;
                    continue;
                }
            }
            let len = text.iter().position(|&byte| byte == b'\n').map_or(text.len(), |at| at + 1);
            writer.put_bytes(&text[..len]);
            self.pass_plain(model, &text[..len]);
            text = &text[len..];
        }
    }

    pub fn decode(
        &mut self,
        model: &mut Model,
        reader: &mut BitReader,
        mut text: &mut [u8],
    ) -> Result<()> {
        while !text.is_empty() {
            let len = if self.plain_len == 0
                && (self.after_coded_line || reader.get(1) == 0)
                && let prediction = model.prediction()
                && let Some(error) = residual::read(reader, prediction.m)
            {
                let sample = prediction.sample(error);
                let numeral = self.notation.numeral(sample);
                self.pass_coded(model, numeral, sample);
                let len = numeral.print(text);
                len.ok_or_else(|| Error::corrupt("a number runs past the end of its block"))?
            } else {
                let newline = text.iter_mut().position(|byte| {
                    *byte = reader.get(8) as u8;
                    *byte == b'\n'
                });
                let len = newline.map_or(text.len(), |at| at + 1);
                self.pass_plain(model, &text[..len]);
                len
            };
            text = &mut text[len..];
        }
        Ok(())
    }

    #[inline(always)]
    fn pass_coded(&mut self, model: &mut Model, numeral: Numeral, sample: i64) {
        self.after_coded_line = true;
        self.notation.pass(numeral);
        model.learn(sample);
    }

    /// Takes in a plain line, or a part of one.
    fn pass_plain(&mut self, model: &mut Model, part: &[u8]) {
        self.after_coded_line = false;
        let kept = part.len().min(numeral::LONGEST - self.plain_len);
        self.plain[self.plain_len..][..kept].copy_from_slice(&part[..kept]);
        self.plain_len += kept;
        if !part.ends_with(b"\n") {
            return;
        }
        let line = &self.plain[..std::mem::take(&mut self.plain_len)];
        let Some((numeral, _)) = Numeral::parse(line) else { return model.skip() };
        self.notation.adapt(numeral);
        match self.notation.sample(numeral) {
            Some(sample) => model.learn(sample),
            None => model.skip(),
        }
        self.notation.pass(numeral);
    }
}

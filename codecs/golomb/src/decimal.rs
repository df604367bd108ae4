//! Samples that are lines of text, each holding a [`Numeral`].
//!
//! A whole line in the style in force is sent as its error. Any other is sent as "no sample" and
//! then its plain bytes, up to its LF or the block's end; the rest of a line that a block's end cut
//! follows in the next payload. After a plain line, one bit says whether the next is plain too, so
//! text grows by only a bit a line. A run starts as if after a plain line.
//!
//! Both sides read the plain lines as well. A numeral among them is still learnt from, and two in a
//! row of one new style put that style in force.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::model::Model;
use crate::numeral::{self, Numeral, Style};
use crate::residual;

#[derive(Default)]
pub struct Decimal {
    style: Style,
    after_coded_line: bool,
    /// The style of the last line, if it was a plain numeral.
    plain_style: Option<Style>,
    /// As much of an unfinished plain line as could be a numeral.
    plain: [u8; numeral::LONGEST],
    plain_len: usize,
}

impl Decimal {
    pub fn encode(&mut self, model: &mut Model, mut text: &[u8], writer: &mut BitWriter) {
        while !text.is_empty() {
            if self.plain_len == 0 {
                let line = Numeral::parse(text).filter(|(numeral, _)| numeral.style == self.style);
                if !self.after_coded_line {
                    writer.put(line.is_none().into(), 1);
                }
                if self.after_coded_line || line.is_some() {
                    let forecast = model.forecast();
                    let error = line.map(|(numeral, _)| forecast.folded_error(numeral.value));
                    residual::write(writer, error, forecast.m);
                }
                if let Some((numeral, rest)) = line {
                    self.pass_coded(model, numeral.value);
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
                && let forecast = model.forecast()
                && let Some(error) = residual::read(reader, forecast.m)
            {
                let value = forecast.sample(error);
                self.pass_coded(model, value);
                let len = Numeral { value, style: self.style }.print(text);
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
    fn pass_coded(&mut self, model: &mut Model, value: i64) {
        (self.after_coded_line, self.plain_style) = (true, None);
        model.learn(value);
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
        let numeral = Numeral::parse(&self.plain[..self.plain_len]).map(|(numeral, _)| numeral);
        match numeral {
            Some(Numeral { value, style })
                if style == self.style || Some(style) == self.plain_style =>
            {
                self.style = style;
                model.learn(value);
            }
            _ => model.skip(),
        }
        (self.plain_style, self.plain_len) = (numeral.map(|numeral| numeral.style), 0);
    }
}

//! The frames that follow a request, read from whatever slices the socket delivers.

use bitwell_client::wire::{self, Garbled, HEADER_LEN, kind};

/// What a client says after its request.
#[derive(Debug, PartialEq, Eq)]
pub enum Part<'a> {
    /// Some of a `DATA` frame's bytes. No frame is ever held whole.
    Data(&'a [u8]),
    /// A `FLUSH` frame.
    Flush,
    /// An `END` frame.
    End,
}

/// Remembers where in a frame the last slice ended.
#[derive(Default)]
pub struct Deframer {
    header: [u8; HEADER_LEN],
    header_len: usize,
    body_left: usize,
}

impl Deframer {
    /// Takes the next part off `input`; `None` when that is used up.
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Part<'a>>, Garbled> {
        while !input.is_empty() {
            let wanted =
                if self.body_left > 0 { self.body_left } else { HEADER_LEN - self.header_len };
            let bytes;
            (bytes, *input) = input.split_at(wanted.min(input.len()));
            if self.body_left > 0 {
                self.body_left -= bytes.len();
                // Later clients may give the other frames a body.
                match self.header[0] {
                    kind::DATA => return Ok(Some(Part::Data(bytes))),
                    _ => continue,
                }
            }
            self.header[self.header_len..][..bytes.len()].copy_from_slice(bytes);
            self.header_len = (self.header_len + bytes.len()) % HEADER_LEN;
            if self.header_len == 0 {
                let part = match self.header[0] {
                    kind::DATA => None,
                    kind::FLUSH => Some(Part::Flush),
                    kind::END => Some(Part::End),
                    other => return Err(Garbled::unexpected(other)),
                };
                self.body_left = wire::parse_header(self.header)?.1;
                if part.is_some() {
                    return Ok(part);
                }
            }
        }
        Ok(None)
    }
}

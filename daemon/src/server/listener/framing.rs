//! Cutting a stream socket's bytes into messages.

use bitwell_client::wire::Garbled;
use bitwell_config::Framing;

/// More digits than any honest length has.
const MAX_DIGITS: u8 = 12;

/// Some of a message's bytes. No message is ever held whole here.
#[derive(Debug, PartialEq, Eq)]
pub struct Fragment<'a> {
    /// The bytes, without a length or a NUL that frames them.
    pub bytes: &'a [u8],
    /// Whether the message ends with them.
    pub is_last: bool,
}

/// Remembers where in a message the last slice ended.
pub struct Splitter {
    framing: Framing,
    count: Count,
}

/// The state of octet counting.
#[derive(Clone, Copy)]
enum Count {
    Reading { value: u64, digits: u8 },
    Left(u64),
}

const START: Count = Count::Reading { value: 0, digits: 0 };

impl Splitter {
    /// Starts before a message.
    pub fn new(framing: Framing) -> Self {
        Self { framing, count: START }
    }

    /// Takes the next fragment off `input`; `None` when that is used up. If `joins_lines`, all
    /// whole lines of newline framing come as one message.
    pub fn next<'a>(
        &mut self,
        input: &mut &'a [u8],
        joins_lines: bool,
    ) -> Result<Option<Fragment<'a>>, Garbled> {
        if self.framing == Framing::OctetCount {
            self.read_count(input)?;
        }
        if input.is_empty() {
            return Ok(None);
        }
        let (end, separator_len) = match (self.framing, self.count) {
            (Framing::Newline, _) if joins_lines => {
                (memchr::memrchr(b'\n', input).map(|at| at + 1), 0)
            }
            (Framing::Newline, _) => (memchr::memchr(b'\n', input).map(|at| at + 1), 0),
            (Framing::OctetCount, Count::Left(left)) => {
                let rest = left.saturating_sub(input.len() as u64);
                self.count = if rest == 0 { START } else { Count::Left(rest) };
                ((rest == 0).then_some(left as usize), 0)
            }
            _ => (memchr::memchr(0, input), 1),
        };
        let bytes = &input[..end.unwrap_or(input.len())];
        *input = &input[end.map_or(input.len(), |end| end + separator_len)..];
        Ok(Some(Fragment { bytes, is_last: end.is_some() }))
    }

    fn read_count(&mut self, input: &mut &[u8]) -> Result<(), Garbled> {
        while let (Count::Reading { value, digits }, Some(&byte)) = (self.count, input.first()) {
            self.count = match (byte, digits) {
                (b'0'..=b'9', ..MAX_DIGITS) => Count::Reading {
                    value: value * 10 + u64::from(byte - b'0'),
                    digits: digits + 1,
                },
                (b' ', 1..) if value > 0 => Count::Left(value),
                // Some senders put a newline between messages, outside the count.
                (b' ', 1..) | (b'\n' | b'\r' | 0, 0) => START,
                _ => return Err(Garbled(
                    "a message does not start with its length and a space, as `octet-count` needs"
                        .into(),
                )),
            };
            *input = &input[1..];
        }
        Ok(())
    }
}

//! Cutting a stream socket's bytes into messages.

use std::borrow::Cow;

use bitwell_config::Framing;

/// More digits than any honest length has.
const MAX_DIGITS: u8 = 12;

/// Some of a message's bytes. No message is ever held whole here.
#[derive(Debug, PartialEq, Eq)]
pub struct Fragment<'a> {
    /// The bytes, without a length or a NUL that frames them.
    pub bytes: Cow<'a, [u8]>,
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

    /// The framing in use. Octet counting gives way to newlines once a message has no count, so
    /// that a wrong setting costs no text.
    pub fn framing(&self) -> Framing {
        self.framing
    }

    /// Takes the next fragment off `input`; `None` when that is used up. If `joins_lines`, all
    /// whole lines of newline framing come as one message.
    pub fn next<'a>(&mut self, input: &mut &'a [u8], joins_lines: bool) -> Option<Fragment<'a>> {
        if self.framing == Framing::OctetCount
            && let Err(digits) = self.read_count(input)
        {
            self.framing = Framing::Newline;
            return Some(Fragment { bytes: digits.into(), is_last: false });
        }
        if input.is_empty() {
            return None;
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
        Some(Fragment { bytes: bytes.into(), is_last: end.is_some() })
    }

    /// If what it reads turns out to be no count, it returns the digits that it has taken.
    fn read_count(&mut self, input: &mut &[u8]) -> Result<(), Vec<u8>> {
        while let (Count::Reading { value, digits }, Some(&byte)) = (self.count, input.first()) {
            self.count = match (byte, digits) {
                (b'0'..=b'9', ..MAX_DIGITS) => Count::Reading {
                    value: value * 10 + u64::from(byte - b'0'),
                    digits: digits + 1,
                },
                (b' ', 1..) if value > 0 => Count::Left(value),
                // Some senders put a newline between messages, outside the count.
                (b' ', 1..) | (b'\n' | b'\r' | 0, 0) => START,
                (_, 0) => return Err(Vec::new()),
                _ => return Err(format!("{value:00$}", usize::from(digits)).into()),
            };
            *input = &input[1..];
        }
        Ok(())
    }
}

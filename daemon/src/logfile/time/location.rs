//! Where in a line its time stands.

use std::fmt;

/// How far into a line a time is looked for, unless it is in a field.
const REACH: usize = 512;

/// A place in a line.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Location {
    /// At its start, after any brackets, colours or syslog priority.
    Start,
    /// In the JSON or logfmt field of this name, inside this many braces.
    Field(Vec<u8>, usize),
    /// Wherever one first stands.
    Anywhere,
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Start => formatter.write_str("at the line's start"),
            Self::Field(name, _) => write!(formatter, "in the field {}", name.escape_ascii()),
            Self::Anywhere => formatter.write_str("within the line"),
        }
    }
}

/// The line without the decoration before its first word. Indentation stays, because an indented
/// line goes on from the one before.
pub(super) fn start(mut line: &[u8]) -> &[u8] {
    let after =
        |text: &[u8], end: u8| text.iter().take(16).position(|&byte| byte == end).map(|at| at + 1);
    let mut is_decorated = false;
    loop {
        let len = match line {
            [0xEF, 0xBB, 0xBF, ..] => Some(3),
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => Some(2),
            [0x1B, b'[', ..] => after(line, b'm'),
            // RFC 5424 has its version after the priority.
            [b'<', b'0'..=b'9', ..] if let Some(len) = after(&line[..line.len().min(5)], b'>') => {
                Some(len + if line[len..].starts_with(b"1 ") { 2 } else { 0 })
            }
            [b'[' | b'(' | b'<' | b'"' | b'\'' | b'#' | b'*' | b'|' | b'@' | b'\r' | 0, ..] => {
                Some(1)
            }
            [b' ', ..] if is_decorated => Some(1),
            _ => None,
        };
        let Some(len) = len else { return line };
        (line, is_decorated) = (&line[len..], true);
    }
}

/// The positions at which a time could begin: words, and numbers that are not part of another.
pub(super) fn word_starts(line: &[u8]) -> impl Iterator<Item = usize> {
    (0..line.len().min(REACH)).filter(|&at| match (&line[..at], line[at]) {
        ([.., b'0'..=b'9'] | [.., b'0'..=b'9', b'-' | b'/' | b'.'], b'0'..=b'9') => false,
        // An `m` ends a colour.
        ([.., b'0'..=b'9', b'm'], b'0'..=b'9') => true,
        ([.., before], _) if before.is_ascii_alphanumeric() => false,
        (_, byte) => byte.is_ascii_digit() || byte.is_ascii_uppercase(),
    })
}

/// A field of a JSON object, or a logfmt pair.
pub(super) struct Field<'a> {
    pub name: &'a [u8],
    pub depth: usize,
    /// Where its value starts in the line, after any quote.
    pub value: usize,
}

/// The fields of a line, leaving out whatever only looks like one inside a string.
pub(super) fn fields(line: &[u8]) -> impl Iterator<Item = Field<'_>> {
    let (mut at, mut depth) = (0, 0usize);
    let skip_spaces = |at: usize| at + line[at..].iter().take_while(|&&byte| byte == b' ').count();
    let value = |at: usize| at + usize::from(matches!(line.get(at), Some(b'"' | b'\'')));
    std::iter::from_fn(move || {
        loop {
            at += 1;
            match *line.get(at - 1)? {
                b'{' => depth += 1,
                b'}' => depth = depth.saturating_sub(1),
                b'"' => {
                    let (start, end) = (at, string_end(line, at)?);
                    at = skip_spaces(end + 1);
                    if line.get(at) == Some(&b':') {
                        return Some(Field {
                            name: &line[start..end],
                            depth,
                            value: value(skip_spaces(at + 1)),
                        });
                    }
                }
                b'=' => {
                    let is_name =
                        |byte: &&u8| byte.is_ascii_alphanumeric() || b"_@.-".contains(byte);
                    let len = line[..at - 1].iter().rev().take_while(is_name).count();
                    let start = at - 1 - len;
                    // A URL's parameters are no fields of the line.
                    if len > 0 && !matches!(line[..start], [.., b'?' | b'&']) {
                        return Some(Field { name: &line[start..at - 1], depth, value: value(at) });
                    }
                }
                _ => {}
            }
        }
    })
}

fn string_end(line: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr2(b'"', b'\\', line.get(at..)?)?;
        if line[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}

/// The line without the NULs that UTF-16 has between ASCII characters.
pub(super) fn narrow<'a>(line: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    if !line.iter().take(4).any(|&byte| byte == 0) {
        return line;
    }
    buffer.clear();
    buffer.extend(line.iter().filter(|&&byte| byte != 0));
    buffer
}

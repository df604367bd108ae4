//! Where the next byte stands in its line.
//!
//! A line is tokens between separators. A token that holds a digit or names something is a
//! *value*. The line so far with its values masked is its *skeleton*, which names the present
//! *field*; a whole line's skeleton is its *template*.

use crate::cm::storage::hash::join;

static SEPARATORS: [bool; 256] = {
    let mut table = [false; 256];
    let separators = b" \t\r\n\0\"'()[]{}<>,;=|";
    let mut index = 0;
    while index < separators.len() {
        table[separators[index] as usize] = true;
        index += 1;
    }
    table
};

/// What each piece of the skeleton takes of [`Line::local`], so that three fit.
const PIECE_BITS: u32 = 21;
/// The most bytes on one literal.
pub const LITERAL_LEN: usize = 16;

/// The token so far.
#[derive(Clone, Copy, Default)]
pub struct Token {
    /// 0 while it is empty.
    pub hash: u64,
    /// Its hash with each run of digits masked.
    pub form: u64,
    pub start: u32,
    pub has_digit: bool,
    /// It holds a time or a decimal fraction, and so names nothing.
    pub measures: bool,
    /// Some byte did not take a fast path.
    pub studied: bool,
    /// Some byte was not the first guess.
    surprised: bool,
}

/// Hashes, unless said otherwise.
#[derive(Default)]
pub struct Line {
    /// The last eight bytes themselves, the latest lowest.
    pub last_bytes: u64,
    pub token: Token,
    pub skeleton: u64,
    /// The skeleton's last three pieces.
    pub local: u64,
    /// The skeleton with the token so far.
    pub field: u64,
    /// The skeleton's last pieces with the token so far.
    pub local_field: u64,
    /// Those two, one byte ago.
    pub previous_fields: [u64; 2],
    /// How many gaps of spaces the line has had, with the separators since the last token.
    pub column: u64,
    gaps: u64,
    /// The last two values.
    pub values: [u64; 2],
    /// The last token that was hard to guess and measures nothing.
    pub surprise: u64,
    /// The last two lines' templates.
    pub templates: [u64; 2],
    /// The line's first value that names something met before, such as a client or a thread, or 0.
    pub key: u64,
    /// The template of the last line that had that key.
    pub key_template: u64,
    pub previous_key: u64,
    /// The last byte that was guessed at was not the first guess.
    pub after_miss: bool,
    /// The field at which the present literal began: after a value, or a literal's length ago.
    pub literal: u64,
    /// How many bytes ago that was.
    pub literal_len: usize,
}

impl Line {
    #[inline(always)]
    pub fn ends_token(byte: u8) -> bool {
        SEPARATORS[usize::from(byte)]
    }

    #[inline(always)]
    pub fn note_guess(&mut self, right: bool) {
        self.after_miss = !right;
        self.token.surprised |= !right;
    }

    #[inline(always)]
    pub fn extend_token(&mut self, byte: u8) {
        let digit = byte.is_ascii_digit();
        self.token.hash = join(self.token.hash, byte.into());
        self.token.has_digit |= digit;
        if !(digit && (self.last_bytes as u8).is_ascii_digit()) {
            self.token.form = join(self.token.form, if digit { 0 } else { byte.into() });
        }
    }

    /// Ends the token, which may be empty, at `separator`. The next starts at `position`.
    #[inline(always)]
    pub fn end_token(&mut self, separator: u8, is_value: bool, position: u32) {
        let token =
            std::mem::replace(&mut self.token, Token { start: position, ..Token::default() });
        let piece = join(if is_value { 1 } else { token.hash }, separator.into());
        self.skeleton = join(self.skeleton, piece);
        self.local = self.local << PIECE_BITS | piece >> (64 - PIECE_BITS);
        if is_value {
            self.values = [token.hash, self.values[0]];
            self.literal_len = LITERAL_LEN;
        }
        if token.surprised && token.hash != 0 && !token.measures {
            self.surprise = token.hash;
        }
        let last_byte = self.last_bytes as u8;
        self.gaps += u64::from(separator == b' ' && last_byte != b' ');
        let separator_before = if token.hash == 0 { last_byte } else { 0 };
        self.column = join(self.gaps, u16::from_be_bytes([separator_before, separator]).into());
        if separator == b'\n' {
            self.templates = [self.skeleton, self.templates[0]];
            self.previous_key = self.key;
            self.literal_len = LITERAL_LEN;
            (self.skeleton, self.local, self.column, self.gaps) = (0, 0, 0, 0);
            (self.key, self.key_template) = (0, 0);
        }
    }

    /// Moves past `byte`, once it has extended or ended the token.
    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.last_bytes = self.last_bytes << 8 | u64::from(byte);
        self.previous_fields = [self.field, self.local_field];
        self.field = join(self.skeleton, self.token.hash);
        self.local_field = join(!self.local, self.token.hash);
        self.literal_len += 1;
        if self.literal_len >= LITERAL_LEN {
            (self.literal, self.literal_len) = (self.field, 0);
        }
    }
}

//! Where the next byte stands in its line, and the contexts that follow from that.

use super::hash::join;

pub const CONTEXTS: usize = 22;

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

#[derive(Clone, Copy, Default)]
pub struct Token {
    pub hash: u64,
    /// Its hash with each run of digits masked.
    pub form: u64,
    pub start: u32,
    pub has_digit: bool,
    /// It holds a time or a fraction.
    pub measures: bool,
    /// Some byte did not take the shortcut.
    pub mixed: bool,
    /// Some byte was not the first guess.
    pub surprised: bool,
}

#[derive(Default)]
pub struct Line {
    pub last_bytes: u64,
    pub token: Token,
    /// The line's tokens so far, values masked.
    pub skeleton: u64,
    /// The skeleton's last few pieces.
    pub local: u64,
    /// How many gaps the line has had, and the separators since the last token.
    pub column: u64,
    gaps: u64,
    /// The line so far.
    whole: u64,
    pub values: [u64; 2],
    pub surprise: u64,
    pub templates: [u64; 2],
    /// The line's first key, or 0.
    pub key: u64,
    pub last_key: u64,
    /// The template of the last line that had that key.
    pub key_template: u64,
    pub previous_key: u64,
    pub misses: u32,
    pub field: u64,
    pub trail: u64,
    pub trail_len: u8,
}

impl Line {
    #[inline(always)]
    pub fn ends_token(&self, byte: u8) -> bool {
        SEPARATORS[usize::from(byte)]
    }

    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.last_bytes = self.last_bytes << 8 | u64::from(byte);
        self.field = join(self.skeleton, self.token.hash);
        self.trail_len += 1;
        if self.trail_len >= 16 {
            (self.trail, self.trail_len) = (self.field, 0);
        }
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
        self.local = self.local << 16 | piece >> (64 - 16);
        if is_value || separator == b'\n' {
            self.trail_len = 16;
        }
        if is_value {
            self.values = [token.hash, self.values[0]];
        }
        if token.surprised && token.hash != 0 && !token.measures {
            self.surprise = token.hash;
        }
        self.gaps += u64::from(separator == b' ' && self.last_bytes as u8 != b' ');
        self.column = join(
            self.gaps,
            if token.hash == 0 { (self.last_bytes & 255) << 8 } else { 0 } | u64::from(separator),
        );
        if separator == b'\n' {
            self.templates = [self.skeleton, self.templates[0]];
            self.previous_key = self.key;
            (self.skeleton, self.whole, self.gaps, self.column, self.local) = (0, 0, 0, 0, 0);
            (self.key, self.key_template) = (0, 0);
        }
    }

    #[inline(always)]
    pub fn shortcuts(&self) -> [u64; 2] {
        [self.field, join(!self.local, self.token.hash)]
    }

    #[inline(always)]
    pub fn contexts(
        &self,
        last_value: u64,
        aligned: u64,
        pace: u64,
        place: u64,
        words: u64,
    ) -> [u64; CONTEXTS] {
        let token = self.token.hash;
        let [field, local] = self.shortcuts();
        let column = join(self.column, token);
        let mut contexts = [
            self.last_bytes & 0xFF,
            self.last_bytes & 0xFFFF,
            self.last_bytes & 0xFF_FFFF,
            self.last_bytes & 0xFFFF_FFFF,
            self.last_bytes & 0xFFFF_FFFF_FFFF,
            words,
            token,
            field,
            local,
            column,
            join(local, self.values[0]),
            join(join(local, self.values[0]), self.values[1]),
            join(field, self.templates[0]),
            join(join(field, self.templates[0]), self.templates[1]),
            if self.key == 0 { join(field, self.previous_key) } else { join(column, self.key) },
            join(field, self.key_template),
            join(column, self.surprise),
            join(field, last_value),
            join(join(self.local, self.token.form), aligned),
            join(join(field, pace), self.templates[0]),
            join(join(self.skeleton, self.token.form), place),
            join(local, self.last_key),
        ];
        for (index, context) in contexts.iter_mut().enumerate() {
            *context = join(join(0, index as u64), *context);
        }
        contexts
    }
}

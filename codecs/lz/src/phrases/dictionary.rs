//! The dictionary: a tree of phrases, each an older phrase and one more byte.
//!
//! Codes are handed out in order. Once all are in use, the `full` option says what happens.

use super::index::Index;
use super::lru::LruList;
use super::{Code, Scheme};

enum WhenFull {
    Reset,
    Freeze,
    DropLeastRecent(LruList),
}

/// One step of parsing.
pub struct Phrase {
    pub code: Code,
    /// How many codes there were to choose from.
    pub codes_in_use: u64,
    /// The byte after the phrase, unless it ends the block.
    pub next: Option<u8>,
    /// The code that the phrase and `next` were given, if any.
    pub child: Option<Code>,
}

/// The model that an encoder and its decoder share.
pub struct Dictionary {
    scheme: Scheme,
    len: usize,
    capacity: usize,
    when_full: WhenFull,
    index: Index,
}

impl Dictionary {
    /// `full` is one of that option's words, and `capacity` counts the roots.
    pub fn new(scheme: Scheme, full: &str, capacity: usize) -> Self {
        let len = scheme.roots();
        let when_full = match full {
            "freeze" => WhenFull::Freeze,
            "lru" => WhenFull::DropLeastRecent(LruList::new(len)),
            _ => WhenFull::Reset,
        };
        Self { scheme, len, capacity, when_full, index: Index::new(len) }
    }

    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    pub fn codes_in_use(&self) -> u64 {
        self.len as u64
    }

    /// Cuts `text` into phrases, and learns from each.
    #[inline(always)]
    pub fn parse(&mut self, mut text: &[u8], mut emit: impl FnMut(Phrase)) {
        while let Some((&first, rest)) = text.split_first() {
            let code;
            (code, text) = match self.scheme {
                Scheme::Lz78 => self.index.descend(0, text),
                Scheme::Lzw => self.index.descend(first.into(), rest),
            };
            let (codes_in_use, next) = (self.codes_in_use(), text.first().copied());
            let child = next.and_then(|byte| {
                self.reserve(code).inspect(|&child| self.define(child, code, byte))
            });
            emit(Phrase { code, codes_in_use, next, child });
            if self.scheme == Scheme::Lz78 {
                text.split_off_first();
            }
        }
    }

    /// Finds a code for a new child of `parent`, if there is to be one. [`Self::define`] must
    /// follow before the next search or reservation.
    #[inline(always)]
    pub fn reserve(&mut self, parent: Code) -> Option<Code> {
        let unused = (self.len < self.capacity).then_some(self.len as Code);
        self.len += usize::from(unused.is_some());
        match &mut self.when_full {
            WhenFull::DropLeastRecent(lru) => lru.add_child(parent, unused),
            WhenFull::Reset if unused.is_none() => {
                self.len = self.scheme.roots();
                self.index.truncate(self.len);
                None
            }
            _ => unused,
        }
    }

    /// Makes a reserved code stand for `parent` and then `byte`.
    #[inline(always)]
    pub fn define(&mut self, code: Code, parent: Code, byte: u8) {
        self.index.set(code, parent, byte);
    }

    pub fn memory(&self) -> usize {
        let lru = match &self.when_full {
            WhenFull::DropLeastRecent(lru) => lru.memory(),
            _ => 0,
        };
        self.index.memory() + lru
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lzw_codes(full: &str, room: usize, text: &str) -> Vec<Code> {
        let mut codes = Vec::new();
        let mut dictionary = Dictionary::new(Scheme::Lzw, full, 256 + room);
        dictionary.parse(text.as_bytes(), |phrase| codes.push(phrase.code));
        codes
    }

    #[test]
    fn lz78_has_the_textbook_pairs() {
        let mut pairs = String::new();
        Dictionary::new(Scheme::Lz78, "reset", 100).parse(b"aaabaaadaabaado", |phrase| {
            pairs += &format!("({},{})", phrase.code, char::from(phrase.next.unwrap()));
        });
        assert_eq!(pairs, "(0,a)(1,a)(0,b)(2,a)(0,d)(2,b)(2,d)(0,o)");
    }

    #[test]
    fn lzw_has_the_textbook_codes() {
        let codes = lzw_codes("reset", 100, "aaabaaadaabaado");
        assert_eq!(codes, [97, 256, 98, 256, 97, 100, 257, 256, 100, 111]);
    }

    #[test]
    fn a_frozen_dictionary_keeps_its_phrases_and_adds_none() {
        assert_eq!(lzw_codes("freeze", 2, "abcdcdab"), [97, 98, 99, 100, 99, 100, 256]);
    }

    #[test]
    fn a_reset_dictionary_forgets_its_phrases_and_starts_again() {
        assert_eq!(lzw_codes("reset", 2, "abcabab"), [97, 98, 99, 97, 98, 256]);
    }

    #[test]
    fn the_least_recently_used_phrase_gives_up_its_code() {
        // `ab` is older than `bc`, but has been used since: `bc` is the one to make way for `de`.
        assert_eq!(lzw_codes("lru", 4, "abcabdede"), [97, 98, 99, 256, 100, 101, 257]);
    }
}

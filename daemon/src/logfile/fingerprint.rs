//! Knowing a file by its content, whatever it is called and however it is compressed.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use crc_fast::{CrcAlgorithm, Digest, crc32_iscsi};

const HEAD_LEN: usize = 256;
/// How many of the last bytes a fingerprint has a check of.
pub const TAIL_LEN: usize = 1024;
const READ_SIZE: usize = 256 << 10;

/// Checks of the first `len` bytes of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    /// How many bytes it covers.
    pub len: u64,
    /// The state of a CRC-64 after all of them.
    pub whole: u64,
    /// A CRC of the first few, to rule a text out quickly.
    pub head: u32,
    /// A CRC of the last few, to check a file without reading it all.
    pub tail: u32,
}

impl Fingerprint {
    /// Whether a text that begins with `head`, from [`read_head`], may have this fingerprint.
    pub fn fits_head(&self, head: &[u8]) -> bool {
        head.get(..self.len.min(HEAD_LEN as u64) as usize)
            .is_some_and(|it| crc32_iscsi(it) == self.head)
    }

    /// Whether both ends fit a plain file. If so, returns what goes on from there.
    pub fn resume_in(&self, file: &File) -> Option<Fingerprinter> {
        let read = |len: usize, end: u64| {
            let mut bytes = vec![0; len];
            file.read_exact_at(&mut bytes, end - len as u64).ok().map(|()| bytes)
        };
        let [head_len, tail_len] =
            [HEAD_LEN, TAIL_LEN].map(|most| self.len.min(most as u64) as usize);
        let (head, tail) = (read(head_len, head_len as u64)?, read(tail_len, self.len)?);
        Some(Fingerprinter { len: self.len, whole: self.whole, head, tail })
            .filter(|it| it.fingerprint() == *self)
    }
}

/// Takes a text's fingerprint as the text goes by.
#[derive(Clone, Debug, Default)]
pub struct Fingerprinter {
    len: u64,
    whole: u64,
    head: Vec<u8>,
    tail: Vec<u8>,
}

impl Fingerprinter {
    /// Takes in the next bytes.
    pub fn update(&mut self, bytes: &[u8]) {
        let mut digest = Digest::new_with_init_state(CrcAlgorithm::Crc64Nvme, self.whole);
        digest.update(bytes);
        (self.len, self.whole) = (self.len + bytes.len() as u64, digest.get_state());
        self.head.extend(&bytes[..bytes.len().min(HEAD_LEN - self.head.len())]);
        let last = &bytes[bytes.len().saturating_sub(TAIL_LEN)..];
        self.tail.drain(..(self.tail.len() + last.len()).saturating_sub(TAIL_LEN));
        self.tail.extend(last);
    }

    /// Takes in `input` until `len` bytes are covered, or the input ends.
    pub fn read_to(&mut self, mut input: impl Read, len: u64) -> io::Result<()> {
        let mut buffer = Vec::new();
        while let wanted @ 1.. = len.saturating_sub(self.len).min(READ_SIZE as u64) {
            buffer.clear();
            buffer.reserve(wanted as usize);
            let read = input.by_ref().take(wanted).read_to_end(&mut buffer);
            self.update(&buffer);
            if read? == 0 {
                break;
            }
        }
        Ok(())
    }

    /// How many bytes have gone by.
    pub fn offset(&self) -> u64 {
        self.len
    }

    /// The last bytes that went by, at most [`TAIL_LEN`].
    pub fn tail(&self) -> &[u8] {
        &self.tail
    }

    /// The fingerprint so far.
    pub fn fingerprint(&self) -> Fingerprint {
        let (head, tail) = (crc32_iscsi(&self.head), crc32_iscsi(&self.tail));
        Fingerprint { len: self.len, whole: self.whole, head, tail }
    }
}

/// The first bytes of a text, as far as they can be read.
pub fn read_head(input: impl Read) -> Vec<u8> {
    let mut head = Vec::new();
    let _ = input.take(HEAD_LEN as u64).read_to_end(&mut head);
    head
}

/// The longest of some fingerprints with which a text begins.
pub struct Match<K> {
    /// Which one it is.
    pub key: K,
    /// What goes on from its end.
    pub position: Fingerprinter,
    /// Whether the text is known to end there.
    pub is_whole: bool,
}

/// Finds the longest of `known` with which `input` begins, and the first of equals. It reads no
/// further than it must. An empty fingerprint matches nothing, and an error ends the search.
pub fn longest_match<K>(
    mut input: impl Read,
    known: impl IntoIterator<Item = (K, Fingerprint)>,
) -> Option<Match<K>> {
    let head = read_head(&mut input);
    let mut known: Vec<_> =
        known.into_iter().filter(|(_, it)| it.len > 0 && it.fits_head(&head)).collect();
    known.sort_by_key(|(_, fingerprint)| fingerprint.len);
    let (mut input, mut position, mut best) =
        (head.chain(input), Fingerprinter::default(), None::<Match<K>>);
    let mut is_sound = true;
    for (key, fingerprint) in known {
        is_sound = position.read_to(&mut input, fingerprint.len).is_ok();
        if position.fingerprint() == fingerprint
            && best.as_ref().is_none_or(|it| it.position.len < position.len)
        {
            best = Some(Match { key, position: position.clone(), is_whole: false });
        }
        if !is_sound {
            break;
        }
    }
    let is_at_end = is_sound && input.read(&mut [0]).is_ok_and(|len| len == 0);
    best.map(|best| Match { is_whole: is_at_end && best.position.len == position.len, ..best })
}

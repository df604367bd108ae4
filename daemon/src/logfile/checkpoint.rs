//! How much of one file a stream holds. The daemon keeps this for `import` and `follow`, and
//! commits it together with the text. `docs/protocol.md` has its layout.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bitwell_client::batch::Checkpoints;

use super::fingerprint::{Fingerprint, Fingerprinter};
use super::text_file::Identity;

const VERSION: u8 = 1;
const FINISHED: u8 = 1;
const GAP_FOLLOWS: u8 = 2;

/// One file's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// The bytes that are dealt with.
    pub read: Fingerprint,
    /// The file in which they were last seen.
    pub identity: Identity,
    /// The [`log_id`] of the path under which it was written, or zero.
    pub log: u64,
    /// When it had last changed, in milliseconds since 1970.
    pub modified: i64,
    /// The time of the last line that had one.
    pub last_time: Option<i64>,
    /// Whether it was rotated away and read to its end, so that nothing is lost if it vanishes.
    pub is_finished: bool,
    /// Whether a gap is to be recorded at its end.
    pub gap_follows: bool,
    /// How many of its first bytes `--from-end` left out.
    pub skipped: u64,
    /// Where the unfinished lines of a container's two channels start.
    pub partials: [Option<u64>; 2],
}

impl Checkpoint {
    /// That of a file of which nothing is read.
    pub fn new(identity: Identity, log: u64, modified: i64) -> Self {
        let read = Fingerprinter::default().fingerprint();
        Self {
            read,
            identity,
            log,
            modified,
            last_time: None,
            is_finished: false,
            gap_follows: false,
            skipped: 0,
            partials: [None; 2],
        }
    }

    /// Its bytes. Zeros at the end are left off, because one is stored with every flush.
    pub fn encode(&self) -> Vec<u8> {
        let optional = |value: Option<u64>| value.map_or(0, |value| value + 1);
        let words = [
            self.read.len,
            self.read.whole,
            u64::from(self.read.head) << 32 | u64::from(self.read.tail),
            self.identity.inode,
            self.identity.born as u64,
            self.log,
            self.modified as u64,
            optional(self.last_time.map(|time| time.max(0) as u64)),
            self.skipped,
            optional(self.partials[0]),
            optional(self.partials[1]),
        ];
        let flags =
            u8::from(self.is_finished) * FINISHED + u8::from(self.gap_follows) * GAP_FOLLOWS;
        let mut bytes = [&[VERSION, flags], words.map(u64::to_le_bytes).as_flattened()].concat();
        while bytes.pop_if(|last| *last == 0).is_some() {}
        bytes
    }

    /// `None` for a value that some other client made.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let [VERSION, rest @ ..] = bytes else { return None };
        let (flags, rest) = rest.split_first().map_or((0, rest), |(flags, rest)| (*flags, rest));
        let mut words = [[0; 8]; 11];
        words.as_flattened_mut().get_mut(..rest.len())?.copy_from_slice(rest);
        let [len, whole, ends, inode, born, log, modified, time, skipped, stdout, stderr] =
            words.map(u64::from_le_bytes);
        let is_in_range = len < 1 << 62
            && time < 1 << 48
            && [skipped, stdout, stderr].iter().all(|&it| it <= len);
        is_in_range.then(|| Self {
            read: Fingerprint { len, whole, head: (ends >> 32) as u32, tail: ends as u32 },
            identity: Identity { inode, born: born as i64 },
            log,
            modified: modified as i64,
            last_time: time.checked_sub(1).map(|time| time as i64),
            is_finished: flags & FINISHED != 0,
            gap_follows: flags & GAP_FOLLOWS != 0,
            skipped,
            partials: [stdout, stderr].map(|offset| offset.checked_sub(1)),
        })
    }

    /// Those of a stream, each with its key.
    pub fn all(checkpoints: &Checkpoints) -> impl Iterator<Item = (u64, Self)> {
        checkpoints.iter().filter_map(|(&key, value)| Some((key, Self::decode(value)?)))
    }
}

/// A key for a new checkpoint. Two clients that start on the same file choose the same one, so the
/// daemon lets only the first of them store it.
pub fn new_key(checkpoints: &Checkpoints, identity: Identity) -> u64 {
    let seed = crc_fast::crc64_nvme(
        [identity.inode, identity.born as u64].map(u64::to_le_bytes).as_flattened(),
    );
    (0..)
        .map(|step| seed.wrapping_add(step))
        .find(|key| !checkpoints.contains_key(key))
        .unwrap_or(seed)
}

/// A number that stands for a path, however its folder is spelt.
pub fn log_id(path: &Path) -> u64 {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    let path =
        folder.zip(path.file_name()).map_or(path.clone(), |(folder, name)| folder.join(name));
    crc_fast::crc64_nvme(path.as_os_str().as_bytes()) | 1
}

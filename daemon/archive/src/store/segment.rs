//! The names of the files in a stream's folder.

/// A segment's number. Segments are ordered by it, and never by the clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sequence(pub u64);

impl Sequence {
    /// The number after this one.
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub(super) fn file_name(self, suffix: &str) -> String {
        format!("{:0DIGITS$}.{suffix}", self.0)
    }

    /// The number and the suffix of a name that [`Self::file_name`] gives.
    pub(super) fn at_start_of(file_name: &str) -> Option<(Self, &str)> {
        let (digits, suffix) = file_name.split_once('.')?;
        let is_plain = digits.len() == DIGITS && digits.bytes().all(|byte| byte.is_ascii_digit());
        Some((Self(digits.parse().ok().filter(|_| is_plain)?), suffix))
    }
}

/// What a file is for. A segment passes through the first three in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileKind {
    /// The segment being written.
    Live,
    /// A finished segment that awaits sealing.
    Closed,
    /// A segment that will not change again.
    Sealed,
    /// The next live segment, until its header is durable.
    New,
    /// A sealed segment in the making.
    Sealing,
    /// An empty file, which says that `on_seal` has yet to succeed for the segment.
    Unshipped,
}

const SUFFIXES: [(FileKind, &str); 6] = [
    (FileKind::Live, "live.bwl"),
    (FileKind::Closed, "closed.bwl"),
    (FileKind::Sealed, "bwl"),
    (FileKind::New, "new"),
    (FileKind::Sealing, "sealing"),
    (FileKind::Unshipped, "unshipped"),
];

/// With this many digits, names sort as their numbers do.
const DIGITS: usize = 10;

impl FileKind {
    /// The kinds that hold a stream's data.
    pub const SEGMENTS: [Self; 3] = [Self::Live, Self::Closed, Self::Sealed];

    pub(crate) fn file_name(self, sequence: Sequence) -> String {
        sequence.file_name(SUFFIXES[self as usize].1)
    }

    /// What a file is, if its name is one of ours.
    pub fn of(file_name: &str) -> Option<(Sequence, Self)> {
        let (sequence, suffix) = Sequence::at_start_of(file_name)?;
        let (kind, _) = SUFFIXES.into_iter().find(|&(_, known)| known == suffix)?;
        Some((sequence, kind))
    }
}

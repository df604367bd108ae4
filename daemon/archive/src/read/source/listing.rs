//! Which of the files in a folder are a stream's segments, and in what order.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::storage::{Entry, FolderId};
use crate::format::Gap;
use crate::store::{FileKind, Sequence, expired_in};

/// What a stream's folder held at one time.
pub(crate) struct Listing {
    pub folder_id: Option<FolderId>,
    pub segments: Vec<Listed>,
    /// Lines dropped on a full disk that no segment records yet.
    pub unrecorded: Option<Gap>,
    /// Whether the folder is empty, or does not exist.
    pub is_absent: bool,
}

/// A segment in a listing.
#[derive(Clone)]
pub(crate) struct Listed {
    /// Its number in ten digits, or the whole name of a copy that is named in another way.
    pub name: Arc<str>,
    /// The earliest of the kinds under which it was seen.
    pub kind: FileKind,
    /// Whether it need not begin where the one before ends: retention has deleted those between
    /// them, or it is a copy from a later stream of the same name.
    pub follows_expired: bool,
}

impl Listed {
    pub fn numbered(sequence: Sequence, kind: FileKind) -> Self {
        Self { name: format!("{:010}", sequence.0).into(), kind, follows_expired: false }
    }

    pub fn sequence(&self) -> Option<Sequence> {
        self.name.parse().ok().map(Sequence)
    }

    /// The generation and the number in the name that `ship_to` gives: `GENERATION-N-HASH.bwl`.
    pub fn shipped_as(&self) -> Option<[&str; 2]> {
        let [generation, number, _hash] = Vec::from_iter(self.name.split('-')).try_into().ok()?;
        number.parse::<u64>().is_ok().then_some([generation, number])
    }

    /// The segments among a folder's entries, in order. In a folder that has none under the
    /// daemon's own names, such as one that they are shipped to, every archive is a segment.
    pub fn among(entries: &[Entry]) -> Vec<Self> {
        let (mut numbered, mut expired, mut copies) =
            (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
        for Entry { name, .. } in entries.iter().filter(|entry| !entry.is_folder) {
            match FileKind::of(name) {
                Some((sequence, kind)) if FileKind::SEGMENTS.contains(&kind) => {
                    let earliest = numbered.entry(sequence).or_insert(kind);
                    *earliest = kind.min(*earliest);
                }
                None if name.ends_with(".bwl") => _ = copies.insert(&name[..]),
                _ => expired.extend(expired_in(name)),
            }
        }
        if numbered.is_empty() {
            let mut last_generation = None;
            let copy = |name: &str| {
                let copy =
                    Self { name: name.into(), kind: FileKind::Sealed, follows_expired: false };
                let generation = copy.shipped_as().map(|[generation, _]| generation.to_owned());
                let is_new = generation != last_generation;
                last_generation = generation;
                Self { follows_expired: is_new, ..copy }
            };
            return copies.into_iter().map(copy).collect();
        }
        let mut expected = Sequence::default();
        let listed = |(sequence, kind): (Sequence, FileKind)| {
            let missing = std::mem::replace(&mut expected, sequence.next())..sequence;
            let follows_expired = !missing.is_empty()
                && expired.range(missing.clone()).count() as u64 == missing.end.0 - missing.start.0;
            Self { follows_expired, ..Self::numbered(sequence, kind) }
        };
        numbered.into_iter().map(listed).collect()
    }
}

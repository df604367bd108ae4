//! Finding a segment's indexes.

use super::source::Segment;
use crate::format::SEAL_LEN;
use crate::index::StoredIndex;
use crate::parity::Layout;
use crate::store::FileKind;

impl Segment {
    /// Its sound indexes, the last first, with the filters of the classes from `first_class` on.
    pub(crate) fn indexes_backward(
        &self,
        first_class: usize,
    ) -> Box<dyn Iterator<Item = StoredIndex> + '_> {
        let ending_at =
            move |end| StoredIndex::ending_at(end, first_class, |bytes| self.read(bytes).ok());
        let kind = self.path.file_name().and_then(|name| FileKind::of(name.to_str()?));
        if let Some((_, FileKind::Live | FileKind::Closed)) = kind {
            // Any run may have an index of its own, which the next run or the seal follows.
            let ends = self.seal().map(|seal| seal.archive_len).into_iter();
            return Box::new(
                ends.chain(self.runs_backward().map(|run| run.bytes.start)).filter_map(ending_at),
            );
        }
        let Some(seal) = self.seal() else { return Box::new(std::iter::empty()) };
        let parity = self
            .tail()
            .and_then(|tail| Layout::at_end_of(tail, seal.archive_len + SEAL_LEN as u64));
        let (mut end, mut end_offset) =
            (parity.map_or(seal.archive_len, |it| it.runs_len), seal.offsets.end);
        Box::new(std::iter::from_fn(move || {
            let index = ending_at(end).filter(|index| index.offsets.end == end_offset)?;
            (end, end_offset) = (index.bytes.start, index.offsets.start);
            Some(index)
        }))
    }
}

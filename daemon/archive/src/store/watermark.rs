//! How far a stream has been uploaded to each destination.
//!
//! The record is the name of an empty file, `GENERATION-DESTINATION-N.shipped`, so it needs no free
//! space. The generation is the time of the stream's first upload. It tells the stream from an
//! earlier one of the same name, and from one on another machine of the same name.

use std::io;

use jiff::Timestamp;

use super::deletion::{self, Reason};
use super::marker::Watermark;
use super::{Access, FileKind, Folder, Sequence};
use crate::format::crc;

impl Folder {
    /// The watermark for `destination`, which is made if there is none.
    pub fn watermark(&self, destination: &str) -> io::Result<Watermark> {
        let (destination, last) = (crc(destination.as_bytes()), self.segments()?.pop_last());
        let mut known = self.watermarks()?;
        if known.iter().any(|watermark| Some(watermark.sequence) > last) {
            // Somebody has deleted the segments by hand, and the numbers have begun again.
            self.remove_watermarks()?;
            known.clear();
        }
        let generation = known.first().map(|watermark| watermark.generation.clone());
        if let Some(found) =
            known.into_iter().find(|watermark| watermark.destination == destination)
        {
            return Ok(found);
        }
        let generation = generation
            .unwrap_or_else(|| Timestamp::now().strftime("%Y%m%dT%H%M%S%.6fZ").to_string());
        let watermark = Watermark { generation, destination, sequence: Sequence::default() };
        self.disk.create(&self.path.join(watermark.file_name()))?;
        self.sync().map(|()| watermark)
    }

    /// Marks as unshipped the sealed segments that `destination` has not been sent, such as those
    /// from before it was set.
    pub fn mark_for_upload(&self, destination: &str, access: Access) -> io::Result<()> {
        let files = self.files()?;
        let sealed = self.files_of(FileKind::Sealed)?;
        if sealed.is_empty() && self.watermarks()?.is_empty() {
            return Ok(());
        }
        let shipped = self.watermark(destination)?.sequence;
        let is_due = |sequence: &Sequence| {
            *sequence > shipped && !files.contains(&(*sequence, FileKind::Unshipped))
        };
        sealed
            .into_iter()
            .filter(is_due)
            .try_for_each(|it| self.create(it, FileKind::Unshipped, access).map(drop))
    }

    /// Notes that the destination holds this segment.
    pub fn raise(&self, watermark: &Watermark, sequence: Sequence) -> io::Result<()> {
        let raised = Watermark { sequence: sequence.max(watermark.sequence), ..watermark.clone() };
        let [from, to] = [watermark, &raised].map(|it| self.path.join(it.file_name()));
        deletion::replace(&*self.disk, &from, &to, Reason::NoData)
    }

    fn remove_watermarks(&self) -> io::Result<()> {
        let remove = |it: Watermark| {
            deletion::remove(&*self.disk, &self.path.join(it.file_name()), Reason::NoData)
        };
        self.watermarks()?.into_iter().try_for_each(remove)
    }

    fn watermarks(&self) -> io::Result<Vec<Watermark>> {
        Ok(self.names()?.iter().filter_map(|name| Watermark::named(name)).collect())
    }
}

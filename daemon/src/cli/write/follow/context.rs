//! What a log needs from the follower while it is served.

use std::collections::HashSet;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use bitwell_archive::Reader;
use bitwell_client::BatchWriter;

use super::watcher::Watcher;
use crate::cli::write::time_options::TimeOptions;
use crate::logfile::container::Runtime;

/// A file's device and inode numbers, which are its own for as long as it is open.
pub type FileId = (u64, u64);

pub fn file_id(stat: &Metadata) -> FileId {
    (stat.dev(), stat.ino())
}

/// How files are read.
pub struct Settings {
    pub runtime: Option<Runtime>,
    pub times: TimeOptions,
    pub archives: Reader,
}

pub struct Context<'a> {
    pub settings: &'a Settings,
    pub watcher: &'a mut Watcher,
    /// The log's stream.
    pub writer: &'a mut BatchWriter,
    /// The keys of the stream's checkpoints that belong to an open file.
    pub held: &'a mut HashSet<u64>,
    /// The files that some log has open. No file is read under two names.
    pub open: &'a mut HashSet<FileId>,
    /// The files that the patterns match.
    pub matched: &'a HashSet<FileId>,
    /// Whether other logs write to the same stream.
    pub is_shared: bool,
    /// How many bytes the stream may have awaiting acknowledgement before reading pauses.
    pub window: usize,
}

//! Decoding records into a callback, with codecs that the caller lends. The daemon works at this
//! level; other programs use a [`Reader`](crate::Reader).

use std::io::Read;
use std::path::Path;

use bitwell_host::Registry;

use super::event::{Event, FileItem};
use super::run_decoder::RunDecoder;
use super::selection::{Selection, Selector};
use crate::format::{Ending, Scanner};
use crate::parallel;

/// The most memory that a run's header may ask for, unless the reader allows more.
pub const DEFAULT_MEMORY_LIMIT: u64 = 2 << 30;

/// How to decode records.
#[derive(Clone)]
pub struct ReadOptions<'a> {
    /// The codecs.
    pub registry: &'a Registry,
    /// Which bytes are wanted.
    pub selection: Selection,
    /// How many runs are decoded at once.
    pub threads: usize,
    /// The most memory that one run's codec may need.
    pub memory_limit: u64,
}

impl<'a> ReadOptions<'a> {
    /// Reads everything, on this thread.
    pub fn new(registry: &'a Registry) -> Self {
        Self { registry, selection: Selection::ALL, threads: 1, memory_limit: DEFAULT_MEMORY_LIMIT }
    }

    /// Reads a sealed archive, which faults will call `file`.
    pub fn archive<E>(
        &self,
        input: impl Read + Send,
        file: &Path,
        consume: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        self.items(FileItem::all_of(Scanner::new(input, file, Ending::Sealed)), consume)
    }

    /// Decodes what is wanted of `items`. Only an error from `consume` ends it early.
    pub fn items<E>(
        &self,
        mut items: impl Iterator<Item = FileItem> + Send,
        consume: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut selector = Selector::new(self.selection.clone());
        let selected = std::iter::from_fn(move || {
            while selector.passed.is_empty() {
                selector.offer(items.next()?);
            }
            selector.passed.pop_front()
        });
        let new_decoder =
            || RunDecoder::new(self.registry, self.selection.clone(), self.memory_limit);
        parallel::process(self.threads, selected, new_decoder, consume)
    }
}

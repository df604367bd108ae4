//! Reading archives: scan, select, decode.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::format::{Ending, Item, Record, Scanner};
use super::run_decoder::RunDecoder;
use super::selection::Selector;
use super::{Event, Selection, lanes};
use bitwell_host::Registry;

/// The most memory that a run's header may ask for, unless the reader allows more.
pub const DEFAULT_MEMORY_LIMIT: u64 = 2 << 30;

/// A record or a fault, and the file that it is from.
pub struct Sourced {
    /// The file.
    pub file: Arc<Path>,
    /// What was found in it.
    pub item: Item,
}

impl Sourced {
    /// The items of a scan.
    pub fn all_of<R: Read>(scanner: Scanner<R>) -> impl Iterator<Item = Self> {
        let file = Arc::clone(scanner.file());
        scanner.map(move |item| Self { file: Arc::clone(&file), item })
    }

    /// About how much memory it takes.
    pub(super) fn size(&self) -> usize {
        let Ok(Record::Block(block)) = &self.item else { return size_of::<Self>() };
        let writers = block.writers.as_deref().map_or(0, size_of_val);
        size_of::<Self>() + block.payload.len() + size_of_val(&*block.marks) + writers
    }
}

/// How to read.
#[derive(Clone)]
pub struct Reading<'a> {
    /// The codecs.
    pub registry: &'a Registry,
    /// Which bytes are wanted.
    pub selection: Selection,
    /// How many runs are decoded at once.
    pub threads: usize,
    /// The most memory that one run's codec may need.
    pub memory_limit: u64,
}

impl<'a> Reading<'a> {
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
        self.items(Sourced::all_of(Scanner::new(input, file, Ending::Sealed)), consume)
    }

    /// Decodes what is wanted of `items`. Only an error from `consume` ends it early.
    pub fn items<E>(
        &self,
        mut items: impl Iterator<Item = Sourced> + Send,
        consume: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut selector = Selector::new(self.selection.clone());
        let selected = std::iter::from_fn(move || {
            while selector.passed.is_empty() {
                selector.offer(items.next()?);
            }
            selector.passed.pop_front()
        });
        lanes::process(self.threads, selected, || RunDecoder::new(self.clone()), consume)
    }
}

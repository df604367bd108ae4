//! From an archive's records to checked text: selecting blocks, and decoding their runs.

mod event;
mod options;
mod run_decoder;
mod selection;

pub use event::{Event, FileItem, Text};
pub use options::{DEFAULT_MEMORY_LIMIT, ReadOptions};
pub(crate) use run_decoder::RunDecoder;
pub use selection::Selection;
pub(crate) use selection::Selector;

//! The skip index, which lets a search leave most runs undecoded.
//!
//! `bitwell-index` makes each run's filters. This module stores them in records that a reader may
//! ignore, and finds them again. An index that is missing or damaged rules nothing out.

mod records;
mod stored;

pub use bitwell_index::{Query, Unindexable};
pub(crate) use records::{FOOTER_LEN, IndexWriter};
pub(crate) use stored::{IndexedRun, StoredIndex};

//! The skip index of one run: from its text to a few small filters, and from a search to how much
//! of the run must be decoded.
//!
//! A [`RunIndexer`] turns text into a [`RunIndex`], a [`Query`] consults that, and a [`RunCheck`]
//! proves it against the text. This crate does no I/O: `bitwell-archive` stores the filters, and
//! `docs/container.md` specifies them.

mod budget;
mod check;
mod filter;
mod indexer;
mod keys;
mod literals;
mod query;
mod ribbon;
mod run;
mod tokenizer;
mod vocabulary;

pub use budget::budget_base;
pub use check::RunCheck;
pub use filter::Filter;
pub use indexer::RunIndexer;
pub use keys::KeyClass;
pub use query::{Query, Unindexable};
pub use run::{Piece, RunIndex};

#[cfg(test)]
mod tests;

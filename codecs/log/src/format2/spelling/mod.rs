//! Spells a text that is not in the dictionary yet, straight into the dictionary's store.

mod alphabet;
mod copies;
mod letters;
mod matcher;
mod prior;
mod runs;
mod speller;

pub use self::speller::Speller;

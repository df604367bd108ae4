//! Decodes a text that is not in the dictionary yet.

mod alphabet;
mod breaks;
mod letters;
mod matcher;
mod speller;

pub use self::speller::Speller;

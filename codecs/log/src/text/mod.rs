//! How both formats hold the pieces of a line, and write them back.

pub mod byte_kinds;
pub mod dictionary;
pub mod form;
pub mod matching;
pub mod outline;
pub mod output;
pub mod radix;
pub mod store;

//! Cuts text into fields. A field is a literal, which is likely part of a message's fixed text,
//! and then a variable: a number, a clock time or a word such as an address, id or path.
//!
//! Only the encoder splits. A decoder joins whatever fields it is given, so these rules decide
//! how well a log compresses, but are no part of the format.

mod field;
mod numeral;
mod rules;
mod shape;
mod splitter;

pub use self::field::Field;
pub use self::shape::VariableFormat;
pub use self::splitter::field_at;

//! Feeds a section of text to the model as a series of fields, or takes one from it.

mod reader;
mod span;
mod writer;

pub use self::reader::encode;
pub use self::span::Span;
pub use self::writer::{Rendering, decode};

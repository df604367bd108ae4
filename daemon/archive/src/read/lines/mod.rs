//! Text as whole lines.

mod assembler;
mod line;
mod lookup;

pub(crate) use assembler::LineAssembler;
pub use line::{LONGEST_LINE, Line, LineBatch};

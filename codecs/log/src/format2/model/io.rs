//! What the model needs of the text that it codes, in either direction.

use bitwell_codec_api::Result;

use crate::format2::graph::constants::ConstantRun;
use crate::format2::split::Field;
use crate::simd::Kernel;
use crate::text::dictionary::{Dictionary, Entry, Text};
use crate::text::form::Form;

/// The text that fields are read from or written to.
pub trait FieldIo<'a> {
    /// What this direction alone remembers about each node's variable.
    type Memo: Copy + Default;

    /// How many bytes the run has had, if there is another field to code.
    fn next_field(&self) -> Option<usize>;
    /// For an encoder, whether the text of `run` comes next.
    fn has(&self, kernel: impl Kernel, run: &ConstantRun) -> bool;
    /// Takes the text of `run`.
    fn constants(&mut self, run: &ConstantRun) -> Result<()>;
    /// For an encoder, the next field. It may well have the `expected` literal.
    fn read(&mut self, kernel: impl Kernel, expected: &Text, memo: &Self::Memo) -> Field<'a>;
    /// Takes the field's literal, once it is coded. One of the next three follows.
    fn literal(
        &mut self,
        kernel: impl Kernel,
        dictionary: &Dictionary,
        entry: Entry,
        field: &Field,
        memo: &mut Self::Memo,
    ) -> Result<()>;
    fn number(&mut self, form: Form, value: u64, memo: &mut Self::Memo) -> Result<()>;
    fn word(&mut self, dictionary: &Dictionary, entry: Entry) -> Result<()>;
    /// Ends a field of this `form`, which has no variable.
    fn end(&mut self, form: Form) -> Result<()>;
}

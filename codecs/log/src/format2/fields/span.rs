//! Where in a text the fields to be coded start.

/// The part of a text to code next. Its last field may run over its end.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: usize,
    pub end: usize,
    /// How many bytes the run had before the text.
    pub earlier: usize,
}

impl Span {
    /// How many bytes the run has had, if another field starts in the span.
    #[inline(always)]
    pub fn next_field(self) -> Option<usize> {
        (self.start < self.end).then_some(self.earlier + self.start)
    }
}

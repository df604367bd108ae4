//! Going on after a fault, and failing at the end.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use super::output::warn;
use bitwell_archive::{Event, Text};

/// Reports what could not be read, and remembers that for the exit status.
#[derive(Default)]
pub struct Faults {
    pub count: usize,
}

impl Faults {
    pub fn report(&mut self, message: impl std::fmt::Display) {
        warn(message);
        self.count += 1;
    }

    /// Returns an event's text, and reports any other event. A recorded gap is no fault.
    pub fn sift(&mut self, event: Event) -> Option<Text> {
        match event {
            Event::Text(text) => return Some(text),
            Event::Gap(file, gap) => warn(format_args!("{}: {gap}", file.display())),
            Event::Fault(fault) => self.report(fault),
        }
        None
    }

    /// Passes on a result's value, or reports its error as being about `subject`.
    pub fn check<T>(&mut self, subject: &Path, result: io::Result<T>) -> Option<T> {
        result.map_err(|error| self.report(format_args!("{}: {error}", subject.display()))).ok()
    }

    pub fn status(&self) -> ExitCode {
        u8::from(self.count > 0).into()
    }
}

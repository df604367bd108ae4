//! Going on after a fault, and failing at the end.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use super::output::warn;
use bitwell_archive::{Cause, Event, Fault, Loss};

/// Reports what could not be read, and remembers that for the exit status.
#[derive(Default)]
pub struct Faults {
    pub count: usize,
    /// Whether inputs that are missing or cannot be opened are counted in silence.
    pub hides_unreadable: bool,
}

impl Faults {
    pub fn report(&mut self, message: impl std::fmt::Display) {
        if !self.hides_unreadable {
            warn(message);
        }
        self.count += 1;
    }

    /// Returns an event's text, and reports any other event. A recorded gap is no fault.
    pub fn sift<T>(&mut self, event: Event<T>) -> Option<T> {
        match event {
            Event::Text(text) => return Some(text),
            Event::Gap(file, gap) => warn(format_args!("{}: {gap}", file.display())),
            Event::Fault(fault @ Fault { cause: Cause::Io(_), loss: Loss::Unknown, .. }) => {
                self.report(fault)
            }
            Event::Fault(fault) => {
                warn(fault);
                self.count += 1;
            }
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

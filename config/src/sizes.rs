//! Reading sizes, and noticing one that has lost its unit.

use std::ops::RangeInclusive;

use crate::error::Fault;
use crate::table::Entry;
use crate::units;

/// A retention size that is a bare number below this is taken to have lost its unit.
const SMALLEST_BARE_LIMIT: u64 = 64 << 10;
/// A size on disk that is a bare number below this gets a warning.
const SMALLEST_LIKELY_SIZE: u64 = 1 << 20;

impl Entry<'_> {
    pub fn size(&self, range: RangeInclusive<u64>) -> Result<u64, Fault> {
        match self.parsed(units::parse_size)? {
            size if size < *range.start() => {
                Err(self.fault(format!("must be at least {}", units::exact_size(*range.start()))))
            }
            size if size > *range.end() => {
                Err(self.fault(format!("must be at most {}", units::exact_size(*range.end()))))
            }
            size => Ok(size),
        }
    }

    /// A size of files.
    pub fn disk_size(&self) -> Result<u64, Fault> {
        if let Some(advice) = self.missing_unit(SMALLEST_LIKELY_SIZE) {
            self.warn(advice);
        }
        self.size(1..=u64::MAX)
    }

    /// A size above which data is deleted. It is off if it has plainly lost its unit.
    pub fn retention_size(&self) -> Result<Option<u64>, Fault> {
        let Some(advice) = self.missing_unit(SMALLEST_BARE_LIMIT) else {
            return self.unless_off(Self::disk_size);
        };
        self.note_ignored_limit(format_args!("this would delete the stored logs: {advice}"));
        Ok(None)
    }

    /// Advice, if the value is a bare number from one up to `bound`.
    fn missing_unit(&self, bound: u64) -> Option<String> {
        let text = self.text().ok().filter(|text| !text.contains(char::is_alphabetic))?;
        units::parse_size(&text).ok().filter(|size| (1..bound).contains(size))?;
        Some(format!(
            "{text} has no unit, so it means bytes; write a unit, as in \"{text}MiB\" or \"{text}GiB\""
        ))
    }
}

//! How one file writes its times, and finding the time in one of its lines.

use std::fmt;

use jiff::fmt::strtime::{self, BrokenDownTime};

use super::form::Form;
use super::location::{self, Location};
use super::stamp::{Stamp, Zone};

/// How a file writes its times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Layout {
    /// It has none.
    Absent,
    /// A form that was detected, and its place.
    Known(Form, Location),
    /// A form that the user gave.
    Given(Pattern),
}

/// A format in the manner of strptime(3), which has at least a month and a day.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(String);

/// Reads the value of `--time-format`.
pub fn parse_time_format(text: &str) -> Result<Layout, String> {
    if text == "none" {
        return Ok(Layout::Absent);
    }
    let pattern = Pattern(text.to_owned());
    let example =
        jiff::Timestamp::constant(1_700_000_000, 123_000_000).to_zoned(jiff::tz::TimeZone::UTC);
    let written = strtime::format(text, &example).map_err(|error| error.to_string())?;
    BrokenDownTime::parse(text, &written).map_err(|error| error.to_string())?;
    match pattern.parse(written.as_bytes()) {
        Some(_) => Ok(Layout::Given(pattern)),
        None => Err("it needs a month and a day, as in '%d/%m/%Y %H:%M:%S', or else %s".to_owned()),
    }
}

impl Pattern {
    fn parse(&self, text: &[u8]) -> Option<Stamp> {
        let (time, _) = BrokenDownTime::parse_prefix(&self.0, text).ok()?;
        if let Ok(instant) = time.to_timestamp() {
            return Some(Stamp::Epoch(instant.as_millisecond()));
        }
        let date = time.to_date().ok();
        let (month, day) =
            date.map(|it| (it.month(), it.day())).or(time.month().zip(time.day()))?;
        let of_day =
            time.to_time().unwrap_or_default().duration_since(jiff::civil::Time::midnight());
        let zone = time.offset().map_or(Zone::Unstated, |offset| Zone::Offset(offset.seconds()));
        let year = time.year().map(|year| year as u32);
        Stamp::civil(year, month as u32, day as u32, of_day.as_millis() as u32, zone)
    }

    /// A pattern may begin with punctuation, so every position outside a word is tried.
    fn find(&self, line: &[u8]) -> Option<Stamp> {
        const REACH: usize = 1024;
        let literal =
            self.0.as_bytes().split(|byte| b"% ".contains(byte)).next().unwrap_or_default();
        let may_begin = |&at: &usize| match literal {
            [] => {
                line[at].is_ascii_alphanumeric()
                    && (at == 0
                        || line[at - 1].is_ascii_digit() != line[at].is_ascii_digit()
                        || !line[at - 1].is_ascii_alphanumeric())
            }
            _ => line[at..].starts_with(literal),
        };
        let reach = if literal.is_empty() { REACH } else { usize::MAX };
        (0..line.len().min(reach)).filter(may_begin).find_map(|at| self.parse(&line[at..]))
    }
}

impl Layout {
    pub(super) fn find(&self, line: &[u8]) -> Option<Stamp> {
        let (form, location) = match self {
            Self::Absent => return None,
            Self::Given(pattern) => return pattern.find(line),
            Self::Known(form, location) => (form, location),
        };
        let found = match location {
            Location::Start => form.parse(location::start(line)),
            Location::Field(name, depth) => location::fields(line)
                .filter(|field| field.name == name && field.depth == *depth)
                .find_map(|field| form.parse(&line[field.value..])),
            Location::Anywhere => {
                location::word_starts(line).find_map(|at| form.parse(&line[at..]))
            }
        };
        // A file may mix forms, as when an upgrade changes syslog's, or a library logs its own way.
        found.or_else(|| Form::CERTAIN.iter().find_map(|form| form.parse(location::start(line))))
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Absent => formatter.write_str("none"),
            Self::Known(form, location) => write!(formatter, "{form} {location}"),
            Self::Given(Pattern(pattern)) => formatter.write_str(pattern),
        }
    }
}

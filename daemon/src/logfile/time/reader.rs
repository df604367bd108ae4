//! From the stamps of successive lines to instants: supplying the year and the zone.

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::cursor::Cursor;
use super::layout::Layout;
use super::location;
use super::stamp::{Civil, Stamp, Zone};

const MINUTE: i64 = 60_000;
const DAY: i64 = 1440 * MINUTE;
/// A time may be this much later than its file's, because of zones and wrong clocks.
const CLOCK_SLACK: i64 = 2 * DAY;

/// Which year a time without one is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum YearRule {
    /// The last in which it is not after this instant.
    Before(i64),
    /// As `Before` for the first line. Then, the year that puts it nearest to the line before.
    Continuing(i64),
}

/// Reads `UTC`, `+02:00` or `Europe/Berlin`.
pub fn parse_time_zone(text: &str) -> Result<TimeZone, String> {
    let mut cursor = Cursor(text.trim().as_bytes());
    match (cursor.zone(), cursor.0) {
        (Zone::Offset(seconds), []) if !text.ends_with('T') || text.ends_with("GMT") => {
            Offset::from_seconds(seconds).map(TimeZone::fixed).map_err(|error| error.to_string())
        }
        _ if text == "local" => Ok(TimeZone::system()),
        _ => TimeZone::get(text.trim())
            .map_err(|_| "expected a zone such as UTC, +02:00 or Europe/Berlin".to_owned()),
    }
}

/// Gives the times of one file's lines, in milliseconds since 1970.
#[derive(Clone, Debug)]
pub struct TimeReader {
    /// How the file writes its times.
    pub layout: Layout,
    /// Which year a time without one is in.
    pub year_rule: YearRule,
    /// The time of the last line that had one.
    pub last: Option<i64>,
    zone: TimeZone,
    /// The last local minute that was looked up, and its offsets.
    known_minute: (i64, AmbiguousOffset),
    buffer: Vec<u8>,
}

impl TimeReader {
    /// `zone` is that of the times that state none.
    pub fn new(layout: Layout, zone: TimeZone, year_rule: YearRule) -> Self {
        let known_minute = (i64::MIN, AmbiguousOffset::Unambiguous { offset: Offset::UTC });
        Self { layout, year_rule, last: None, zone, known_minute, buffer: Vec::new() }
    }

    /// The time that is written in the next line, if there is one.
    pub fn read(&mut self, line: &[u8]) -> Option<i64> {
        let time = match self.layout.find(location::narrow(line, &mut self.buffer))? {
            Stamp::Epoch(time) => time,
            Stamp::Civil(civil) => self.instant(civil)?,
        };
        self.last = Some(time.clamp(0, bitwell_client::batch::MAX_TIME));
        self.last
    }

    fn instant(&mut self, civil: Civil) -> Option<i64> {
        let in_year = |year: i64| {
            days_since_1970(year, civil.month.into(), civil.day.into()) * DAY
                + i64::from(civil.time_of_day)
        };
        let around = |time: i64| {
            (-1..=1).map(move |step| in_year(1970 + time / (DAY * 146_097 / 400) + step))
        };
        let local = match (civil.year, self.year_rule, self.last) {
            (Some(year), ..) => in_year(year.into()),
            (None, YearRule::Continuing(_), Some(last)) => {
                around(last).min_by_key(|it| it.abs_diff(last))?
            }
            (None, YearRule::Before(limit) | YearRule::Continuing(limit), _) => {
                around(limit).rfind(|&it| it <= limit.saturating_add(CLOCK_SLACK))?
            }
        };
        if let Zone::Offset(seconds) = civil.zone {
            return Some(local - i64::from(seconds) * 1000);
        }
        let minute = local.div_euclid(MINUTE);
        if self.known_minute.0 != minute {
            let epoch = Offset::UTC.to_datetime(Timestamp::UNIX_EPOCH);
            let clock: DateTime = epoch.checked_add(SignedDuration::from_mins(minute)).ok()?;
            self.known_minute = (minute, self.zone.to_ambiguous_timestamp(clock).offset());
        }
        let at = |offset: Offset| local - i64::from(offset.seconds()) * 1000;
        Some(match self.known_minute.1 {
            AmbiguousOffset::Unambiguous { offset }
            | AmbiguousOffset::Gap { before: offset, .. } => at(offset),
            // In the hour that daylight saving repeats, a jump back means the second pass.
            AmbiguousOffset::Fold { before, after } => match self.last {
                Some(last) if at(before) < last - MINUTE => at(after),
                _ => at(before),
            },
        })
    }

    /// Sets the year rule for a file that gave the times `first` to `last` under the present one,
    /// so that it ends before `limit` although it spans more than a year.
    pub fn end_before(&mut self, first: i64, last: i64, limit: i64) {
        const YEAR: i64 = DAY * 1461 / 4;
        let years_late = (last - limit - CLOCK_SLACK + YEAR - 1).div_euclid(YEAR).max(0);
        self.year_rule = YearRule::Continuing(first - years_late * YEAR + 30 * DAY);
    }
}

/// Unlike a calendar type, this takes 29 February in any year, which a guessed year needs.
fn days_since_1970(year: i64, month: i64, day: i64) -> i64 {
    // With March as the first month, the leap day comes last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469
}

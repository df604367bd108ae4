//! The words of a date and a time, in any order.

use jiff::civil::{Date, DateTime, Time, Weekday};
use jiff::tz::{Offset, TimeZone};
use jiff::{ToSpan, Zoned};

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

pub enum Zone {
    Known(TimeZone),
    /// A word such as `cet`, whose meaning may depend on the date.
    Abbreviation(String),
}

#[derive(Default)]
pub struct Fields {
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    days_from_today: Option<i64>,
    weekday: Option<Weekday>,
    /// Whether the weekday comes after `last`, and so cannot be today.
    is_last: bool,
    pub time: Option<Time>,
    pub zone: Option<Zone>,
}

impl Fields {
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut fields = Self::default();
        let mut words = text.split_whitespace().map(|word| word.trim_end_matches(',')).peekable();
        while let Some(word) = words.next() {
            let half = words.next_if(|next| ["am", "pm"].contains(&&*next.to_lowercase()));
            let word = [word, half.unwrap_or_default()].concat();
            fields.take(&word).ok_or_else(|| format!("{word:?} is no part of a time"))?;
        }
        let names_a_day =
            fields.day.is_some() || fields.days_from_today.is_some() || fields.weekday.is_some();
        if fields.day.is_some() != fields.month.is_some()
            || fields.year.is_some() && fields.day.is_none()
            || !names_a_day && fields.time.is_none()
        {
            return Err("it is no whole date or time".to_owned());
        }
        Ok(fields)
    }

    fn take(&mut self, original: &str) -> Option<()> {
        let word = &original.to_lowercase()[..];
        let among = |names: &str| {
            let word = Some(word.trim_end_matches('.')).filter(|word| word.len() >= 3)?;
            names.split(' ').position(|name| name.starts_with(word)).map(|index| index as i8)
        };
        let is_number = word.bytes().all(|byte| byte.is_ascii_digit());
        match word {
            "today" => once(&mut self.days_from_today, 0),
            "yesterday" => once(&mut self.days_from_today, -1),
            "tomorrow" => once(&mut self.days_from_today, 1),
            "noon" => once(&mut self.time, Time::constant(12, 0, 0, 0)),
            "midnight" => once(&mut self.time, Time::midnight()),
            "last" => (!std::mem::replace(&mut self.is_last, true)).then_some(()),
            "at" => Some(()),
            "utc" | "gmt" | "z" => once(&mut self.zone, Zone::Known(TimeZone::UTC)),
            _ if is_number && word.len() <= 2 => once(&mut self.day, word.parse().ok()?),
            _ if is_number && word.len() == 4 => once(&mut self.year, word.parse().ok()?),
            _ if word.starts_with(['+', '-']) => once(&mut self.zone, Zone::Known(offset(word)?)),
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => {
                self.take_digits(original)
            }
            _ => match (among(MONTHS), among(WEEKDAYS)) {
                (Some(month), _) => once(&mut self.month, month + 1),
                (_, Some(day)) => {
                    once(&mut self.weekday, Weekday::from_monday_zero_offset(day).ok()?)
                }
                _ if word.contains('/') => {
                    once(&mut self.zone, Zone::Known(TimeZone::get(original).ok()?))
                }
                _ => once(&mut self.zone, Zone::Abbreviation(word.to_owned())),
            },
        }
    }

    /// Takes a date, a time, or both, with any zone that is joined to them.
    fn take_digits(&mut self, word: &str) -> Option<()> {
        let year_len = word.find(['-', '/']);
        let formats: &[&str] = match year_len {
            Some(2) => &["%y-%m-%d", "%d/%b/%Y"],
            Some(4) => &["%Y-%m-%d", "%Y/%m/%d"],
            _ => &[],
        };
        let date = |text: &str| formats.iter().find_map(|format| Date::strptime(format, text).ok());
        let (date, time) = if let Some(date) = date(word) {
            (date, None)
        } else if let Some((date, time)) =
            word.split_once(['T', 't', ':']).and_then(|(start, time)| Some((date(start)?, time)))
        {
            (date, Some(time))
        } else if word.contains(':') || word.ends_with(['m', 'M']) {
            return self.take_time(&word.to_lowercase());
        } else {
            // ISO 8601's basic form, which has no separators.
            let basic: DateTime = word.parse().ok()?;
            self.time = self.time.or(Some(basic.time()).filter(|_| word.contains(['T', 't'])));
            (basic.date(), None)
        };
        once(&mut self.year, date.year())?;
        once(&mut self.month, date.month())?;
        once(&mut self.day, date.day())?;
        time.map_or(Some(()), |time| self.take_time(&time.to_lowercase()))
    }

    fn take_time(&mut self, word: &str) -> Option<()> {
        let (clock, zone) = word.split_at(word.find(['+', '-', 'z']).unwrap_or(word.len()));
        if !zone.is_empty() {
            self.take(zone)?;
        }
        let half = [("am", 0), ("pm", 12)].into_iter().find(|(half, _)| clock.ends_with(half));
        let clock = half.map_or(clock, |(half, _)| clock.trim_end_matches(half));
        let (hour, rest) = clock.split_once(':').unwrap_or((clock, "00"));
        let hour = match (hour.parse::<u8>().ok()?, half) {
            (hour, None) => hour,
            (hour @ 1..=12, Some((_, start))) => hour % 12 + start,
            _ => return None,
        };
        once(&mut self.time, format!("{hour:02}:{rest}").parse().ok()?)
    }

    /// A day without a year, and a weekday alone, are the latest such that has begun.
    pub fn date_time(&self, now: &Zoned) -> Result<DateTime, jiff::Error> {
        let today = now.date();
        let date = match (self.month.zip(self.day), self.weekday) {
            (Some((month, day)), _) => {
                let is_ahead = (month, day) > (today.month(), today.day());
                Date::new(self.year.unwrap_or(today.year() - i16::from(is_ahead)), month, day)?
            }
            (None, Some(weekday)) if self.is_last || weekday != today.weekday() => {
                today.nth_weekday(-1, weekday)?
            }
            (None, _) => today,
        };
        let date = date.checked_add(self.days_from_today.unwrap_or(0).days())?;
        Ok(date.to_datetime(self.time.unwrap_or(Time::midnight())))
    }
}

/// Fills a field that must still be empty.
fn once<T>(field: &mut Option<T>, value: T) -> Option<()> {
    field.replace(value).is_none().then_some(())
}

/// Reads `+02`, `-0530` or `+02:00`.
fn offset(word: &str) -> Option<TimeZone> {
    let digits = word[1..].replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok()?);
    let minutes = if digits.len() <= 2 { number * 60 } else { number / 100 * 60 + number % 100 };
    let seconds = if word.starts_with('-') { -60 } else { 60 } * minutes;
    Offset::from_seconds(seconds).ok().map(TimeZone::fixed)
}

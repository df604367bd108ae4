//! The forms in which logs write their times.

use std::fmt;

use super::cursor::Cursor;
use super::stamp::{Stamp, Zone};

/// The order of the numbers in a date such as 03/04/05.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Order {
    DayFirst,
    MonthFirst,
    YearFirst,
}

/// One way of writing a time, with its usual variations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    /// `2026-03-01T14:05:09Z`, `2026/03/01 14:05:09,123` or `20260301T140509`.
    Rfc3339,
    /// `Mar  1 14:05:09`, `Sun Mar 1 14:05:09 2026` or `Mar 01, 2026 2:05:09 PM`.
    MonthName,
    /// `01/Mar/2026:14:05:09 +0000` or `Sun, 01 Mar 2026 14:05:09 GMT`.
    CommonLog,
    /// `I0301 14:05:09.123456`.
    Klog,
    /// Seconds, milliseconds, microseconds or nanoseconds since 1970.
    Epoch,
    /// `01/03/2026 14:05:09` or `03-01 14:05:09`.
    Numeric(Order),
}

impl Form {
    /// The forms that cannot be misread.
    pub const CERTAIN: [Self; 4] = [Self::Rfc3339, Self::MonthName, Self::CommonLog, Self::Klog];
    /// The others.
    pub const UNCERTAIN: [Self; 4] = [
        Self::Epoch,
        Self::Numeric(Order::DayFirst),
        Self::Numeric(Order::MonthFirst),
        Self::Numeric(Order::YearFirst),
    ];

    /// Reads the time with which `text` begins.
    pub(super) fn parse(self, text: &[u8]) -> Option<Stamp> {
        let mut cursor = Cursor(text);
        match self {
            Self::Rfc3339 => rfc_3339(cursor),
            Self::MonthName => month_name(skip_weekday(cursor)),
            Self::CommonLog => common_log(skip_weekday(cursor)),
            Self::Klog => {
                cursor.one_of(b"IWEF")?;
                let year = cursor.attempt(|it| {
                    it.fixed(4).filter(|_| it.0.first().is_some_and(u8::is_ascii_digit))
                });
                let (month, day) = (cursor.fixed(2)?, cursor.number(2, 2)?);
                cursor.one_of(b" ")?;
                Stamp::civil(year, month, day, cursor.time_of_day()?, Zone::Unstated)
            }
            Self::Epoch => epoch(cursor),
            Self::Numeric(order) => numeric(cursor, order),
        }
    }
}

impl fmt::Display for Form {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Rfc3339 => "RFC 3339",
            Self::MonthName => "syslog",
            Self::CommonLog => "common log format",
            Self::Klog => "klog",
            Self::Epoch => "epoch",
            Self::Numeric(Order::DayFirst) => "day/month",
            Self::Numeric(Order::MonthFirst) => "month/day",
            Self::Numeric(Order::YearFirst) => "year/month/day",
        })
    }
}

fn skip_weekday(mut cursor: Cursor) -> Cursor {
    const DAYS: [&[u8]; 7] = [b"Mon", b"Tue", b"Wed", b"Thu", b"Fri", b"Sat", b"Sun"];
    cursor.attempt(|it| {
        it.0.split_off(..3).filter(|day| DAYS.contains(day))?;
        it.separator(b", ")
    });
    cursor
}

fn rfc_3339(mut cursor: Cursor) -> Option<Stamp> {
    let year = cursor.fixed(4)?;
    let (month, day) = match cursor.one_of(b"-/.") {
        Some(mark) => {
            let month = cursor.attempt(|it| it.number(1, 2)).or_else(|| cursor.month_name())?;
            (month, cursor.one_of(&[mark]).and_then(|_| cursor.number(1, 2))?)
        }
        None => (cursor.fixed(2)?, cursor.number(2, 2)?),
    };
    cursor.separator(b"Tt _-,;|:\t")?;
    let time = cursor.attempt(Cursor::time_of_day).or_else(|| cursor.compact_time_of_day())?;
    Stamp::civil(Some(year), month, day, time, cursor.zone())
}

fn month_name(mut cursor: Cursor) -> Option<Stamp> {
    let month = cursor.month_name()?;
    cursor.separator(b" .-/")?;
    let day = cursor.number(1, 2)?;
    cursor.separator(b" ,-/")?;
    let year = cursor.attempt(|it| it.number(4, 4).filter(|_| it.separator(b" ,").is_some()));
    let time = cursor.time_of_day()?;
    // In syslog a host's name comes next, so a zone counts only beside a year.
    let zone = cursor.zone();
    let last_year = || {
        cursor.one_of(b" ")?;
        let year = cursor.number(4, 4).filter(|year| (1990..2100).contains(year));
        year.filter(|_| !matches!(cursor.0.first(), Some(b'-' | b'.' | b'/' | b'a'..=b'z')))
    };
    let year = year.or_else(last_year);
    Stamp::civil(year, month, day, time, year.map_or(Zone::Unstated, |_| zone))
}

fn common_log(mut cursor: Cursor) -> Option<Stamp> {
    let (day, mark, month) = (cursor.number(1, 2)?, cursor.one_of(b"/- ")?, cursor.month_name()?);
    let with_year = |it: &mut Cursor| {
        let year = it.one_of(&[mark]).and_then(|_| it.year())?;
        // Between spaces, a colon after two digits makes them the hour.
        it.separator(if mark == b' ' { b" ," } else { b": ," })?;
        Some((Some(year), it.time_of_day()?))
    };
    let without = |it: &mut Cursor| Some((it.one_of(b" ").map(|_| None)?, it.time_of_day()?));
    let (year, time) = cursor.attempt(with_year).or_else(|| without(&mut cursor))?;
    Stamp::civil(year, month, day, time, cursor.zone())
}

fn numeric(mut cursor: Cursor, order: Order) -> Option<Stamp> {
    let first_year = (order == Order::YearFirst).then(|| cursor.attempt(|it| it.year()));
    let first = first_year.unwrap_or_else(|| cursor.number(1, 2))?;
    let (mark, second) = (cursor.one_of(b"/-.")?, cursor.number(1, 2)?);
    let has_third = cursor.one_of(&[mark]).is_some();
    let last_year = |cursor: &mut Cursor| match has_third {
        true => cursor.year().map(Some),
        false => (mark != b'.').then_some(None),
    };
    let (year, month, day) = match order {
        Order::DayFirst => (last_year(&mut cursor)?, second, first),
        Order::MonthFirst => (last_year(&mut cursor)?, first, second),
        Order::YearFirst => (Some(first), second, cursor.number(1, 2).filter(|_| has_third)?),
    };
    cursor.separator(b" ,;-:_T\t")?;
    Stamp::civil(year, month, day, cursor.time_of_day()?, cursor.zone())
}

/// The unit follows from the number of digits, which holds from 2001 on.
fn epoch(mut cursor: Cursor) -> Option<Stamp> {
    /// The year 2040. Larger numbers are far more often something else.
    const LATEST: i64 = 2_208_988_800_000;
    let (start, digits) = (cursor.0, cursor.digits());
    let fraction = cursor.attempt(|it| it.one_of(b".").and_then(|_| it.fraction()));
    let leading = |len: usize| str::from_utf8(&digits[..len]).ok()?.parse::<i64>().ok();
    let millis = match digits.len() {
        10 => leading(10)? * 1000 + i64::from(fraction.unwrap_or(0)),
        13 | 16 | 19 => leading(13)?,
        1 if cursor.one_of(b"eE").is_some() => {
            let _ = (cursor.one_of(b"+"), cursor.digits());
            let number = str::from_utf8(&start[..start.len() - cursor.0.len()]).ok()?;
            (number.parse::<f64>().ok()? * 1000.0).round() as i64
        }
        _ => return None,
    };
    let ends_here = !cursor.0.first().is_some_and(u8::is_ascii_alphanumeric);
    (ends_here && (1_000_000_000_000..LATEST).contains(&millis)).then_some(Stamp::Epoch(millis))
}

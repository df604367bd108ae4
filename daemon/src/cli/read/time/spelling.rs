//! Times as people, `journalctl` and `date` write them.

use bitwell_config::units::parse_duration;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, Zoned};

use super::fields::{Fields, Zone};

/// Common abbreviations, with their offsets in minutes. The local zone's own come first.
const ABBREVIATIONS: [(&str, i32); 24] = [
    ("wet", 0),
    ("west", 60),
    ("bst", 60),
    ("cet", 60),
    ("cest", 120),
    ("eet", 120),
    ("eest", 180),
    ("msk", 180),
    ("ist", 330),
    ("jst", 540),
    ("kst", 540),
    ("aest", 600),
    ("aedt", 660),
    ("nzst", 720),
    ("nzdt", 780),
    ("est", -300),
    ("edt", -240),
    ("cst", -360),
    ("cdt", -300),
    ("mst", -420),
    ("mdt", -360),
    ("pst", -480),
    ("pdt", -420),
    ("hst", -600),
];

/// What a spelling stands for.
#[derive(Clone, Copy, Debug)]
pub struct TimeArgument {
    /// The two differ in the hour that the end of daylight saving repeats.
    pub earliest: Timestamp,
    pub latest: Timestamp,
    /// The start of the next day, if it names a day and no time.
    pub day_end: Option<Timestamp>,
}

impl TimeArgument {
    /// A time without a zone is in that of `now`.
    pub fn parse(text: &str, now: &Zoned) -> Result<Self, String> {
        let text = text.trim();
        if let Some(time) = relative(&text.to_lowercase(), now).or_else(|| text.parse().ok()) {
            return Ok(Self { earliest: time, latest: time, day_end: None });
        }
        let fields = Fields::parse(text)?;
        let out_of_range = |_| "there is no such time".to_owned();
        let zone = match &fields.zone {
            Some(Zone::Known(zone)) => zone,
            _ => now.time_zone(),
        };
        let local = fields.date_time(&now.with_time_zone(zone.clone())).map_err(out_of_range)?;
        let mut time = Self::in_zone(local, zone).map_err(out_of_range)?;
        if let Some(Zone::Abbreviation(name)) = &fields.zone {
            let is_named = |time: &Timestamp| {
                zone.to_offset_info(*time).abbreviation().eq_ignore_ascii_case(name)
            };
            let offset = [time.earliest, time.latest]
                .into_iter()
                .find(is_named)
                .map(|time| zone.to_offset(time));
            let listed = ABBREVIATIONS.iter().find(|(known, _)| known == name);
            let offset = offset.or_else(|| Offset::from_seconds(listed?.1 * 60).ok());
            let offset = offset.ok_or_else(|| format!("{name:?} is no part of a time"))?;
            time = Self::in_zone(local, &TimeZone::fixed(offset)).map_err(out_of_range)?;
        }
        Ok(Self { day_end: time.day_end.filter(|_| fields.time.is_none()), ..time })
    }

    fn in_zone(local: DateTime, zone: &TimeZone) -> Result<Self, jiff::Error> {
        let time = zone.to_ambiguous_timestamp(local);
        let is_repeated = matches!(time.offset(), AmbiguousOffset::Fold { .. });
        let latest = if is_repeated { time.later() } else { time.compatible() }?;
        let day_end = local.date().tomorrow().and_then(|day| zone.to_timestamp(day.into())).ok();
        Ok(Self { earliest: time.compatible()?, latest, day_end })
    }
}

/// `now`, `@SECONDS`, or a duration, which counts back unless it has a `+` or `left`.
fn relative(text: &str, now: &Zoned) -> Option<Timestamp> {
    let now = now.timestamp();
    if let Some(seconds) = text.strip_prefix('@') {
        return Timestamp::UNIX_EPOCH
            .checked_add(format!("{seconds}s").parse::<SignedDuration>().ok()?)
            .ok();
    }
    let shift = text.strip_prefix("now").unwrap_or(text).trim();
    if text == "now" {
        return Some(now);
    }
    if let Some(ahead) = shift.strip_prefix('+').or(shift.strip_suffix("left")) {
        return now.checked_add(parse_duration(ahead).ok()?).ok();
    }
    let back = match shift.split_once(' ') {
        Some(("last" | "a" | "an", unit)) => format!("1{unit}"),
        _ => shift.strip_prefix('-').unwrap_or(shift).to_owned(),
    };
    now.checked_sub(parse_duration(back.strip_suffix("ago").unwrap_or(&back)).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn now() -> Zoned {
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        "2026-03-10T11:30:00Z".parse::<Timestamp>().unwrap().to_zoned(berlin)
    }

    #[test]
    fn each_spelling_gives_its_time() {
        for (texts, expected) in [
            (&["now", "12:30"][..], "2026-03-10T11:30:00Z"),
            (
                &["1h", "-1h", "60 min ago", "1 hour ago", "an hour ago", "now-1h", "-1 hour"],
                "2026-03-10T10:30:00Z",
            ),
            (&["+2h", "2h left"], "2026-03-10T13:30:00Z"),
            (&["last week", "7 days ago"], "2026-03-03T11:30:00Z"),
            (
                &["Yesterday", "monday", "last monday", "Mar 9", "26-03-09", "2026/03/09"],
                "2026-03-08T23:00:00Z",
            ),
            (&["tomorrow", "20260311"], "2026-03-10T23:00:00Z"),
            (
                &["6:00", "06:00:00", "6am", "today 6:00 AM", "5:00 UTC", "8:00 +03"],
                "2026-03-10T05:00:00Z",
            ),
            (&["yesterday 14:00", "2pm yesterday", "Mar  9 14:00:00"], "2026-03-09T13:00:00Z"),
            (&["Dec 24 noon"], "2025-12-24T11:00:00Z"),
            (&["@86400.5"], "1970-01-02T00:00:00.5Z"),
            (&["2026-03-01T14:00:00.5-05:00", "2026-03-01 20:00:00,5"], "2026-03-01T19:00:00.5Z"),
            (
                &[
                    "2026-03-01 14:00",
                    "2026-03-01T14:00",
                    "2026-03-01 13:00:00 UTC",
                    "Sun 2026-03-01 14:00:00 CET",
                    "Sun Mar  1 13:00:00 UTC 2026",
                    "Sun Mar  1 08:00:00 AM EST 2026",
                    "Sun 01 Mar 2026 02:00:00 PM CET",
                    "Sun, 01 Mar 2026 15:00:00 +0200",
                    "2026-03-01 15:00:00+02:00",
                    "March 1, 2026 14:00",
                    "01/Mar/2026:13:00:00 +0000",
                ],
                "2026-03-01T13:00:00Z",
            ),
        ] {
            for text in texts {
                let time = TimeArgument::parse(text, &now()).map(|time| time.earliest);
                assert_eq!(time, Ok(expected.parse().unwrap()), "{text}");
            }
        }
        for text in
            ["", "10", "soon", "2026-13-01", "01/02/2026", "25:00", "14:00 XYZ", "UTC", "13pm"]
        {
            assert!(TimeArgument::parse(text, &now()).is_err(), "{text}");
        }
    }

    #[test]
    fn a_time_in_the_repeated_hour_spans_both_passes_unless_its_zone_says_which() {
        let span = |text| {
            let time = TimeArgument::parse(text, &now()).unwrap();
            format!("{} {}", time.earliest, time.latest)
        };
        assert_eq!(span("2026-10-25 02:30"), "2026-10-25T00:30:00Z 2026-10-25T01:30:00Z");
        assert_eq!(span("2026-10-25 02:30 CET"), "2026-10-25T01:30:00Z 2026-10-25T01:30:00Z");
    }
}

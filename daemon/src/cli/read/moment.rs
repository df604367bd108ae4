//! Times as people write them after `--since` and `--until`.

use bitwell_config::units::parse_duration;
use jiff::{Timestamp, Zoned, civil};

use bitwell_archive::{Millis, Selection};

#[derive(clap::Args)]
pub struct Period {
    /// Only what arrived from this time on: 10m, "2h ago", yesterday, "2026-03-01 14:00", RFC 3339
    #[arg(long, value_name = "TIME", value_parser = parse)]
    since: Option<Millis>,
    /// Only what arrived up to this time
    #[arg(long, value_name = "TIME", value_parser = parse)]
    until: Option<Millis>,
}

impl Period {
    pub fn selection(&self) -> anyhow::Result<Selection> {
        let (first, last) = Selection::ALL.arrivals.into_inner();
        let (since, until) = (self.since.unwrap_or(first), self.until.unwrap_or(last));
        anyhow::ensure!(since <= until, "--since ({since}) is later than --until ({until})");
        Ok(Selection { arrivals: since..=until, ..Selection::ALL })
    }
}

fn parse(text: &str) -> Result<Millis, String> {
    resolve(text.trim(), &Zoned::now()).map(|time| Millis(time.as_millisecond())).ok_or_else(|| {
        "write a time such as 10m, \"2h ago\", yesterday, \"2026-03-01 14:00\" or 2026-03-01T14:00:00Z".to_owned()
    })
}

/// A time without an offset is in the zone of `now`.
fn resolve(text: &str, now: &Zoned) -> Option<Timestamp> {
    let local =
        |time: civil::DateTime| Some(time.to_zoned(now.time_zone().clone()).ok()?.timestamp());
    match text.to_lowercase().as_str() {
        "now" => return Some(now.timestamp()),
        "today" => return local(now.date().into()),
        "yesterday" => return local(now.date().yesterday().ok()?.into()),
        _ => {}
    }
    if let Ok(age) = parse_duration(text.strip_suffix("ago").unwrap_or(text)) {
        return now.timestamp().checked_sub(age).ok();
    }
    if let Some(seconds) = text.strip_prefix('@') {
        return Timestamp::from_second(seconds.parse().ok()?).ok();
    }
    // Without the colon, a bare number would pass for an hour.
    let time_today =
        || Some(now.date().to_datetime(text.parse().ok().filter(|_| text.contains(':'))?));
    text.parse().ok().or_else(|| local(text.parse().ok().or_else(time_today)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_its_moment() {
        let now: Zoned = "2026-03-10T12:30:00+02:00[+02:00]".parse().unwrap();
        for (text, expected) in [
            ("10m", "2026-03-10T10:20:00Z"),
            ("2h ago", "2026-03-10T08:30:00Z"),
            ("3 days ago", "2026-03-07T10:30:00Z"),
            ("Yesterday", "2026-03-08T22:00:00Z"),
            ("2026-03-01", "2026-02-28T22:00:00Z"),
            ("2026-03-01 14:00", "2026-03-01T12:00:00Z"),
            ("2026-03-01T14:00:00.5-05:00", "2026-03-01T19:00:00.5Z"),
            ("09:15", "2026-03-10T07:15:00Z"),
            ("@86400", "1970-01-02T00:00:00Z"),
        ] {
            assert_eq!(resolve(text, &now), expected.parse().ok(), "{text}");
        }
        for text in ["", "10", "soon", "2026-13-01", "01/02/2026"] {
            assert_eq!(resolve(text, &now), None, "{text}");
        }
    }
}

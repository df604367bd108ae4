//! Sizes, durations and percentages as people write them.

use std::time::Duration;

/// Reads `4096`, `64M`, `64 MiB` or `1.5GB`. `K`, `M` and `G` alone are powers of 1024, as in
/// logrotate and systemd; `kB`, `MB` and `GB` are powers of 1000.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let mut spelling = text.trim().to_lowercase();
    if spelling.ends_with(['k', 'm', 'g', 't']) {
        spelling.push_str("ib");
    }
    let size = spelling.parse::<bytesize::ByteSize>();
    size.map(|size| size.0).map_err(|_| format!("{text:?} is not a size, such as 64MiB"))
}

/// The shortest exact spelling of a size, which [`parse_size`] reads back.
pub fn exact_size(bytes: u64) -> String {
    let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.iter().find(|(shift, _)| bytes > 0 && bytes.trailing_zeros() >= *shift) {
        Some((shift, unit)) => format!("{}{unit}", bytes >> shift),
        None => bytes.to_string(),
    }
}

/// A size rounded for reading, such as `1.4 MiB`.
pub fn rounded_size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().iec().to_string()
}

/// Reads `500ms`, `1s`, `2 h` or `1d 12h`, in either letter case.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") {
        return Err(format!("{text:?} could be minutes or months; write `min` or `months`"));
    }
    let duration = humantime::parse_duration(&text.trim().to_lowercase()).ok();
    // Longer ones would overflow when added to a clock.
    let century = Duration::from_secs(100 * 366 * 86_400);
    duration.filter(|duration| *duration <= century).ok_or_else(|| {
        format!("{text:?} is not a duration with a unit, such as 500ms, 10s, 5m, 2h or 30d")
    })
}

/// A duration in the largest unit that spells it exactly, which [`parse_duration`] reads back.
pub fn exact_duration(duration: Duration) -> String {
    const SECOND: u128 = 1_000_000_000;
    let units = [
        (86_400 * SECOND, "d"),
        (3600 * SECOND, "h"),
        (60 * SECOND, "m"),
        (SECOND, "s"),
        (1_000_000, "ms"),
    ];
    let nanos = duration.as_nanos();
    let (size, unit) = units.into_iter().find(|it| nanos.is_multiple_of(it.0)).unwrap_or((1, "ns"));
    format!("{}{unit}", nanos / size)
}

/// Reads `3%` or `0.5 %` as hundredths of a percent, rounded up.
pub(crate) fn parse_percentage(text: &str) -> Result<u16, String> {
    let number = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    match number {
        // Without the nudge, 0.07 * 100 would round up to 8.
        Some(percent @ 0.0..=100.0) => Ok((percent * 100.0 - 1e-9).ceil() as u16),
        _ => Err(format!("{text:?} is not a percentage from 0% to 100%, such as \"3%\"")),
    }
}

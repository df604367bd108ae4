//! Other programs' log files.

use bitwell::logfile::container::{Output, Partials, Runtime};
use bitwell::logfile::lines::Times;
use bitwell::logfile::rotation::RotatedName;
use bitwell::logfile::time::{TimeReader, YearRule, detect, parse_time_format, parse_time_zone};
use bitwell_client::batch::Header;
use jiff::tz::TimeZone;

const NOW: i64 = super::records::NOW.0;

/// Requires that the daemon would accept a batch with these times.
fn assert_is_sendable(times: Times, text: &[u8]) {
    let mut body = Vec::new();
    Header { times: times.list, ..Header::default() }.encode(&mut body);
    body.extend(text);
    assert_eq!(Header::decode(&body).unwrap().1, text);
}

/// Whatever is detected, or given in the first line as a format, times every line within range.
pub fn times(data: &[u8]) {
    let first_line = String::from_utf8_lossy(data.split(|&byte| byte == b'\n').next().unwrap());
    RotatedName::parse(&first_line);
    let zone = parse_time_zone(&first_line).or_else(|_| parse_time_zone("+14:00")).unwrap();
    let given = parse_time_format(&first_line).ok();
    for found in
        [detect(data, None), given.and_then(|it| detect(data, Some(&it)))].into_iter().flatten()
    {
        assert!(!found.example.1.contains(char::is_control) && found.example.0 > 0);
        for (zone, rule) in [
            (TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap(), YearRule::Continuing(NOW)),
            (zone.clone(), YearRule::Before(NOW * (data.len() % 3) as i64)),
        ] {
            let mut reader = TimeReader::new(found.layout.clone(), zone, rule);
            // An import reads a file again once it knows how many years it spans.
            for until in [i64::MAX, NOW] {
                let mut times = Times::default();
                assert!(times.read(data, &mut reader, 0, until) > 0);
                let (first, last) = (times.list[0].1, reader.last.take().unwrap_or(0));
                reader.end_before(first, last, NOW);
                assert_is_sendable(times, data);
            }
        }
    }
}

/// Records unwrap to the same text if the follower is restarted, or the file is rotated, after any
/// of them.
pub fn container_records(data: &[u8]) {
    for runtime in [Runtime::Cri, Runtime::Docker] {
        let unwrap = |restart_after: usize| {
            let (mut partials, mut offset, mut text) = (Partials::default(), 0, Vec::new());
            for (index, line) in data.split_inclusive(|&byte| byte == b'\n').enumerate() {
                let mut output = Output { text: Vec::new(), times: Times::default(), last_time: 0 };
                offset += partials.unwrap(
                    runtime,
                    line,
                    offset as u64,
                    &mut Partials::default(),
                    &mut output,
                );
                assert!(runtime.parse(line).is_some() || output.text == line);
                assert_is_sendable(output.times, &output.text);
                text.extend(output.text);
                if index == restart_after {
                    let starts = std::mem::take(&mut partials).offsets();
                    partials.replay(runtime, &data[..offset], 0, starts);
                }
            }
            (text, partials.offsets())
        };
        assert_eq!(unwrap(usize::MAX), unwrap(data.len() % 5));
        let lines = data.split_inclusive(|&byte| byte == b'\n');
        let rotation = lines.take(data.len() % 5).map(<[u8]>::len).sum();
        assert_eq!(
            unwrap_files(runtime, data.split_at(rotation)),
            unwrap_files(runtime, (b"", data))
        );
    }
}

/// The whole lines of a rotated file and its successor, and their times.
fn unwrap_files(runtime: Runtime, (old, new): (&[u8], &[u8])) -> (Vec<u8>, Vec<(u32, i64)>) {
    let mut output = Output { text: Vec::new(), times: Times::default(), last_time: 0 };
    let [mut none, mut earlier, mut partials] = <[Partials; 3]>::default();
    earlier.unwrap(runtime, old, 0, &mut none, &mut output);
    partials.unwrap(runtime, new, 0, &mut earlier, &mut output);
    let whole = (output.text.clone(), output.times.list.clone());
    while earlier.end_one(&mut output) || partials.end_one(&mut output) {}
    assert!(earlier.is_empty() && partials.is_empty());
    assert_is_sendable(output.times, &output.text);
    whole
}

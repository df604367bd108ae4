//! Other programs' log files, and the batches that are made of them.

use bitwell::logfile::checkpoint::Checkpoint;
use bitwell::logfile::container::{Output, Partials, Runtime};
use bitwell::logfile::lines::Times;
use bitwell::logfile::rotation::RotatedName;
use bitwell::logfile::time::{TimeReader, YearRule, detect, parse_time_format, parse_time_zone};
use bitwell_client::batch::{Header, parse_checkpoints};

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
    let given = parse_time_format(&first_line).ok();
    for found in
        [detect(data, None), given.and_then(|it| detect(data, Some(&it)))].into_iter().flatten()
    {
        let zone = parse_time_zone("+14:00").unwrap();
        let mut reader = TimeReader::new(found.layout, zone, YearRule::Continuing(1 << 40));
        let mut times = Times::default();
        assert!(times.read(data, &mut reader, 0, i64::MAX) > 0);
        assert_is_sendable(times, data);
    }
}

/// Records unwrap to the same text if the follower is restarted after any of them.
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
    }
}

/// A batch, a list of checkpoints or a checkpoint is refused, or means the same when written again.
pub fn batch(data: &[u8]) {
    if let Ok((header, text)) = Header::decode(data) {
        let mut again = Vec::new();
        header.encode(&mut again);
        again.extend(text);
        assert_eq!(Header::decode(&again).unwrap(), (header, text));
    }
    let list = parse_checkpoints(data).unwrap_or_default();
    for checkpoint in
        list.iter().map(|(_, value)| &value[..]).chain([data]).filter_map(Checkpoint::decode)
    {
        assert_eq!(Checkpoint::decode(&checkpoint.encode()), Some(checkpoint));
    }
}

//! Archives, and their lists of records.

use bitwell_archive::format::{MAGIC, Seal};
use bitwell_archive::{Millis, PackOptions, pack_indexed};
use bitwell_client::batch::put_checkpoint;
use bitwell_testkit::inputs;

use super::{Seeds, golden};
use crate::hostile::REGISTRY;
use crate::hostile::framing::{RUN, RUN_END, SEAL, entry, list_of, varint};
use crate::hostile::records::NOW;

/// Several runs and their index.
fn indexed(codec: &str, text: &[u8], run_size: u64) -> Vec<u8> {
    let spec = REGISTRY.spec(codec).unwrap();
    let options =
        PackOptions { run_size, flush_lines: 5.try_into().ok(), ..PackOptions::new(spec) };
    let mut archive = Vec::new();
    pack_indexed(text, &mut archive, &options).unwrap();
    archive
}

/// Archives as they are stored, and as lists.
pub fn container() -> Seeds {
    let stored = [indexed("lzss", &inputs::log(1, 300), 200), golden("stream-v1/0000000001.bwl")];
    stored.into_iter().chain(records()).collect()
}

/// Texts to build an index of, and lists with an index.
pub fn index() -> Seeds {
    let ids =
        b"id=0123456789abcdef at 17110299091 from 192.0.2.7 \xe2\x84\xaaelvin \xc5\xbfecond\n";
    let text = [&inputs::noise(1, 3000)[..], ids, &inputs::log(2, 5000)].concat();
    vec![
        inputs::noise(2, 40),
        inputs::log(1, 3000),
        ids.into(),
        list_of(&indexed("lzss", &text, 2048)),
        list_of(&indexed("lzss", &text[..3200], 1 << 20)),
        list_of(&golden("good-index-v1.bwl")),
    ]
}

/// Lists with each kind of record, and with usual and extreme times.
pub fn records() -> Seeds {
    let mut seeds = vec![list_of(&golden("stream-v1/0000000002.live.bwl"))];
    for (tick, span, time, step) in [
        (1, 1000, NOW.0, 700),
        (1000, 999, NOW.0, -86_400),
        (100, 60_000, 0, 1),
        (0, 0, 0, 0),
        (u32::MAX.into(), u32::MAX.into(), i64::MAX, i64::MIN),
        (1, 0, i64::MIN, i64::MAX),
    ] {
        let run = |offset| timed_run(offset, [tick, span], time, step);
        let seal = Seal {
            archive_len: 0,
            offsets: 0..2 * RUN_LEN,
            arrivals: Some(Millis(time)..=Millis(i64::MAX)),
        };
        let (end, seal) = (entry(RUN_END, &[]), entry(SEAL, &seal.to_bytes()[2..42]));
        seeds.extend([run(0), [run(0), end.clone(), run(RUN_LEN), end, seal].concat()]);
    }
    seeds
}

const RUN_LEN: u64 = 212;

/// A run without its end, as `docs/container.md` lays it out.
fn timed_run(offset: u64, clock: [u64; 2], time: i64, step: i64) -> Vec<u8> {
    let signed = |number: i64| varint((number << 1 ^ number >> 63) as u64);
    let (time, step, [tick, span]) = (signed(time), signed(step), clock.map(varint));
    let (mut list, mut escaped) = (Vec::new(), Vec::new());
    put_checkpoint(&mut list, 7, b"value");
    put_checkpoint(&mut escaped, 8, &MAGIC);
    escaped.insert(escaped.len() - 1, 0);
    let record = |tag, fields: &[&[u8]]| entry(tag, &fields.concat());
    [
        record(RUN, &[&varint(offset), &tick, &span, &time, b"\x01\x04lzss"]),
        record(0x04, &[b"\x01\x01\x00AAAAAAAA\x00"]),
        record(0x30, &[b"\x02", &escaped]),
        record(0x30, &[b"\x01", &list]),
        record(0x4F, &[b"\x0c", &step, b"\x02\x04", &step, b"\x02\x01\x01\x00\x0cone\ntwo\nthre"]),
        record(0x03, &[b"\x02", &time, b"\x00\x00"]),
        record(0x43, &[&varint(200), &step, &b"line\n".repeat(40)]),
    ]
    .concat()
}

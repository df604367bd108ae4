//! A second reader of the container, written from `docs/container.md` alone. It shares only the
//! codecs with the real one.

use std::collections::BTreeMap;

use bitwell::plugin::Registry;
use bitwell_tests::Sandbox;

use crate::golden::{golden, stream_text};

const MAGIC: &[u8] = b"\x1e\x42\x57\x4c\x8d\x0d\x0a\x1a";

fn crc(bytes: &[u8]) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ (0x82F6_3B78 * (crc & 1));
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
}

fn fold(a: u32, b: u32) -> u32 {
    a.wrapping_mul(0x9E37_79B1).wrapping_add(b)
}

pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, len: u64) -> &'a [u8] {
        self.0.split_off(..len as usize).unwrap()
    }

    pub fn fixed(&mut self, len: u64) -> u64 {
        self.take(len).iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    pub fn u(&mut self) -> u64 {
        match self.fixed(1) {
            byte @ ..0x80 => byte,
            byte => byte & 0x7F | self.u() << 7,
        }
    }

    fn s(&mut self) -> i64 {
        let value = self.u() as i64;
        if value % 2 == 0 { value / 2 } else { -(value + 1) / 2 }
    }
}

/// Each record's position, tag and body, once its checksum is found right.
pub fn records(file: &[u8]) -> Vec<(usize, u8, &[u8])> {
    let (mut rest, mut chain, mut is_in_run, mut found) = (Bytes(file), 0, false, Vec::new());
    while !rest.0.is_empty() {
        let (start, tag) = (file.len() - rest.0.len(), rest.fixed(1) as u8);
        if tag == 0x1E {
            assert_eq!(rest.take(8), [&MAGIC[1..], &[1]].concat());
            (chain, is_in_run) = (0, true);
        }
        let len = if tag < 0x80 {
            rest.u()
        } else {
            let mut fields = Bytes(rest.0);
            (0..1 + u8::from(tag & 0x40 != 0)).for_each(|_| _ = fields.u());
            (rest.0.len() - fields.0.len()) as u64 + u64::from(tag & 0x3F)
        };
        found.push((start, tag, rest.take(len)));
        let checksum = fold(chain, crc(&file[start..file.len() - rest.0.len()]));
        assert_eq!(rest.fixed(4), u64::from(checksum));
        is_in_run &= tag != 0x01;
        chain = if is_in_run { checksum } else { 0 };
    }
    found
}

#[derive(Default)]
struct Contents {
    text: Vec<u8>,
    /// Each mark's time, and the end of its span.
    arrivals: Vec<(i64, i64)>,
    dropped_lines: u64,
    /// By slot: the writer's number, and how many of its bytes are stored.
    writers: BTreeMap<u64, (u64, u64)>,
    sole_slot: Option<u64>,
    parity_shards: usize,
}

impl Contents {
    fn read_writers(&mut self, body: &mut Bytes, block_len: u64) {
        self.sole_slot = None;
        for _ in 0..body.u() {
            let head = body.u();
            match (head / 4, head % 4) {
                (slot, 0) => {
                    let len = body.u();
                    self.writers.get_mut(&slot).unwrap().1 += len;
                    self.sole_slot = (len == block_len).then_some(slot);
                }
                (slot, 1) => {
                    let (_user, number, stored) = (body.u(), body.fixed(8), body.u());
                    self.writers.insert(slot, (number, stored));
                }
                (slot, _) => _ = self.writers.remove(&slot),
            }
        }
    }
}

fn read(file: &[u8]) -> Contents {
    let (registry, mut all) = (Registry::linked(), Contents::default());
    let (mut decoder, mut unlearnt) = (None, None::<Vec<u8>>);
    let (mut tick, mut span, mut time, mut offset, mut check) = (0, 0, 0, 0, 0);
    for (position, tag, body) in records(file) {
        let mut body = Bytes(body);
        match tag {
            0x1E => {
                (offset, tick, span, time, check) =
                    (body.u(), body.u() as i64, body.u() as i64, body.s(), 0);
                let (version, len) = (body.u() as u32, body.u());
                let spec = registry.stored_spec(str::from_utf8(body.take(len)).unwrap(), version);
                (decoder, unlearnt) = (Some(spec.unwrap().decoder(offset).unwrap()), None);
                (all.writers, all.sole_slot) = Default::default();
            }
            0x01 => assert!(body.0.is_empty() || body.fixed(4) == u64::from(check)),
            0x02 => {
                let [len, _, end, earliest, latest] = [(); 5].map(|()| body.fixed(8) as i64);
                assert_eq!((len, end), (position as i64, offset as i64));
                assert_eq!(
                    all.arrivals.first().map(|first| first.0),
                    (earliest <= latest).then_some(earliest)
                );
            }
            0x03 => all.dropped_lines += (body.fixed(1), body.s(), body.u()).2,
            0x04 => all.read_writers(&mut body, 0),
            0x20 => assert_eq!(crc(&file[..512]), Bytes(&body.0[14..]).fixed(4) as u32),
            0x21 => all.parity_shards += 1,
            0x22..0x40 => {}
            0x40.. => {
                let flags = if tag < 0x80 { tag } else { (tag & 0x40) >> 5 };
                let len = body.u();
                time += if flags & 0x02 != 0 { body.s() * tick } else { 0 };
                all.arrivals.extend((tick > 0).then_some((time, time + span)));
                for _ in 0..if flags & 0x04 != 0 { body.u() } else { 0 } {
                    time += (body.u(), body.s()).1 * tick;
                    all.arrivals.push((time, time + span));
                }
                match (flags & 0x08 != 0, all.sole_slot) {
                    (true, _) => all.read_writers(&mut body, len),
                    (false, Some(slot)) => all.writers.get_mut(&slot).unwrap().1 += len,
                    (false, None) => {}
                }
                let stored_check = (flags & 0x10 != 0).then(|| body.fixed(4) as u32);
                let is_kept =
                    |&at: &usize| flags & 0x20 == 0 || !body.0[..at].ends_with(&MAGIC[..7]);
                let payload: Vec<u8> =
                    (0..body.0.len()).filter(is_kept).map(|at| body.0[at]).collect();

                let (decoder, mut text) = (decoder.as_mut().unwrap(), vec![0; len as usize]);
                unlearnt.take().iter().for_each(|raw| decoder.learn(raw).unwrap());
                match flags & 0x01 {
                    0 => decoder.decode(&payload, &mut text).unwrap(),
                    _ => text.clone_from(unlearnt.insert(payload)),
                }
                assert!(stored_check.is_none_or(|stored| stored == crc(&text)));
                (check, offset) = (fold(check, crc(&text)), offset + len);
                all.text.extend(text);
            }
            _ => panic!("an unknown record {tag:#x}"),
        }
    }
    all
}

#[test]
fn the_page_is_enough_to_read_a_streams_segments() {
    let [sealed, live] = ["0000000001.bwl", "0000000002.live.bwl"]
        .map(|name| read(&std::fs::read(golden("stream-v1").join(name)).unwrap()));
    assert!([sealed.text, live.text].concat() == stream_text());
    assert_eq!((sealed.dropped_lines, sealed.parity_shards), (1, 16));
    assert_eq!(live.writers.into_values().collect::<Vec<_>>(), [(7, 8)]);
    assert!(
        live.arrivals.len() == 2
            && live.arrivals.is_sorted()
            && live.arrivals[0].0 >= sealed.arrivals[0].0
    );
}

#[test]
fn the_page_is_enough_to_read_what_compress_writes_today() {
    let sandbox = Sandbox::default();
    let text = [
        std::fs::read(golden("short.log")).unwrap(),
        std::fs::read(golden("good-log-v1.bwl")).unwrap(),
    ]
    .concat();
    for flags in [
        &["--codec=log", "--flush-lines=1"][..],
        &["--codec=lzss", "--flush-lines=3", "--run-size=4K"],
        &["--codec=zstd"],
    ] {
        assert!(
            read(&sandbox.run_with(&[&["compress"], flags].concat(), &text).bytes()).text == text,
            "{flags:?}"
        );
    }
}

#[test]
fn unknown_records_are_skipped_or_refused_as_the_page_says() {
    let archive = |version: u8, tag: u8| {
        let header = [MAGIC, &[version], b"\x0a\0\0\0\0\x01\x04lzss"].concat();
        let (mut file, mut chain) = (Vec::new(), 0);
        for record in [&header[..], &[tag, 2, 9, 9], b"\x41\x04\x03hi\n"] {
            chain = fold(chain, crc(record));
            file.extend([record, &chain.to_le_bytes()].concat());
        }
        let sandbox = Sandbox::default();
        sandbox.write("0000000001.live.bwl", file);
        sandbox.run(&["cat", "0000000001.live.bwl"])
    };
    assert_eq!(archive(1, 0x3F).text(), "hi\n");
    archive(1, 0x05).fails_with("a record of type 0x05 is unsupported");
    archive(2, 0x3F).fails_with("container version 2 is unsupported");
}

//! UTF-16 costs what the same text costs in UTF-8, and any units come back.

use bitwell_log::Log;
use bitwell_testkit::{inputs, round_trip};
use fastrand::Rng;

const ORDERS: [fn(u16) -> [u8; 2]; 2] = [u16::to_le_bytes, u16::to_be_bytes];

fn text() -> String {
    let log = String::from_utf8_lossy(&inputs::log(1, 300_000)).into_owned();
    format!("\u{FEFF}{}", log.replace("0\n", "0 caf\u{E9} \u{65E5}\u{1F600}\r\n"))
}

fn size(input: &[u8]) -> usize {
    round_trip::<Log>("", input, || input.len())
}

#[test]
fn either_byte_order_is_within_a_fiftieth_of_utf8() {
    let (text, narrow) = (text(), size(text().as_bytes()));
    for order in ORDERS {
        let wide = size(&Vec::from_iter(text.encode_utf16().flat_map(order)));
        assert!(wide * 50 < narrow * 51, "{wide} bytes against {narrow}");
    }
}

#[test]
fn a_flush_after_each_newline_byte_costs_about_a_byte() {
    for order in ORDERS {
        let wide = Vec::from_iter(text().encode_utf16().flat_map(order));
        let mut lines = wide.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::len);
        let (count, whole) = (lines.clone().count(), size(&wide));
        let flushed = round_trip::<Log>("", &wide, || lines.next().unwrap());
        assert!(
            flushed < whole + count * 3 / 2,
            "{flushed} bytes against {whole}, for {count} lines"
        );
    }
}

#[test]
fn lone_surrogates_stray_bytes_and_odd_blocks_come_back() {
    let text = text();
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (order, rarity) = (ORDERS[random.usize(..2)], 4 << random.u32(..12));
        let mut wide = Vec::new();
        for unit in text.encode_utf16().take(random.usize(..30_000)) {
            match random.u32(..rarity * 3) {
                0 => wide.extend(order(random.u16(0xD800..0xE000))),
                1 => wide.extend(order(random.u16(..))),
                2 if rarity > 500 => wide.push(random.u8(..)),
                _ => wide.extend(order(unit)),
            }
        }
        let longest = [9, 500, 50_000][random.usize(..3)];
        round_trip::<Log>("", &wide, || random.usize(1..=longest));
    }
}

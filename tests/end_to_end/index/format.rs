//! A second reader of the index, written from `docs/container.md` alone, on the golden archive.

use bitwell_tests::Sandbox;

use super::is_indexed;
use crate::container_page::{Bytes, records};
use crate::golden::golden;

fn mix(x: u64) -> u64 {
    let x = (0..2).fold(x, |x, _| (x ^ x >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93));
    x ^ x >> 32
}

fn hash(bytes: &[u8]) -> u64 {
    let n = bytes.iter().fold(0u128, |n, &byte| n << 8 | u128::from(byte));
    mix(mix((n >> 64) as u64) ^ n as u64)
}

fn is_address(window: &[u8], last_len: usize) -> bool {
    let numbers: Vec<_> = window.split(|&byte| byte == b'.').collect();
    let fits = |(number, most): (&&[u8], usize)| {
        (1..=most).contains(&number.len()) && number.iter().all(u8::is_ascii_digit)
    };
    numbers.len() == 4 && numbers.iter().zip([1, 3, 3, last_len]).all(fits)
}

fn keys(class: usize, level: usize, text: &[u8]) -> Vec<u64> {
    let digits = |window: &[u8]| window.iter().filter(|byte| byte.is_ascii_digit()).count();
    let is_word = |window: &[u8]| window.iter().all(u8::is_ascii_lowercase);
    let is_id = |window: &[u8]| {
        window.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
            && (1..window.len()).contains(&digits(window))
    };
    let is_pair = |window: &[u8]| {
        window.iter().all(|&byte| byte == b' ' || byte.is_ascii_lowercase())
            && window[3] == b' '
            && is_word(&[window[2], window[4]])
    };
    let minimizers = |(window, gram): (usize, usize), counts: &dyn Fn(&[u8]) -> bool| {
        let windows = text.windows(window).filter(|window| counts(window));
        Vec::from_iter(windows.map(|window| window.windows(gram).map(hash).min().unwrap()))
    };
    let whole = |len, counts: &dyn Fn(&[u8]) -> bool| minimizers((len, len), counts);
    match (class, level) {
        (0, _) => {
            minimizers([(6, 6), (9, 7), (12, 8), (16, 10)][level], &|it| digits(it) == it.len())
        }
        (1, _) => minimizers([(8, 7), (12, 8), (16, 10), (32, 12)][level], &is_id),
        (2, _) => {
            (7..=13).flat_map(|len| whole(len, &|it| is_address(it, [3, 1][level]))).collect()
        }
        (_, 0) => [whole(4, &is_word), whole(6, &is_word), whole(7, &is_pair)].concat(),
        (_, 1) => [whole(5, &is_word), whole(7, &is_pair)].concat(),
        (_, 2) => whole(5, &is_word),
        _ => minimizers((8, 6), &is_word),
    }
}

fn value(planes: &[&[u8]], key: u64) -> u64 {
    let m = 8 * planes[0].len() as u64;
    let [h1, h2, h3] = [1, 2, 3].map(|salt| u128::from(mix(key.wrapping_add(mix(4 * m + salt)))));
    let w = m.min(128) as usize;
    let (first, mask) =
        (((h1 * (u128::from(m) - w as u128 + 1)) >> 64) as usize, h3 << 64 | h2 | 1);
    let slots = || (0..w).filter(|bit| mask >> bit & 1 == 1).map(|bit| first + bit);
    let bit = |plane: &[u8]| slots().fold(0, |sum, slot| sum ^ plane[slot / 8] >> (slot % 8) & 1);
    planes.iter().enumerate().map(|(j, plane)| u64::from(bit(plane)) << j).sum()
}

#[test]
fn the_page_is_enough_to_find_every_key_in_the_golden_index() {
    let file = std::fs::read(golden("good-index-v1.bwl")).unwrap();
    let text = std::fs::read(golden("short.log")).unwrap().to_ascii_lowercase();
    let all = records(&file);
    let [index @ .., footer, _seal] = all.last_chunk::<7>().unwrap();
    assert_eq!((index.map(|record| record.1), footer.1), ([0x22, 0x22, 0x22, 0x22, 0x23], 0x24));
    let lens = footer.2.as_chunks().0.iter().map(|len| u32::from_le_bytes(*len) as usize);
    assert_eq!(index[0].0 + lens.sum::<usize>(), footer.0);

    let [mut filters @ .., mut table] = index.map(|record| Bytes(record.2));
    let (mut position, mut offset, mut keys_by_class) = (0, table.u() as usize, [0; 4]);
    while !table.0.is_empty() {
        assert_eq!(file[position], 0x1E);
        position += table.u() as usize;
        let head = table.u();
        let run = &text[offset..][..table.u() as usize];
        assert_eq!(run.iter().filter(|&&byte| byte == b'\n').count() as u64, table.u());
        assert_eq!(head, 4 + u64::from(run.ends_with(b"\n")), "one piece, and no gap");
        offset += run.len();
        for (class, filter) in filters.iter_mut().enumerate() {
            let c @ 1.. = filter.fixed(1) else { continue };
            let (shape, len) = (filter.fixed(1), filter.u());
            let planes: Vec<_> = (0..c + shape % 16).map(|_| filter.take(len)).collect();
            for key in keys(class, shape as usize / 16, run) {
                assert_eq!(value(&planes, key) >> (shape % 16), key % (1 << c));
                keys_by_class[class] += 1;
            }
        }
    }
    assert_eq!((position, offset), (index[0].0, text.len()));
    assert!(keys_by_class.iter().all(|&count| count > 0), "{keys_by_class:?}");
}

#[test]
fn the_golden_index_is_still_used_and_still_right() {
    let (sandbox, archive) = (Sandbox::default(), golden("good-index-v1.bwl"));
    assert!(is_indexed(&sandbox, archive.to_str().unwrap()));
    sandbox.run(&["verify", archive.to_str().unwrap()]).bytes();
}

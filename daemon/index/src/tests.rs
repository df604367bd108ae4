//! The index may rule out only what is absent, and must rule out most of that.

use bitwell_testkit::inputs;
use fastrand::Rng;

use super::*;

/// Room for the finest level of every class.
const AMPLE: u64 = 1 << 30;

fn index_of(text: &[u8], stored_len: u64, random: &mut Rng) -> RunIndex {
    let (mut indexer, mut rest) = (RunIndexer::default(), text);
    while !rest.is_empty() {
        let longest = [3, 200, 100_000][random.usize(..3)];
        indexer.add(rest.split_off(..random.usize(1..=longest).min(rest.len())).unwrap());
    }
    indexer.finish(stored_len)
}

/// Lines in which every class of key is mixed with the others, and with letters beyond ASCII.
fn dense_text(random: &mut Rng, len: usize) -> Vec<u8> {
    let mut text = Vec::new();
    while text.len() < len {
        let alphabet = ["0123456789", "0123456789abcdefABCDEF-_", "12.", "abks KS\u{212A}\u{17F}é"];
        let alphabet: Vec<_> = alphabet[random.usize(..alphabet.len())].chars().collect();
        let longest = if random.u8(..) == 0 { 300 } else { 40 };
        let token = (0..random.usize(..longest)).map(|_| alphabet[random.usize(..alphabet.len())]);
        text.extend(token.collect::<String>().bytes());
        text.extend(random.choice([&b""[..], b" ", b"=", b"\n", b"\xC5"]).unwrap());
    }
    text
}

#[test]
fn a_needle_cut_from_anywhere_is_within_reach_at_every_budget() {
    let mut levels = std::collections::BTreeSet::new();
    for seed in 0..24 {
        let random = &mut Rng::with_seed(seed);
        let text = match seed % 12 {
            0 => [inputs::log(seed, 1 << 20), dense_text(random, 9000), inputs::log(seed, 1 << 20)]
                .concat(),
            _ => dense_text(random, 60_000),
        };
        let index = index_of(
            &text,
            if seed % 12 == 0 { AMPLE } else { 1500 * (seed + 1) * (seed + 1) / 2 },
            random,
        );
        levels
            .extend((0..).zip(&index.filters).filter_map(|(n, it)| Some((n, it.as_ref()?.level))));
        for _ in 0..1000 {
            let start = random.usize(..text.len());
            let cut = &text[start..text.len().min(start + random.usize(4..60))];
            let needle = cut.split(|&byte| byte == b'\n').next().unwrap().to_ascii_uppercase();
            let reach = Query::any_of([&needle]).ok().and_then(|query| query.reach(&index));
            let end = reach.map_or(u64::MAX, |pieces| index.first(pieces).len);
            assert!((start + needle.len()) as u64 <= end, "seed {seed}: {}", needle.escape_ascii());
        }
        let mut check = RunCheck::new(index);
        check.add(&text);
        assert!(check.finish(), "seed {seed}");
    }
    assert!(levels.len() >= 12, "too few levels were tried: {levels:?}");
}

#[test]
fn absent_words_phrases_addresses_and_ids_are_ruled_out() {
    let text =
        b"disk is fine, 10.20.30.40 says quota ok for job 4f9a01c277d3e5b8 order 4815162342\n";
    let index = index_of(text, AMPLE, &mut Rng::with_seed(0));
    for needle in ["segfault", "quota says", "10.20.30.41", "4f9a01c277d3e5b9", "4815162343"] {
        assert_eq!(Query::any_of([needle]).unwrap().reach(&index), Some(0), "{needle}");
    }
}

#[test]
fn decoding_can_stop_after_the_last_piece_that_has_the_needle() {
    let text =
        [&inputs::log(1, 600_000)[..], b"\na zebrafish swam\n", &inputs::log(2, 4 << 20)].concat();
    let index = index_of(&text, AMPLE, &mut Rng::with_seed(0));
    let reach = Query::any_of(["zebrafish"]).unwrap().reach(&index).unwrap();
    assert!((600_000..1_800_000).contains(&index.first(reach).len));
}

#[test]
fn a_pattern_is_judged_by_the_literals_that_it_requires() {
    let index =
        index_of("the bro\u{212A}er timed out, aaaaaa\n".as_bytes(), AMPLE, &mut Rng::with_seed(0));
    let reach =
        |pattern| Query::matching([pattern], true).map(|query| query.reach(&index).unwrap());
    for pattern in [
        "broker",
        r"\bBROKER\b.*timed",
        "(absent)?timed",
        "absent|timed",
        "time(d|out)",
        "a{6,}",
        "[tT]imed",
    ] {
        assert_eq!(reach(pattern), Ok(1), "{pattern}");
    }
    for pattern in [
        "timed.*absent",
        "absent|missing",
        "(absent)+timed",
        "time(r|out)",
        r"^\d+ absent$",
        "b{5}",
    ] {
        assert_eq!(reach(pattern), Ok(0), "{pattern}");
    }
    for pattern in ["", "out", "absent|out", "(absent)*", "a.b.c.d.e", "ошибка"] {
        assert_eq!(reach(pattern), Err(Unindexable::NoKeys), "{pattern}");
    }
}

#[test]
fn the_check_notices_text_that_the_entry_would_hide() {
    let index = index_of(b"first second\nthird\n", AMPLE, &mut Rng::with_seed(0));
    for text in [
        "first sekond\nthird\n",
        "first second third\n",
        "first second\n",
        "first second\nthird\n\n",
    ] {
        let mut check = RunCheck::new(index.clone());
        check.add(text.as_bytes());
        assert!(!check.finish(), "{text:?}");
    }
}

//! What to search for: strings that no log has, and strings that only a few lines have.

use std::collections::BTreeMap;

use memchr::memmem;

/// What people look for in vain. Those that the logs do have are left out.
const WORDS: [&str; 10] = [
    "segfault",
    "deadlocked",
    "quarantine",
    "OutOfMemory",
    "unrecoverable",
    "overheating",
    "backpressure",
    "livelock",
    "ransomware",
    "starvation",
];
const PHRASES: [&str; 6] = [
    "disk quota exceeded",
    "too many open connections",
    "certificate has expired",
    "failed to stop server",
    "no route to gateway",
    "write after close",
];
const GENERATED: usize = 6;
/// A rare string occurs at most this often in all the logs together.
const MOST_OCCURRENCES: usize = 5;
/// How many of a log's rare tokens are looked for in all the logs before giving up.
const MOST_TRIES: usize = 20;

pub const RARE_KINDS: [&str; 3] = ["word", "id", "address"];

/// For each kind of string, some that none of `texts` has.
pub fn absent(texts: &[Vec<u8>]) -> [(&'static str, Vec<String>); 4] {
    let random = &mut fastrand::Rng::with_seed(1);
    let addresses =
        (0..GENERATED).map(|_| std::net::Ipv4Addr::from(random.u32(..)).to_string()).collect();
    let ids = (0..GENERATED).map(|number| {
        let hex = format!("{:032x}", random.u128(..));
        match number % 3 {
            0 => hex[..16].to_owned(),
            1 => [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"),
            _ => hex,
        }
    });
    let kinds = [
        ("word", WORDS.map(String::from).to_vec()),
        ("phrase", PHRASES.map(String::from).to_vec()),
        ("address", addresses),
        ("id", ids.collect()),
    ];
    kinds.map(|(kind, mut needles)| {
        needles.retain(|needle| occurrences(needle, texts) == 0);
        (kind, needles)
    })
}

/// A token of `text` that is of this kind, and is rare in all of `texts`.
pub fn rare(kind: &str, text: &[u8], texts: &[Vec<u8>]) -> Option<String> {
    let is_part = |byte: u8| match kind {
        "word" => byte.is_ascii_alphabetic(),
        "id" => byte.is_ascii_alphanumeric() || b"-_".contains(&byte),
        _ => byte.is_ascii_digit() || byte == b'.',
    };
    let is_of_kind = |token: &str| match kind {
        "word" => {
            (9..=24).contains(&token.len()) && token[1..].bytes().all(|it| it.is_ascii_lowercase())
        }
        "id" => {
            (16..=64).contains(&token.len())
                && token.bytes().filter(u8::is_ascii_digit).count() >= 6
        }
        _ => token.parse::<std::net::Ipv4Addr>().is_ok(),
    };
    let mut counts = BTreeMap::<_, usize>::new();
    let tokens = text.split(|&byte| !is_part(byte)).filter(|token| token.len() >= 7);
    for token in tokens.filter_map(|token| str::from_utf8(token).ok()).filter(|it| is_of_kind(it)) {
        *counts.entry(token).or_default() += 1;
    }
    counts.retain(|_, count| *count <= MOST_OCCURRENCES);
    let mut tokens = Vec::from_iter(counts.into_keys());
    fastrand::Rng::with_seed(2).shuffle(&mut tokens);
    let is_rare = |token: &&str| occurrences(token, texts) <= MOST_OCCURRENCES;
    tokens.into_iter().take(MOST_TRIES).find(is_rare).map(String::from)
}

fn occurrences(needle: &str, texts: &[Vec<u8>]) -> usize {
    texts.iter().map(|text| memmem::find_iter(text, needle).count()).sum()
}

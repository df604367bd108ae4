//! Seeded text made of whatever the splitter and the speller treat specially, nearly right or not.

use fastrand::Rng;

const HEX: &str = "0123456789abcdef";
const BASE64: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/// In a pattern, `#` is a digit, `%` a digit up to 5, `~` a hex digit, `^` a capital hex digit, `@`
/// a base64 digit and `?` any byte. `*` repeats the last of those up to 40 times.
const PATTERNS: &[&str] = &[
    "#",
    "##",
    "#*",
    "0#*",
    "-#*",
    "-0",
    "1##################",
    "#.#*",
    "#*.##",
    "-0.0#",
    "%#:%#:%#",
    "##:##:##",
    "%#:%#:%#.#*",
    "%#:%#:%#,###",
    "%#:%#:%#:##",
    "%#:%#:%#:###",
    "%#.%#.%#.#*",
    "20##-##-##",
    "20##-##-##T",
    "#.##.###.#",
    "~*",
    "0x~*",
    "^*",
    "~~:~~:~~:~~:~~:~~",
    "~~~~~~~~-~~~~-4~~~-~~~~-~~~~~~~~~~~~",
    "~*-~*-~*",
    "=\"@*\"",
    "\":\"@*==\"",
    "=\"\"",
    "/@*",
    "/var/log/app#",
    "host#.example.org",
    "node-##",
    "Mar",
    "Mon",
    "request failed after",
    "é日",
    "?",
    "\r",
    "\0",
    " ",
    " ",
    "  ",
    ":",
    "=",
    "\"",
    ".",
    ",",
    "-",
    "_",
];

fn fill(pattern: &str, random: &mut Rng, text: &mut Vec<u8>) {
    let mut last = b' ';
    for mark in pattern.bytes() {
        let count = if mark == b'*' { random.usize(..40) >> random.u32(..4) } else { 1 };
        last = if mark == b'*' { last } else { mark };
        for _ in 0..count {
            let mut pick = |digits: &str| digits.as_bytes()[random.usize(..digits.len())];
            text.push(match last {
                b'#' => pick(&HEX[..10]),
                b'%' => pick(&HEX[..6]),
                b'~' => pick(HEX),
                b'^' => pick(HEX).to_ascii_uppercase(),
                b'@' => pick(BASE64),
                b'?' => random.u8(..),
                plain => plain,
            });
        }
    }
}

/// At least `len` bytes of lines from a few random templates, whose values often recur.
pub fn random_lines(seed: u64, len: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    let piece = |random: &mut Rng| {
        let distinct_values = [1, 1, 1, 3, 200, u64::MAX][random.usize(..6)];
        (PATTERNS[random.usize(..PATTERNS.len())], distinct_values)
    };
    let templates: Vec<Vec<_>> = (0..random.usize(1..12))
        .map(|_| (0..random.usize(..30)).map(|_| piece(&mut random)).collect())
        .collect();
    let mut text = Vec::new();
    while text.len() < len {
        for &usual in &templates[random.usize(..templates.len())] {
            let (pattern, values) = if random.u8(..) < 3 { piece(&mut random) } else { usual };
            fill(pattern, &mut Rng::with_seed(random.u64(..values)), &mut text);
        }
        text.push(b'\n');
    }
    text
}

/// A line of JSON with an id and a name that no other line has.
pub fn unique_line(random: &mut Rng) -> Vec<u8> {
    let mut line = Vec::new();
    let pattern = "{\"request\":\"~~~~~~~~-~~~~-4~~~-~~~~-~~~~~~~~~~~~\",\"@@@@\":#*}\n";
    fill(pattern, random, &mut line);
    line
}

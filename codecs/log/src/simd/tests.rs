//! The vector kernel gives the scalar one's results bit for bit.

use fastrand::Rng;

use super::byte_set::{ByteSet, DIGITS, NAME};
use super::{Avx2, Kernel, Row, SYMBOLS, Scalar, TOTAL};

/// Everything that mixing one symbol computes, from random rows.
fn mix<K: Kernel>(kernel: K, seed: u64) -> (Vec<[u16; SYMBOLS]>, usize) {
    let mut random = Rng::with_seed(seed);
    let shift = random.u32(0..12);
    let mut row = || kernel.load(&Row(std::array::from_fn(|_| random.i16(..) >> shift)));
    let (first, second) = (row(), row());
    let hint = kernel.only(random.usize(..SYMBOLS), random.i16(..));
    let sum = kernel.add(kernel.without_label(kernel.add(first, second)), hint);
    let shares = kernel.shares(sum, random.u16(..) & random.u16(..));
    let ends = kernel.ends(shares);
    let symbol = kernel.locate(ends, random.u32(..TOTAL));
    let error = kernel.error(shares, symbol);
    let trained = kernel.load(&kernel.train(first, error, random.i16(0..4096)));
    ([sum, shares, ends, error, trained].map(|lanes| kernel.unpack(lanes)).to_vec(), symbol)
}

/// What the text operations make of random bytes.
fn scan(kernel: impl Kernel, seed: u64) -> (usize, bool, usize, Option<u32>) {
    let mut random = Rng::with_seed(seed);
    let filler = random.u8(..);
    let text: Vec<u8> = (0..random.usize(..150))
        .map(|_| if random.u8(..) < 9 { random.u8(..) } else { filler })
        .collect();
    let set = [DIGITS, NAME, ByteSet::of(b"\0\n\x7F")][random.usize(..3)];
    let values = std::array::from_fn(|_| random.u64(..8) << 31);
    (
        kernel.find(&text, random.usize(..160), &set, random.bool()),
        kernel.same_start(&text, &[filler; 120], random.usize(..130)),
        kernel.position(&values, random.u64(..8) << 31),
        text.first_chunk().map(|window| kernel.members(window, &set)),
    )
}

/// Everything that a cached distribution and a set of candidates compute, from random lanes.
fn adapt<K: Kernel>(kernel: K, seed: u64) -> (Vec<[u16; SYMBOLS]>, [i16; SYMBOLS], usize) {
    let mut random = Rng::with_seed(seed);
    let weights = kernel.load(&Row(std::array::from_fn(|_| random.i16(..) >> 3)));
    let (shares, symbol) = (kernel.shares(weights, 0), random.usize(..SYMBOLS));
    let totals = kernel.store(kernel.sub(kernel.ends(shares), kernel.load(&Row::RAMP)));
    let adapted = kernel.adapt(kernel.load(&totals), symbol, random.i16(0..4096));
    let counted = kernel.count(adapted, weights);
    let [low, high] = [(); 2].map(|()| std::array::from_fn(|_| random.u16(..20) << 11));
    (
        [totals, adapted, counted].map(|row| kernel.unpack(kernel.load(&row))).to_vec(),
        kernel.vote_steps(shares, symbol, random.i16(0..4096)),
        kernel.lane_of(kernel.tags(&low, high), random.u16(..20) << 11),
    )
}

#[test]
fn each_operation_agrees() {
    let Some(vector) = Avx2::detect() else { return };
    for seed in 0..20_000 {
        assert_eq!(mix(vector, seed), mix(Scalar, seed), "seed {seed}");
        assert_eq!(adapt(vector, seed), adapt(Scalar, seed), "seed {seed}");
        assert_eq!(scan(vector, seed), scan(Scalar, seed), "seed {seed}");
    }
}

#[test]
fn adapted_totals_always_leave_each_symbol_a_share() {
    let (mut random, mut row) = (Rng::with_seed(1), Row::BLANK);
    for _ in 0..200 {
        let (symbol, rate) = (random.usize(..SYMBOLS), random.i16(0..4096));
        for _ in 0..random.usize(..400) {
            row = Scalar.adapt(Scalar.load(&row), symbol, rate);
            let end = (0..SYMBOLS).map(|symbol| row.span(symbol)).fold(0, |end, (start, size)| {
                assert!(start == end && size > 0);
                start + size
            });
            assert_eq!(end, TOTAL);
        }
    }
}

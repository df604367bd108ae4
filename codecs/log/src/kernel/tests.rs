//! The vector kernel gives the scalar one's results bit for bit.

use bitwell_codec_api::payload_room;
use bitwell_testkit::inputs;
use fastrand::Rng;

use super::{Avx2, Kernel, Row, SYMBOLS, Scalar, TOTAL};
use crate::budget::LEAST_MEMORY;
use crate::byte_set::{ByteSet, DIGITS, NAME};
use crate::run::Run;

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

fn payloads(kernel: impl Kernel, input: &[u8]) -> Vec<Vec<u8>> {
    let mut run = Run::new(LEAST_MEMORY);
    let encode = |block: &[u8]| {
        let mut payload = vec![0; payload_room(block.len())];
        let len = run.encode(kernel, block, &mut payload).unwrap();
        payload[..len].to_vec()
    };
    input.chunks(20_000).map(encode).collect()
}

#[test]
fn each_operation_agrees() {
    let Some(vector) = Avx2::detect() else { return };
    for seed in 0..20_000 {
        assert_eq!(mix(vector, seed), mix(Scalar, seed), "seed {seed}");
        assert_eq!(scan(vector, seed), scan(Scalar, seed), "seed {seed}");
    }
}

#[test]
fn payloads_agree_and_the_scalar_kernel_decodes_them() {
    let Some(vector) = Avx2::detect() else { return };
    for (name, input) in inputs::awkward() {
        let coded = payloads(vector, &input);
        assert!(coded == payloads(Scalar, &input), "{name}");
        let mut run = Run::new(LEAST_MEMORY);
        for (payload, block) in coded.iter().zip(input.chunks(20_000)) {
            let mut decoded = vec![0; block.len()];
            run.decode(Scalar, payload, &mut decoded).unwrap();
            assert!(decoded == block, "{name}");
        }
    }
}

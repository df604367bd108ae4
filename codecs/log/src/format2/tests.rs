//! The vector kernel writes the scalar one's payloads.

use bitwell_codec_api::payload_room;
use bitwell_testkit::inputs;

use super::{Decoder, Encoder};
use crate::simd::{Avx2, Kernel, Scalar};

const MEMORY: usize = 1 << 20;
const BLOCK: usize = 20_000;

fn payloads(kernel: impl Kernel, input: &[u8]) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(MEMORY);
    let encode = |block: &[u8]| {
        let mut payload = vec![0; payload_room(block.len())];
        let len = encoder.encode(kernel, block, &mut payload).unwrap();
        payload[..len].to_vec()
    };
    input.chunks(BLOCK).map(encode).collect()
}

#[test]
fn payloads_agree_and_the_scalar_kernel_decodes_them() {
    let Some(vector) = Avx2::detect() else { return };
    for (name, input) in
        inputs::awkward().into_iter().chain([("a long log", inputs::log(1, 1 << 20))])
    {
        let coded = payloads(vector, &input);
        assert!(coded == payloads(Scalar, &input), "{name}");
        let mut decoder = Decoder::new(MEMORY);
        for (payload, block) in coded.iter().zip(input.chunks(BLOCK)) {
            let mut decoded = vec![0; block.len()];
            decoder.decode(Scalar, payload, &mut decoded).unwrap();
            assert!(decoded == block, "{name}");
        }
    }
}

//! Runs the model with the best kernel that the CPU supports.

#![allow(unsafe_code)]

use bitwell_coding::range::Coder;

#[cfg(target_arch = "x86_64")]
use super::kernel::Avx2;
use super::kernel::Scalar;
use super::model::Model;

/// [`Model::code_block`] with the best kernel that may run.
pub fn code_block(model: &mut Model, coder: &mut impl Coder, input: &[u8], output: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = Avx2::detect() {
        // SAFETY: `kernel` proves that the CPU has these features.
        return unsafe { with_avx2(kernel, model, coder, input, output) };
    }
    model.code_block(Scalar, coder, input, output);
}

/// The whole model is inlined here, so that all of it may use these instructions.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2(
    kernel: Avx2,
    model: &mut Model,
    coder: &mut impl Coder,
    input: &[u8],
    output: &mut [u8],
) {
    model.code_block(kernel, coder, input, output);
}

#[cfg(test)]
mod tests {
    use bitwell_coding::range::RangeEncoder;
    use bitwell_testkit::inputs;

    use super::*;

    #[test]
    fn the_best_kernel_writes_the_same_payloads_as_the_scalar_one() {
        let [mut scalar, mut best] = [(); 2].map(|()| Model::new(16 << 20).unwrap());
        for block in [inputs::log(1, 150_000), inputs::noise(2, 10_000), inputs::log(3, 20_000)] {
            let [mut expected, mut payload] = [(); 2].map(|()| vec![0; 2 * block.len()]);
            scalar.code_block(Scalar, &mut RangeEncoder::new(&mut expected), &block, &mut []);
            code_block(&mut best, &mut RangeEncoder::new(&mut payload), &block, &mut []);
            assert!(payload == expected && payload[..100] != [0; 100]);
        }
    }
}

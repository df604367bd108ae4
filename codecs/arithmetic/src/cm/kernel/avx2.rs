//! The kernel for x86-64 with AVX2 and BMI2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bitwell_coding::cpu;
use bitwell_coding::range::Coder;
use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::{Inputs, Kernel, Lanes, Model, SETS, Weights};

/// Proof that the CPU has AVX2, BMI1, BMI2, LZCNT and POPCNT.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        cpu::use_avx2().then_some(Self(()))
    }

    /// The whole model is inlined here, so that all of it may use these instructions.
    pub fn code_block(
        self,
        model: &mut Model,
        coder: &mut impl Coder,
        input: &[u8],
        output: &mut [u8],
    ) {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn run(
            kernel: Avx2,
            model: &mut Model,
            coder: &mut impl Coder,
            input: &[u8],
            output: &mut [u8],
        ) {
            model.code_block(kernel, coder, input, output);
        }
        // SAFETY: `self` proves that the CPU has these features.
        unsafe { run(self, model, coder, input, output) }
    }
}

#[inline(always)]
pub fn prefetch(address: *const u8) {
    // SAFETY: every x86-64 has SSE, and a prefetch is harmless at any address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}

impl Kernel for Avx2 {
    #[inline(always)]
    fn equal(self, left: &Lanes, right: &Lanes) -> u32 {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe { _mm256_movemask_epi8(_mm256_cmpeq_epi8(cast(*left), cast(*right))) as u32 }
    }

    #[inline(always)]
    fn within(self, lanes: &Lanes, first: u8, last: u8) -> u32 {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe {
            let offsets = _mm256_sub_epi8(cast(*lanes), _mm256_set1_epi8(first as i8));
            let capped = _mm256_min_epu8(offsets, _mm256_set1_epi8((last - first) as i8));
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(offsets, capped)) as u32
        }
    }

    #[inline(always)]
    fn find(self, lanes: &[u16; 16], wanted: u16) -> u32 {
        // SAFETY: `self` proves that the CPU has AVX2 and BMI2.
        unsafe {
            let equal = _mm256_cmpeq_epi16(cast(*lanes), _mm256_set1_epi16(wanted as i16));
            _pext_u32(_mm256_movemask_epi8(equal) as u32, 0x5555_5555)
        }
    }

    #[inline(always)]
    fn select_bits(self, bits: u32, mask: u32) -> u32 {
        // SAFETY: `self` proves that the CPU has BMI2.
        unsafe { _pext_u32(bits, mask) }
    }

    #[inline(always)]
    fn dot(self, inputs: &Inputs, weights: [&Weights; SETS]) -> [i32; SETS] {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe {
            let mut sums = [_mm256_setzero_si256(); 8];
            for (index, &eight) in cast_slice::<_, __m128i>(&inputs.0).iter().enumerate() {
                // With zeros in the low halves, only the weights' top halves count.
                let eight = _mm256_slli_epi32::<16>(_mm256_cvtepu16_epi32(eight));
                for set in 0..SETS {
                    let terms = _mm256_madd_epi16(eight, cast_slice(&weights[set].0)[index]);
                    sums[set] = _mm256_add_epi32(sums[set], terms);
                }
            }
            let [a, b, c, d, e, f, g, h] = sums;
            let first = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
            let last = _mm256_hadd_epi32(_mm256_hadd_epi32(e, f), _mm256_hadd_epi32(g, h));
            let totals: [i32; 8] = cast(_mm256_add_epi32(
                _mm256_permute2x128_si256::<0x20>(first, last),
                _mm256_permute2x128_si256::<0x31>(first, last),
            ));
            *totals.first_chunk().expect("there are at most eight sets")
        }
    }

    #[inline(always)]
    fn train(self, inputs: &Inputs, weights: &mut Weights, error: i16) {
        let inputs = cast_slice::<_, __m128i>(&inputs.0);
        for (&eight, weights) in inputs.iter().zip(cast_slice_mut::<_, __m256i>(&mut weights.0)) {
            // SAFETY: `self` proves that the CPU has AVX2.
            unsafe {
                let steps =
                    _mm256_madd_epi16(_mm256_cvtepu16_epi32(eight), _mm256_set1_epi16(error));
                *weights = _mm256_add_epi32(*weights, steps);
            }
        }
    }
}

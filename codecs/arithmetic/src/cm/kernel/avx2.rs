//! The kernel for x86-64 with AVX2 and BMI2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bitwell_coding::counter::{COUNT_BITS, Counter, HALF, MARGIN, MAX_COUNT};
use bitwell_coding::cpu;
use bytemuck::cast;

use super::{I32x8, Kernel, Lanes, Row, SETS};

const LEAN_SHIFT: i32 = COUNT_BITS as i32;

/// Proof that the CPU has AVX2, BMI1, BMI2, LZCNT and POPCNT.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        cpu::use_avx2().then_some(Self(()))
    }

    /// The logarithms of values from 1 to 2²⁴. AVX2 cannot count leading zeros, but such a value
    /// converts to a float exactly, whose bits are then read as an integer.
    #[inline(always)]
    fn logs(self, values: __m256i) -> __m256i {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe {
            let bits = _mm256_castps_si256(_mm256_cvtepi32_ps(values));
            _mm256_sub_epi32(_mm256_srli_epi32::<15>(bits), _mm256_set1_epi32(127 << 8))
        }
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
    fn log2(self, values: &I32x8) -> I32x8 {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe { cast(self.logs(_mm256_add_epi32(cast(*values), _mm256_set1_epi32(1)))) }
    }

    #[inline(always)]
    fn log_odds(self, counters: &[Counter; 8], masks: &I32x8) -> I32x8 {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe {
            let leans = _mm256_srai_epi32::<LEAN_SHIFT>(cast(*counters));
            let half = _mm256_set1_epi32(HALF + MARGIN);
            let (yes, no) = (_mm256_add_epi32(half, leans), _mm256_sub_epi32(half, leans));
            cast(_mm256_and_si256(_mm256_sub_epi32(self.logs(yes), self.logs(no)), cast(*masks)))
        }
    }

    #[inline(always)]
    fn learn(self, counters: &mut [Counter; 8], bit: bool, limit: u32) {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe {
            let (old, all) = (cast(*counters), _mm256_set1_epi32);
            let target = all(if bit { HALF - 1 } else { -HALF });
            let gaps = _mm256_sub_epi32(target, _mm256_srai_epi32::<LEAN_SHIFT>(old));
            let counts = _mm256_and_si256(old, all(MAX_COUNT as i32));
            let spans = self.logs(_mm256_add_epi32(_mm256_add_epi32(counts, counts), all(3)));
            let fractions = _mm256_and_si256(_mm256_srli_epi32::<1>(spans), all(127));
            let steps = _mm256_srav_epi32(
                _mm256_mullo_epi32(gaps, _mm256_sub_epi32(all(256), fractions)),
                _mm256_add_epi32(_mm256_srli_epi32::<8>(spans), all(7)),
            );
            let moved = _mm256_add_epi32(old, _mm256_slli_epi32::<LEAN_SHIFT>(steps));
            *counters =
                cast(_mm256_sub_epi32(moved, _mm256_cmpgt_epi32(all(limit as i32), counts)));
        }
    }

    #[inline(always)]
    fn dot<const N: usize>(self, inputs: &Row, weights: [&Row; SETS]) -> [i32; SETS] {
        // SAFETY: `self` proves that the CPU has AVX2.
        unsafe {
            let mut sums = [_mm256_setzero_si256(); 8];
            for (index, &eight) in inputs.0[..N].iter().enumerate() {
                // With zeros in the low halves, only the weights' top halves count.
                let eight = _mm256_slli_epi32::<16>(cast(eight));
                for (sum, weights) in sums.iter_mut().zip(weights) {
                    *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(eight, cast(weights.0[index])));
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
    fn train<const N: usize>(self, inputs: &Row, weights: &mut Row, step: i16) {
        for (&eight, weights) in inputs.0[..N].iter().zip(&mut weights.0) {
            // SAFETY: `self` proves that the CPU has AVX2.
            unsafe {
                let steps = _mm256_madd_epi16(cast(eight), _mm256_set1_epi32((step as u16).into()));
                *weights = cast(_mm256_add_epi32(cast(*weights), steps));
            }
        }
    }
}

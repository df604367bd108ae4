//! Comparing strings with AVX2, and compiling a whole loop for it.

#![allow(unsafe_code)]

/// How many bytes [`Compare::equal_prefix`] takes.
pub const SPAN: usize = 64;

/// A way to compare strings. All ways give the same answers.
pub trait Compare: Copy {
    /// How many leading bytes are equal.
    fn equal_prefix(self, left: &[u8; SPAN], right: &[u8; SPAN]) -> usize;
}

/// Work that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub trait Kernel {
    type Output;

    fn run(self, compare: impl Compare) -> Self::Output;
}

/// Runs `kernel` with the best instructions that are allowed here.
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if bitwell_coding::cpu::use_avx2() {
        // SAFETY: the CPU has the features that `avx2::run` enables.
        return unsafe { avx2::run(kernel) };
    }
    kernel.run(Scalar)
}

/// Compares a word at a time.
#[derive(Clone, Copy)]
pub struct Scalar;

impl Compare for Scalar {
    #[inline(always)]
    fn equal_prefix(self, left: &[u8; SPAN], right: &[u8; SPAN]) -> usize {
        let words = left.as_chunks().0.iter().zip(right.as_chunks().0);
        for (index, (&left, &right)) in words.enumerate() {
            let difference = u64::from_le_bytes(left) ^ u64::from_le_bytes(right);
            if difference != 0 {
                return 8 * index + difference.trailing_zeros() as usize / 8;
            }
        }
        SPAN
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{_mm256_cmpeq_epi8, _mm256_loadu_si256, _mm256_movemask_epi8};

    use super::{Compare, Kernel, SPAN};

    /// Made only by [`run`], so it proves that the CPU has AVX2.
    #[derive(Clone, Copy)]
    struct Avx2;

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
    pub fn run<K: Kernel>(kernel: K) -> K::Output {
        kernel.run(Avx2)
    }

    impl Compare for Avx2 {
        #[inline(always)]
        fn equal_prefix(self, left: &[u8; SPAN], right: &[u8; SPAN]) -> usize {
            let mut equal = 0;
            for half in [0, 32] {
                // SAFETY: `self` proves AVX2, and both loads lie within the arrays.
                let mask = unsafe {
                    let left = _mm256_loadu_si256(left[half..].as_ptr().cast());
                    let right = _mm256_loadu_si256(right[half..].as_ptr().cast());
                    _mm256_movemask_epi8(_mm256_cmpeq_epi8(left, right))
                };
                equal |= u64::from(mask as u32) << half;
            }
            equal.trailing_ones() as usize
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct EqualPrefix([u8; SPAN]);

    impl Kernel for EqualPrefix {
        type Output = usize;

        fn run(self, compare: impl Compare) -> usize {
            compare.equal_prefix(&self.0, &[0; SPAN])
        }
    }

    #[test]
    fn vector_and_scalar_find_the_same_first_difference() {
        let mut random = fastrand::Rng::with_seed(1);
        for equal in 0..=SPAN {
            let span = std::array::from_fn(|at| {
                if at < equal { 0 } else { random.u8(u8::from(at == equal)..) }
            });
            assert_eq!(dispatch(EqualPrefix(span)), equal);
            assert_eq!(EqualPrefix(span).run(Scalar), equal);
        }
    }
}

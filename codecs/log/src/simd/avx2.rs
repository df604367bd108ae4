//! The AVX2 kernel: 32 bytes of text, or all 16 symbols, in one register.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::byte_set::ByteSet;
use super::kernel::{
    CERTAIN, Kernel, LABEL_LANE, Row, SHARED_OUT, SYMBOLS, TOTAL, WEIGHT_FRACTION, WINDOW,
};
use super::scalar::Scalar;

/// The kernel for x86-64. Holding one proves that the CPU has the instructions.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    /// The kernel, if it may be used.
    pub fn detect() -> Option<Self> {
        bitwell_coding::cpu::use_avx2().then_some(Self(()))
    }
}

/// Runs intrinsics that touch no memory, given the proof that they exist.
macro_rules! vector {
    ($proof:expr, $body:expr) => {{
        let _: Avx2 = $proof;
        // SAFETY: an `Avx2` is made only once the CPU has reported these instructions.
        unsafe { $body }
    }};
}

#[inline(always)]
const fn from_bytes(bytes: [u8; 32]) -> __m256i {
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    unsafe { transmute(bytes) }
}

#[inline(always)]
const fn from_lanes(lanes: [i16; SYMBOLS]) -> __m256i {
    // SAFETY: as in `from_bytes`.
    unsafe { transmute(lanes) }
}

#[inline(always)]
const fn from_values(values: [u64; 8]) -> [__m256i; 2] {
    // SAFETY: as in `from_bytes`.
    unsafe { transmute(values) }
}

#[inline(always)]
const fn from_tags(tags: [u16; 8]) -> __m128i {
    // SAFETY: as in `from_bytes`.
    unsafe { transmute(tags) }
}

#[inline(always)]
const fn to_lanes(vector: __m256i) -> [i16; SYMBOLS] {
    // SAFETY: the sizes are equal, and any bits are valid integers.
    unsafe { transmute(vector) }
}

/// For each lane, a mask of it alone.
const ONE_LANE: [__m256i; SYMBOLS] = {
    let (mut masks, mut lane) = ([from_lanes([0; SYMBOLS]); SYMBOLS], 0);
    while lane < SYMBOLS {
        let mut lanes = [0; SYMBOLS];
        lanes[lane] = -1;
        masks[lane] = from_lanes(lanes);
        lane += 1;
    }
    masks
};
const LANE_BITS: __m256i =
    from_lanes([1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, i16::MIN]);
/// As a shuffle, it copies the last lane of each half over that half.
const LAST_OF_HALF: __m256i = from_lanes([0x0F0E; SYMBOLS]);

impl Kernel for Avx2 {
    type Lanes = __m256i;

    #[inline(always)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        vector!(self, enabled(work))
    }

    #[inline(always)]
    fn call<A, B, C, D, R>(
        self,
        (a, b, c, d): (&mut A, &mut B, &mut C, &D),
        work: impl FnOnce(&mut A, &mut B, &mut C, &D) -> R,
    ) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<A, B, C, D, R>(
            a: &mut A,
            b: &mut B,
            c: &mut C,
            d: &D,
            work: impl FnOnce(&mut A, &mut B, &mut C, &D) -> R,
        ) -> R {
            work(a, b, c, d)
        }
        vector!(self, enabled(a, b, c, d, work))
    }

    #[inline(always)]
    fn members(self, window: &[u8; WINDOW], set: &ByteSet) -> u32 {
        vector!(self, {
            let bytes = from_bytes(*window);
            let columns = _mm_set_epi64x((set.columns() >> 64) as i64, set.columns() as i64);
            let column = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(columns), bytes);
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), _mm256_set1_epi8(7));
            let bit = _mm256_shuffle_epi8(_mm256_set1_epi64x(0x8040_2010_0804_0201_u64 as _), high);
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_and_si256(column, bit), bit)) as u32
        })
    }

    #[inline(always)]
    fn shared(self, left: &[u8; WINDOW], right: &[u8; WINDOW]) -> usize {
        let equal = vector!(self, {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(from_bytes(*left), from_bytes(*right)))
        });
        equal.trailing_ones() as usize
    }

    #[inline(always)]
    fn position(self, values: &[u64; 8], value: u64) -> usize {
        let [low, high] = from_values(*values);
        let found = vector!(self, {
            let value = _mm256_set1_epi64x(value as i64);
            let low = _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(low, value)));
            let high = _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(high, value)));
            low | high << 4
        });
        (found | 1 << 8).trailing_zeros() as usize
    }

    #[inline(always)]
    fn tags(self, low: &[u16; 8], high: [u16; 8]) -> __m256i {
        vector!(self, _mm256_set_m128i(from_tags(high), from_tags(*low)))
    }

    #[inline(always)]
    fn lane_of(self, tags: __m256i, tag: u16) -> usize {
        let equal = vector!(self, {
            _mm256_movemask_epi8(_mm256_cmpeq_epi16(tags, _mm256_set1_epi16(tag as i16)))
        });
        equal.trailing_zeros() as usize / 2
    }

    #[inline(always)]
    fn count(self, row: Row, counts: __m256i) -> Row {
        Row(to_lanes(vector!(self, _mm256_adds_epu8(from_lanes(row.0), counts))))
    }

    #[inline(always)]
    fn load(self, row: &Row) -> __m256i {
        from_lanes(row.0)
    }

    #[inline(always)]
    fn without_label(self, lanes: __m256i) -> __m256i {
        vector!(self, _mm256_andnot_si256(ONE_LANE[LABEL_LANE], lanes))
    }

    #[inline(always)]
    fn only(self, symbol: usize, weight: i16) -> __m256i {
        vector!(self, _mm256_and_si256(ONE_LANE[symbol % SYMBOLS], _mm256_set1_epi16(weight)))
    }

    #[inline(always)]
    fn add(self, left: __m256i, right: __m256i) -> __m256i {
        vector!(self, _mm256_adds_epi16(left, right))
    }

    #[inline(always)]
    fn shares(self, weights: __m256i, excluded: u16) -> __m256i {
        vector!(self, {
            // Flipping these bits turns the greatest signed weight into the least unsigned one.
            let costs = _mm256_xor_si256(weights, _mm256_set1_epi16(i16::MAX));
            let excluded = _mm256_and_si256(_mm256_set1_epi16(excluded as i16), LANE_BITS);
            let costs = _mm256_or_si256(costs, _mm256_cmpeq_epi16(excluded, LANE_BITS));
            let (low, high) = (_mm256_castsi256_si128(costs), _mm256_extracti128_si256::<1>(costs));
            let least = _mm256_broadcastw_epi16(_mm_minpos_epu16(_mm_min_epu16(low, high)));
            let distance = _mm256_sub_epi16(costs, least);

            let fraction = _mm256_slli_epi16::<{ 16 - WEIGHT_FRACTION as i32 }>(distance);
            let line = _mm256_xor_si256(_mm256_srli_epi16::<1>(fraction), _mm256_set1_epi16(-1));
            let whole = _mm256_srli_epi16::<{ WEIGHT_FRACTION as i32 }>(distance);
            let whole = _mm256_min_epu16(whole, _mm256_set1_epi16(15));
            // `0x8000 >> whole`, each of its two bytes from the same table, eight entries apart.
            let both = _mm256_or_si256(whole, _mm256_slli_epi16::<8>(whole));
            let table = _mm256_set_epi64x(0, 0x0102_0408_1020_4080, 0, 0x0102_0408_1020_4080);
            let power = _mm256_shuffle_epi8(table, _mm256_xor_si256(both, _mm256_set1_epi16(8)));
            let odds = _mm256_mulhi_epu16(line, power);

            let sums = _mm256_madd_epi16(odds, _mm256_set1_epi16(1));
            let sums =
                _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums));
            let sums = _mm_add_epi32(sums, _mm_shuffle_epi32::<0b01_00_11_10>(sums));
            let sums = _mm_add_epi32(sums, _mm_shuffle_epi32::<0b10_11_00_01>(sums));
            let scale = (SHARED_OUT << 15) / (_mm_cvtsi128_si32(sums) as u32);
            let shares = _mm256_mulhrs_epi16(odds, _mm256_set1_epi16(scale as i16));
            _mm256_add_epi16(shares, _mm256_set1_epi16(1))
        })
    }

    #[inline(always)]
    fn ends(self, shares: __m256i) -> __m256i {
        vector!(self, {
            let ends = _mm256_add_epi16(shares, _mm256_slli_si256::<2>(shares));
            let ends = _mm256_add_epi16(ends, _mm256_slli_si256::<4>(ends));
            let ends = _mm256_add_epi16(ends, _mm256_slli_si256::<8>(ends));
            let halves = _mm256_shuffle_epi8(ends, LAST_OF_HALF);
            _mm256_add_epi16(ends, _mm256_permute2x128_si256::<0x08>(halves, halves))
        })
    }

    #[inline(always)]
    fn locate(self, ends: __m256i, point: u32) -> usize {
        let above = vector!(self, {
            _mm256_movemask_epi8(_mm256_cmpgt_epi16(ends, _mm256_set1_epi16(point as i16)))
        });
        (above | 1 << 30).trailing_zeros() as usize / 2
    }

    #[inline(always)]
    fn unpack(self, lanes: __m256i) -> [u16; SYMBOLS] {
        Scalar.unpack(to_lanes(lanes))
    }

    #[inline(always)]
    fn error(self, shares: __m256i, symbol: usize) -> __m256i {
        vector!(self, {
            let wanted = self.only(symbol, (TOTAL / 2 - 8) as i16);
            let error = _mm256_sub_epi16(wanted, _mm256_srli_epi16::<1>(shares));
            let last = _mm256_permute4x64_epi64::<0xFF>(_mm256_shuffle_epi8(error, LAST_OF_HALF));
            _mm256_sub_epi16(error, last)
        })
    }

    #[inline(always)]
    fn vote_steps(self, shares: __m256i, symbol: usize, rate: i16) -> [i16; SYMBOLS] {
        to_lanes(vector!(self, {
            let wanted = self.only(symbol, (TOTAL / 2 - 8) as i16);
            let error = _mm256_sub_epi16(wanted, _mm256_srli_epi16::<1>(shares));
            _mm256_mulhrs_epi16(error, _mm256_set1_epi16(rate))
        }))
    }

    #[inline(always)]
    fn adapt(self, ends: __m256i, symbol: usize, rate: i16) -> Row {
        self.store(vector!(self, {
            let gap =
                self.without_label(_mm256_sub_epi16(from_lanes(CERTAIN[symbol % SYMBOLS]), ends));
            _mm256_add_epi16(ends, _mm256_mulhrs_epi16(gap, _mm256_set1_epi16(rate)))
        }))
    }

    #[inline(always)]
    fn sub(self, left: __m256i, right: __m256i) -> __m256i {
        vector!(self, _mm256_sub_epi16(left, right))
    }

    #[inline(always)]
    fn store(self, lanes: __m256i) -> Row {
        Row(to_lanes(lanes))
    }

    #[inline(always)]
    fn train(self, weights: __m256i, error: __m256i, rate: i16) -> Row {
        Row(to_lanes(vector!(self, {
            _mm256_adds_epi16(weights, _mm256_mulhrs_epi16(error, _mm256_set1_epi16(rate)))
        })))
    }
}

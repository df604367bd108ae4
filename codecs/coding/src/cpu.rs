//! Which vector paths may run. `BITWELL_SIMD=off` forces the scalar ones.

use std::sync::LazyLock;

/// Whether to take AVX2 paths, which may also use BMI1, BMI2, LZCNT and POPCNT.
#[inline]
pub fn use_avx2() -> bool {
    static ALLOWED: LazyLock<bool> = LazyLock::new(|| {
        let off = std::env::var_os("BITWELL_SIMD").is_some_and(|v| v.eq_ignore_ascii_case("off"));
        !off && has_avx2()
    });
    *ALLOWED
}

#[cfg(target_arch = "x86_64")]
fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
}

#[cfg(not(target_arch = "x86_64"))]
fn has_avx2() -> bool {
    false
}

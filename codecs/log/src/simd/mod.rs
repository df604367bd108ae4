//! The few operations that have a vector form. The codec is generic over [`Kernel`], and every
//! kernel gives the results of [`Scalar`] bit for bit.

#[cfg(target_arch = "x86_64")]
mod avx2;
pub mod byte_set;
mod kernel;
mod scalar;
#[cfg(all(test, target_arch = "x86_64"))]
mod tests;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub use kernel::{Kernel, LABEL_LANE, Row, SYMBOLS, TOTAL, WINDOW};
pub use scalar::Scalar;

//! What both formats build their entropy coding from.

pub mod coder;
pub mod hash;
pub mod miss_rate;
pub mod softmax;
pub mod table;
pub mod trailer;

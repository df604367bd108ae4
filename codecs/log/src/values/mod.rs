//! What both formats remember about the latest values of their slots.

pub mod order;
pub mod peers;
pub mod recent;

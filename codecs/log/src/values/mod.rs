//! What both formats remember about the latest values of all slots.

pub mod peers;
pub mod recent;

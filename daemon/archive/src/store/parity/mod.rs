//! Reed-Solomon parity for a sealed archive, and repair from it.
//!
//! The runs and the seal are cut into shards, and each group of shards gets recovery shards. A
//! table of the shards' checksums tells which are damaged. It is stored twice, on both sides of
//! the recovery shards, so that no lost sector takes both copies.

mod layout;
mod protect;
mod repair;

pub(crate) use layout::{LEAST_PARITY_LEN, Layout, PART_LEN};
pub use protect::protect;
pub use repair::{RepairError, repair};

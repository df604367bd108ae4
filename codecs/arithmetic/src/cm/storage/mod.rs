//! Where the models keep what they have seen: hashed tables, and the run's latest bytes.

pub mod hash;
pub mod history;
pub mod table;

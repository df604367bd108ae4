//! Tests of the real binary and the real dynamic libraries. They are one program, so that the
//! binary is built once and the tests run side by side.

mod benchmark;
mod raw;
mod spine;

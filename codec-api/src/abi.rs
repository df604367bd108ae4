//! The C structs and constants, field for field. `include/bitwell_codec.h` documents each one.

#![allow(missing_docs)]

use std::ffi::{c_char, c_void};

pub const ABI_VERSION: u32 = 1;

/// The most bytes in a block. A block is never empty.
pub const MAX_BLOCK: usize = 4 << 20;
/// The most bytes in a run, so positions within one fit 32 bits.
pub const MAX_RUN: u64 = 1 << 30;

/// The least room that an encoder gets for a block of `block_len` bytes.
pub const fn payload_room(block_len: usize) -> usize {
    2 * block_len + 1024
}

pub type Status = i32;
pub const OK: Status = 0;
pub const NO_ROOM: Status = 1;
pub const BAD_SETTINGS: Status = 2;
pub const CORRUPT: Status = 3;
pub const FAILED: Status = 4;

pub const OPTION_INTEGER: u32 = 0;
pub const OPTION_SIZE: u32 = 1;
pub const OPTION_REAL: u32 = 2;
pub const OPTION_WORD: u32 = 3;

pub const NO_WORD: i32 = -1;

#[repr(C)]
pub struct ErrorMessage {
    pub message: [u8; 256],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value {
    pub number: f64,
    pub word: i32,
}

/// One row of a codec's option table.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct OptionSpec {
    // Private, so that safe code can only ever point these at static strings.
    pub(crate) name: *const c_char,
    pub(crate) help: *const c_char,
    pub kind: u32,
    pub(crate) words: *const c_char,
    pub min: f64,
    pub max: f64,
    pub default_value: Value,
}

#[repr(C)]
pub struct RawSettings {
    pub size: u32,
    pub format_version: u32,
    pub stream_offset: u64,
    pub values: *const Value,
    pub value_count: usize,
}

pub type MemoryBoundFn =
    unsafe extern "C" fn(*const RawSettings, *mut u64, *mut ErrorMessage) -> Status;
pub type NewFn =
    unsafe extern "C" fn(*const RawSettings, *mut *mut c_void, *mut ErrorMessage) -> Status;
pub type EncodeFn = unsafe extern "C" fn(
    *mut c_void,
    *const u8,
    usize,
    *mut u8,
    usize,
    *mut usize,
    *mut ErrorMessage,
) -> Status;
pub type DecodeFn = unsafe extern "C" fn(
    *mut c_void,
    *const u8,
    usize,
    *mut u8,
    usize,
    *mut ErrorMessage,
) -> Status;
pub type FreeFn = unsafe extern "C" fn(*mut c_void);
pub type MemoryFn = unsafe extern "C" fn(*const c_void) -> u64;
pub type LearnFn = unsafe extern "C" fn(*mut c_void, *const u8, usize, *mut ErrorMessage) -> Status;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct RawCodec {
    pub name: *const c_char,
    pub summary: *const c_char,
    pub format_version: u32,
    pub oldest_format_version: u32,
    pub options: *const OptionSpec,
    pub option_count: usize,
    pub memory_bound: Option<MemoryBoundFn>,
    pub encoder_new: Option<NewFn>,
    pub encode: Option<EncodeFn>,
    pub encoder_free: Option<FreeFn>,
    pub decoder_new: Option<NewFn>,
    pub decode: Option<DecodeFn>,
    pub decoder_free: Option<FreeFn>,
    pub encoder_memory: Option<MemoryFn>,
    pub decoder_memory: Option<MemoryFn>,
    pub decoder_learn: Option<LearnFn>,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Descriptor {
    pub abi_version: u32,
    pub descriptor_size: u32,
    pub codec_size: u32,
    pub option_size: u32,
    pub codecs: *const RawCodec,
    pub codec_count: usize,
}

/// The type of `bitwell_plugin`.
pub type EntryFn = unsafe extern "C" fn() -> *const Descriptor;

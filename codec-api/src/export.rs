//! The C functions behind [`export_codecs!`](crate::export_codecs). Each converts its arguments,
//! calls the safe trait and turns an error or a panic into a status.
//!
//! They rely on the host keeping the header's contract: pointers are valid for their stated
//! lengths during the call, and a handle came from the matching `new` and is not in other use.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;

use crate::abi::{self, Descriptor, ErrorMessage, OptionSpec, RawCodec, RawSettings, Status};
use crate::{Codec, Decoder, Encoder, Error, Result, Settings};

/// Exports the given [`Codec`] types as this library's plugin: `export_codecs!(Mine, Other);`.
///
/// The bundled libraries, which are also linked into one program, each name their entry:
/// `export_codecs!(as bitwell_plugin_lz: Lzss);`.
#[macro_export]
macro_rules! export_codecs {
    (as $entry:ident: $($codec:ty),* $(,)?) => {
        /// The plugin's entry: it returns the static descriptor.
        #[unsafe(no_mangle)]
        pub extern "C" fn $entry() -> *const $crate::abi::Descriptor {
            const DESCRIPTOR: &$crate::abi::Descriptor =
                &$crate::export::descriptor(&[$($crate::export::codec::<$codec>()),*]);
            DESCRIPTOR
        }
    };
    ($($codec:ty),+ $(,)?) => {
        $crate::export_codecs!(as bitwell_plugin: $($codec),+);
    };
}

pub const fn descriptor(codecs: &'static [RawCodec]) -> Descriptor {
    Descriptor {
        abi_version: abi::ABI_VERSION,
        descriptor_size: size_of::<Descriptor>() as u32,
        codec_size: size_of::<RawCodec>() as u32,
        option_size: size_of::<OptionSpec>() as u32,
        codecs: codecs.as_ptr(),
        codec_count: codecs.len(),
    }
}

pub const fn codec<C: Codec>() -> RawCodec {
    RawCodec {
        name: C::NAME.as_ptr(),
        summary: C::SUMMARY.as_ptr(),
        format_version: C::FORMAT_VERSION,
        oldest_format_version: C::OLDEST_FORMAT_VERSION,
        options: C::OPTIONS.as_ptr(),
        option_count: C::OPTIONS.len(),
        memory_bound: Some(memory_bound::<C>),
        encoder_new: Some(encoder_new::<C>),
        encode: Some(encode::<C::Encoder>),
        encoder_free: Some(free::<C::Encoder>),
        decoder_new: Some(decoder_new::<C>),
        decode: Some(decode::<C::Decoder>),
        decoder_free: Some(free::<C::Decoder>),
        encoder_memory: Some(encoder_memory::<C::Encoder>),
        decoder_memory: Some(decoder_memory::<C::Decoder>),
        decoder_learn: if C::Decoder::LEARNS { Some(learn::<C::Decoder>) } else { None },
    }
}

/// Runs `work`, and reports its error or panic through `error`.
unsafe fn report(error: *mut ErrorMessage, work: impl FnOnce() -> Result<()>) -> Status {
    let failure = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return abi::OK,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let text = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Error::failed(format!("the codec panicked: {text}"))
        }
    };
    // SAFETY: the module's contract.
    let buffer = unsafe { &mut (*error).message };
    let text = failure.to_string();
    let len = text.floor_char_boundary(buffer.len() - 1);
    buffer[..len].copy_from_slice(&text.as_bytes()[..len]);
    buffer[len] = 0;
    failure.status()
}

unsafe fn settings<C: Codec>(raw: *const RawSettings) -> Settings {
    // SAFETY: the module's contract.
    let raw = unsafe { &*raw };
    let mut settings = Settings::defaults::<C>();
    settings.format_version = raw.format_version;
    settings.stream_offset = raw.stream_offset;
    for (index, value) in settings.values.iter_mut().enumerate().take(raw.value_count) {
        // SAFETY: the index is below `value_count`.
        *value = unsafe { *raw.values.add(index) };
    }
    settings
}

unsafe extern "C" fn memory_bound<C: Codec>(
    raw: *const RawSettings,
    bytes: *mut u64,
    error: *mut ErrorMessage,
) -> Status {
    // SAFETY: the module's contract.
    unsafe { report(error, || C::memory_bound(&settings::<C>(raw)).map(|n| *bytes = n as u64)) }
}

fn into_handle<T>(state: T) -> *mut c_void {
    Box::into_raw(Box::new(state)).cast()
}

unsafe extern "C" fn encoder_new<C: Codec>(
    raw: *const RawSettings,
    handle: *mut *mut c_void,
    error: *mut ErrorMessage,
) -> Status {
    // SAFETY: the module's contract.
    unsafe { report(error, || C::encoder(&settings::<C>(raw)).map(|e| *handle = into_handle(e))) }
}

unsafe extern "C" fn decoder_new<C: Codec>(
    raw: *const RawSettings,
    handle: *mut *mut c_void,
    error: *mut ErrorMessage,
) -> Status {
    // SAFETY: the module's contract.
    unsafe { report(error, || C::decoder(&settings::<C>(raw)).map(|d| *handle = into_handle(d))) }
}

unsafe extern "C" fn encode<E: Encoder>(
    handle: *mut c_void,
    block: *const u8,
    block_len: usize,
    payload: *mut u8,
    room: usize,
    payload_len: *mut usize,
    error: *mut ErrorMessage,
) -> Status {
    // SAFETY: the module's contract.
    unsafe {
        let block = slice::from_raw_parts(block, block_len);
        let payload = slice::from_raw_parts_mut(payload, room);
        report(error, || (*handle.cast::<E>()).encode(block, payload).map(|n| *payload_len = n))
    }
}

unsafe extern "C" fn decode<D: Decoder>(
    handle: *mut c_void,
    payload: *const u8,
    payload_len: usize,
    block: *mut u8,
    block_len: usize,
    error: *mut ErrorMessage,
) -> Status {
    // SAFETY: the module's contract.
    unsafe {
        let payload = slice::from_raw_parts(payload, payload_len);
        let block = slice::from_raw_parts_mut(block, block_len);
        report(error, || (*handle.cast::<D>()).decode(payload, block))
    }
}

unsafe extern "C" fn learn<D: Decoder>(
    handle: *mut c_void,
    block: *const u8,
    block_len: usize,
    error: *mut ErrorMessage,
) -> Status {
    // SAFETY: the module's contract.
    unsafe {
        report(error, || (*handle.cast::<D>()).learn(slice::from_raw_parts(block, block_len)))
    }
}

unsafe extern "C" fn free<T>(handle: *mut c_void) {
    // SAFETY: the handle came from `into_handle::<T>`, and this is its last use.
    let state = unsafe { Box::from_raw(handle.cast::<T>()) };
    // A panic while dropping has nobody to be reported to, and must not cross the boundary.
    let _ = catch_unwind(AssertUnwindSafe(|| drop(state)));
}

unsafe extern "C" fn encoder_memory<E: Encoder>(handle: *const c_void) -> u64 {
    // SAFETY: the module's contract.
    let encoder = unsafe { &*handle.cast::<E>() };
    catch_unwind(AssertUnwindSafe(|| encoder.memory() as u64)).unwrap_or(u64::MAX)
}

unsafe extern "C" fn decoder_memory<D: Decoder>(handle: *const c_void) -> u64 {
    // SAFETY: the module's contract.
    let decoder = unsafe { &*handle.cast::<D>() };
    catch_unwind(AssertUnwindSafe(|| decoder.memory() as u64)).unwrap_or(u64::MAX)
}

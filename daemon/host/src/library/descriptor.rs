//! Reading a plugin's descriptor, whose structs may be shorter or longer than the host's.

#![allow(unsafe_code)]

use std::collections::HashSet;
use std::ffi::{CStr, c_char};
use std::mem::{MaybeUninit, offset_of};

use bitwell_client::wire::plain_text;
use bitwell_codec_api::abi::{self, Descriptor, EntryFn, OptionSpec, RawCodec};

use super::native::NativeCodec;
use crate::codec::{CodecInfo, OptionInfo, OptionKind, OptionValue};

/// The most codecs in a library, and options in a codec. It keeps a run's header small.
const MAX_ROWS: usize = 32;

/// The sizes that version 1 requires. They stay fixed as the structs grow.
const LEAST_DESCRIPTOR: usize = offset_of!(Descriptor, codec_count) + size_of::<usize>();
const LEAST_CODEC: usize = offset_of!(RawCodec, encoder_memory);
const LEAST_OPTION: usize = offset_of!(OptionSpec, default_value) + size_of::<abi::Value>();

/// Calls a library's entry and returns its codecs, or says what is wrong with it.
///
/// # Safety
///
/// `entry` must keep the header's contract, and its library must stay loaded for ever.
pub(crate) unsafe fn read(entry: EntryFn) -> Result<Vec<NativeCodec>, String> {
    // SAFETY: the caller's promise.
    let start = unsafe { entry() };
    if start.is_null() {
        return Err("bitwell_plugin returned NULL".into());
    }
    // SAFETY: the version comes first in every version of the descriptor.
    let version = unsafe { start.cast::<u32>().read_unaligned() };
    if version != abi::ABI_VERSION {
        let ours = abi::ABI_VERSION;
        return Err(format!("it has ABI version {version}, and this Bitwell loads version {ours}"));
    }
    // SAFETY: in version 1 the size comes second, and covers the descriptor.
    let descriptor = unsafe {
        let size = start.cast::<u32>().add(1).read_unaligned();
        rows("descriptor", start, 1, size, LEAST_DESCRIPTOR)?[0]
    };
    let Descriptor { codecs, codec_count, codec_size, option_size, .. } = descriptor;
    // SAFETY: the descriptor gives the array's place, length and stride.
    let codecs = unsafe { rows("codec", codecs, codec_count, codec_size, LEAST_CODEC)? };
    let read_codec = |raw: RawCodec| {
        // SAFETY: the row came from the descriptor.
        let info = unsafe { describe(&raw, option_size)? };
        info.check()?;
        // SAFETY: the caller's promise covers the row's functions.
        unsafe { NativeCodec::new(info, &raw) }
    };
    let codecs = codecs.into_iter().map(read_codec).collect::<Result<Vec<_>, String>>()?;
    let mut names = HashSet::new();
    match codecs.iter().find(|codec| !names.insert(&codec.info.name)) {
        Some(twin) => Err(format!("two of its codecs are named `{}`", twin.info.name)),
        None if codecs.is_empty() => Err("it has no codecs".into()),
        None => Ok(codecs),
    }
}

/// Copies an array of C structs of `size` bytes each. Fields that they lack read as zero.
///
/// # Safety
///
/// `count * size` bytes must be readable at `first`, and zero must be valid in each field of `T`.
unsafe fn rows<T>(
    what: &str,
    first: *const T,
    count: usize,
    size: u32,
    least_size: usize,
) -> Result<Vec<T>, String> {
    let size = size as usize;
    if count > MAX_ROWS || (count > 0 && first.is_null()) {
        return Err(format!("its {what} table is NULL, or has more than {MAX_ROWS} rows"));
    }
    if count > 0 && size < least_size {
        return Err(format!("its {what}_size is {size}, below the least, {least_size}"));
    }
    let copy = |index: usize| {
        let mut row = MaybeUninit::<T>::zeroed();
        // SAFETY: the caller's promise; the copy stays within both structs.
        unsafe {
            let source = first.cast::<u8>().add(index * size);
            source.copy_to_nonoverlapping(row.as_mut_ptr().cast(), size.min(size_of::<T>()));
            row.assume_init()
        }
    };
    Ok((0..count).map(copy).collect())
}

unsafe fn describe(raw: &RawCodec, option_size: u32) -> Result<CodecInfo, String> {
    let text = |pointer: *const c_char| match pointer.is_null() {
        true => String::new(),
        // SAFETY: a descriptor's strings are static and end with NUL.
        false => plain_text(&unsafe { CStr::from_ptr(pointer) }.to_string_lossy()),
    };
    // SAFETY: the row gives the array's place and length, and the descriptor its stride.
    let options =
        unsafe { rows("option", raw.options, raw.option_count, option_size, LEAST_OPTION) };
    Ok(CodecInfo {
        name: text(raw.name),
        summary: text(raw.summary),
        format_version: raw.format_version,
        oldest_format_version: raw.oldest_format_version,
        options: options?.iter().map(describe_option).collect::<Result<_, _>>()?,
        learns: raw.decoder_learn.is_some(),
    })
}

fn describe_option(option: &OptionSpec) -> Result<OptionInfo, String> {
    let kind = match option.kind {
        abi::OPTION_INTEGER => OptionKind::Integer,
        abi::OPTION_SIZE => OptionKind::Size,
        abi::OPTION_REAL => OptionKind::Real,
        abi::OPTION_WORD => OptionKind::Word,
        kind => return Err(format!("option {:?} has the unknown kind {kind}", option.name())),
    };
    let abi::Value { number, word } = option.default_value;
    Ok(OptionInfo {
        name: option.name().to_owned(),
        help: plain_text(option.help_text()),
        kind,
        words: option.words().map(str::to_owned).collect(),
        min: if kind == OptionKind::Word { 0.0 } else { option.min },
        max: if kind == OptionKind::Word { 0.0 } else { option.max },
        default: usize::try_from(word).map_or(OptionValue::Number(number), OptionValue::Word),
    })
}

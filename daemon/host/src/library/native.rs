//! Calling a codec in this process, through the C ABI.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::path::Path;

use bitwell_client::wire::plain_text;
use bitwell_codec_api::abi::{self, ErrorMessage, RawCodec, RawSettings, Status, Value};
use bitwell_codec_api::{Error, Result};

use crate::codec::{
    BlockDecoder, BlockEncoder, Codec, CodecInfo, Engine, OptionValue, Setup, Trust,
};

/// A codec whose library is loaded in this process.
#[derive(Clone)]
pub struct NativeCodec {
    /// Its description.
    pub info: CodecInfo,
    memory_bound: abi::MemoryBoundFn,
    encoders: Lifecycle,
    encode: abi::EncodeFn,
    decoders: Lifecycle,
    decode: abi::DecodeFn,
    learn: Option<abi::LearnFn>,
}

/// The functions that encoders and decoders have alike.
#[derive(Clone, Copy)]
struct Lifecycle {
    new: abi::NewFn,
    memory: Option<abi::MemoryFn>,
    free: abi::FreeFn,
}

impl NativeCodec {
    pub(crate) fn installed(self, library: Option<&Path>, trust: Trust) -> Codec {
        let library = library.map(Path::to_owned);
        Codec { info: self.info.clone(), library, trust, engine: Box::new(self) }
    }

    /// # Safety
    ///
    /// The functions of `raw` must keep the header's contract, and stay loaded for ever.
    pub(crate) unsafe fn new(info: CodecInfo, raw: &RawCodec) -> std::result::Result<Self, String> {
        let lacks = |function: &str| format!("codec `{}` has no {function} function", info.name);
        Ok(Self {
            memory_bound: raw.memory_bound.ok_or_else(|| lacks("memory_bound"))?,
            encoders: Lifecycle {
                new: raw.encoder_new.ok_or_else(|| lacks("encoder_new"))?,
                memory: raw.encoder_memory,
                free: raw.encoder_free.ok_or_else(|| lacks("encoder_free"))?,
            },
            encode: raw.encode.ok_or_else(|| lacks("encode"))?,
            decoders: Lifecycle {
                new: raw.decoder_new.ok_or_else(|| lacks("decoder_new"))?,
                memory: raw.decoder_memory,
                free: raw.decoder_free.ok_or_else(|| lacks("decoder_free"))?,
            },
            decode: raw.decode.ok_or_else(|| lacks("decode"))?,
            learn: raw.decoder_learn,
            info,
        })
    }

    fn handle(&self, lifecycle: Lifecycle, setup: &Setup) -> Result<Handle> {
        let bound = self.memory_bound(setup)?;
        let mut state = std::ptr::null_mut();
        // SAFETY: every pointer lives for the call.
        call_with(setup, |settings, error| unsafe {
            (lifecycle.new)(settings, &mut state, error)
        })?;
        if state.is_null() {
            return Err(Error::failed("it made a NULL handle"));
        }
        Ok(Handle { state, lifecycle, bound })
    }
}

impl Engine for NativeCodec {
    fn memory_bound(&self, setup: &Setup) -> Result<u64> {
        let mut bytes = 0;
        // SAFETY: every pointer lives for the call.
        call_with(setup, |settings, error| unsafe {
            (self.memory_bound)(settings, &mut bytes, error)
        })?;
        Ok(bytes)
    }

    fn encoder(&self, setup: &Setup) -> Result<Box<dyn BlockEncoder>> {
        Ok(Box::new(Encoder { handle: self.handle(self.encoders, setup)?, encode: self.encode }))
    }

    fn decoder(&self, setup: &Setup) -> Result<Box<dyn BlockDecoder>> {
        let handle = self.handle(self.decoders, setup)?;
        Ok(Box::new(Decoder { handle, decode: self.decode, learn: self.learn }))
    }
}

fn call(function: impl FnOnce(&mut ErrorMessage) -> Status) -> Result<()> {
    let mut error = ErrorMessage { message: [0; 256] };
    match function(&mut error) {
        abi::OK => Ok(()),
        status => {
            let text = error.message.split(|&byte| byte == 0).next().unwrap_or_default();
            let message = match (text, status) {
                ([], abi::CORRUPT) => "the payload is corrupt".to_owned(),
                ([], _) => format!("status {status}"),
                _ => plain_text(&String::from_utf8_lossy(text)),
            };
            Err(Error::new(status, message))
        }
    }
}

fn call_with(
    setup: &Setup,
    function: impl FnOnce(&RawSettings, &mut ErrorMessage) -> Status,
) -> Result<()> {
    let raw_value = |value: &OptionValue| match *value {
        OptionValue::Number(number) => Value::number(number),
        OptionValue::Word(index) => Value::word(index),
    };
    let values: Vec<_> = setup.values.iter().map(raw_value).collect();
    let settings = RawSettings {
        size: size_of::<RawSettings>() as u32,
        format_version: setup.format_version,
        stream_offset: setup.stream_offset,
        values: values.as_ptr(),
        value_count: values.len(),
    };
    call(|error| function(&settings, error))
}

struct Handle {
    state: *mut c_void,
    lifecycle: Lifecycle,
    bound: u64,
}

// SAFETY: the ABI lets a handle move between threads, and this type is not `Sync`.
unsafe impl Send for Handle {}

impl Handle {
    fn memory(&self) -> u64 {
        // SAFETY: the handle is live.
        self.lifecycle.memory.map_or(self.bound, |memory| unsafe { memory(self.state) })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and this is its last use.
        unsafe { (self.lifecycle.free)(self.state) }
    }
}

struct Encoder {
    handle: Handle,
    encode: abi::EncodeFn,
}

impl BlockEncoder for Encoder {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let (state, room, mut len) = (self.handle.state, payload.len(), 0);
        // SAFETY: the handle is live, and each buffer goes with its own length.
        call(|error| unsafe {
            let payload = payload.as_mut_ptr();
            (self.encode)(state, block.as_ptr(), block.len(), payload, room, &mut len, error)
        })?;
        if len > room {
            return Err(Error::failed(format!("it claims {len} bytes in a buffer of {room}")));
        }
        Ok(len)
    }

    fn memory(&self) -> u64 {
        self.handle.memory()
    }
}

struct Decoder {
    handle: Handle,
    decode: abi::DecodeFn,
    learn: Option<abi::LearnFn>,
}

impl BlockDecoder for Decoder {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let (state, len) = (self.handle.state, block.len());
        // SAFETY: the handle is live, and each buffer goes with its own length.
        call(|error| unsafe {
            (self.decode)(state, payload.as_ptr(), payload.len(), block.as_mut_ptr(), len, error)
        })
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        let learn = self.learn.ok_or(Error::corrupt("it cannot go on after a raw block"))?;
        // SAFETY: the handle is live, and the buffer goes with its own length.
        call(|error| unsafe { learn(self.handle.state, block.as_ptr(), block.len(), error) })
    }

    fn memory(&self) -> u64 {
        self.handle.memory()
    }
}

//! The zstd library as a codec.
//!
//! A run is one zstd frame that is never ended, and a payload is the part of it that flushing the
//! block produced. The frame has no magic number, content size or checksum: the host keeps those.

mod level;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, Error, OptionSpec, Result, Settings};
use zstd_safe::zstd_sys::ZSTD_EndDirective::ZSTD_e_flush;
use zstd_safe::{CCtx, CParameter, DCtx, DParameter, ErrorCode, FrameFormat, InBuffer, OutBuffer};

use crate::level::Level;

bitwell_codec_api::export_codecs!(as bitwell_plugin_zstd: Zstd);

/// The `zstd` codec.
pub struct Zstd;

impl Codec for Zstd {
    const NAME: &'static CStr = c"zstd";
    const SUMMARY: &'static CStr = c"Zstandard: fast on any data, and best with big blocks";
    const OPTIONS: &'static [OptionSpec] = &[OptionSpec::integer(c"level", 1, Level::HIGHEST, 3)
        .help(c"Higher levels give smaller files, and take more time and memory")];

    type Encoder = ZstdEncoder;
    type Decoder = ZstdDecoder;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(Level::of(settings).memory_bound())
    }

    fn encoder(settings: &Settings) -> Result<ZstdEncoder> {
        let level = Level::of(settings);
        let mut context = CCtx::try_create().ok_or_else(out_of_memory)?;
        for parameter in [
            CParameter::CompressionLevel(level.number()),
            CParameter::WindowLog(level.window_log()),
            CParameter::Format(FrameFormat::Magicless),
        ] {
            context.set_parameter(parameter).map_err(failed)?;
        }
        Ok(ZstdEncoder(context))
    }

    fn decoder(settings: &Settings) -> Result<ZstdDecoder> {
        let mut context = DCtx::try_create().ok_or_else(out_of_memory)?;
        for parameter in [
            DParameter::WindowLogMax(Level::of(settings).window_log()),
            DParameter::Format(FrameFormat::Magicless),
        ] {
            context.set_parameter(parameter).map_err(failed)?;
        }
        Ok(ZstdDecoder(context))
    }
}

/// Writes a run's frame.
pub struct ZstdEncoder(CCtx<'static>);

impl Encoder for ZstdEncoder {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let (mut input, mut output) = (InBuffer::around(block), OutBuffer::around(payload));
        let unflushed =
            self.0.compress_stream2(&mut output, &mut input, ZSTD_e_flush).map_err(failed)?;
        // Without worker threads, zstd stops early only when the output is full.
        if unflushed > 0 || input.pos() < block.len() {
            return Err(Error::NO_ROOM);
        }
        Ok(output.pos())
    }

    fn memory(&self) -> usize {
        self.0.sizeof()
    }
}

/// Reads a run's frame.
pub struct ZstdDecoder(DCtx<'static>);

impl Decoder for ZstdDecoder {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let (mut input, mut output) = (InBuffer::around(payload), OutBuffer::around(block));
        self.0
            .decompress_stream(&mut output, &mut input)
            .map_err(|code| Error::corrupt(zstd_safe::get_error_name(code)))?;
        if input.pos() < payload.len() || output.pos() < output.capacity() {
            return Err(Error::corrupt("the payload decodes to another length than its block's"));
        }
        Ok(())
    }

    fn memory(&self) -> usize {
        self.0.sizeof()
    }
}

fn failed(code: ErrorCode) -> Error {
    Error::failed(zstd_safe::get_error_name(code))
}

fn out_of_memory() -> Error {
    Error::failed("out of memory for a zstd context")
}

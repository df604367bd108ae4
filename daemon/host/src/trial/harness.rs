//! The codec under test. Each call into it is announced, and given guarded buffers.

use bitwell_codec_api::abi::NO_ROOM;
use bitwell_codec_api::{Error, payload_room};

use super::guarded_buffer::{End, GuardedBuffer};
use super::result::TrialResult;
use crate::trial::case::{Case, Trial};
use crate::{BlockDecoder, BlockEncoder, Engine, NativeCodec, Setup};

/// Tells the host what is about to be called.
pub(crate) type Announce<'a> = &'a (dyn Fn(&str) + Sync);

/// A payload, or `None` if the encoder had no room, which ends the run.
pub(super) type Payload = Option<Vec<u8>>;

pub(super) struct Harness<'a> {
    pub codec: &'a NativeCodec,
    pub setup: Setup,
    pub bound: u64,
    pub case: &'a Case,
    pub announce: Announce<'a>,
}

impl Harness<'_> {
    /// Announces `step`, does it, and names it in a failure.
    pub fn step<T, E: ToString>(
        &self,
        step: &str,
        work: impl FnOnce() -> Result<T, E>,
    ) -> TrialResult<T> {
        (self.announce)(step);
        work().map_err(|cause| format!("{step}: {}", cause.to_string()))
    }

    pub fn encoder(&self) -> TrialResult<Handle<'_, dyn BlockEncoder>> {
        let state = self.step("encoder_new", || self.codec.encoder(&self.setup))?;
        Ok(Handle { harness: self, free: "encoder_free", calls: 0, filler: 0xA5, state })
    }

    pub fn decoder(&self) -> TrialResult<Handle<'_, dyn BlockDecoder>> {
        let state = self.step("decoder_new", || self.codec.decoder(&self.setup))?;
        Ok(Handle { harness: self, free: "decoder_free", calls: 0, filler: 0x5A, state })
    }
}

/// An encoder or a decoder.
pub(super) struct Handle<'a, T: ?Sized> {
    harness: &'a Harness<'a>,
    free: &'static str,
    calls: usize,
    /// What an output buffer holds before a call.
    pub filler: u8,
    pub state: Box<T>,
}

impl<T: ?Sized> Handle<'_, T> {
    /// Makes the call for the next block, which has `len` bytes.
    pub fn call<R>(
        &mut self,
        function: &str,
        len: usize,
        work: impl FnOnce(&mut T, End) -> TrialResult<R>,
    ) -> TrialResult<R> {
        self.calls += 1;
        let (end, note) = match self.harness.case.trial {
            Trial::GuardPages | Trial::Garbled => {
                (End::GuardPage, ", a guard page after each buffer")
            }
            _ => (End::Margin, ""),
        };
        let step = format!("{function}, block {} ({len} B{note})", self.calls);
        self.harness.step(&step, || work(&mut self.state, end))
    }
}

impl<T: ?Sized> Drop for Handle<'_, T> {
    fn drop(&mut self) {
        (self.harness.announce)(self.free);
    }
}

impl Handle<'_, dyn BlockEncoder> {
    pub fn encode(&mut self, block: &[u8]) -> TrialResult<Payload> {
        let filler = self.filler;
        self.call("encode", block.len(), |encoder, end| {
            let mut input = GuardedBuffer::holding(block, end)?;
            let mut output = GuardedBuffer::filled(payload_room(block.len()), filler, end)?;
            let len = encoder.encode(input.bytes(), output.bytes());
            input.inspect_input("block", block)?;
            output.inspect("payload")?;
            Ok(fitting(len)?.map(|len| output.bytes()[..len].to_vec()))
        })
    }

    /// The payloads of as many of `blocks` as make one run.
    pub fn encode_run(&mut self, blocks: &[&[u8]]) -> TrialResult<Vec<Vec<u8>>> {
        blocks.iter().map_while(|block| self.encode(block).transpose()).collect()
    }
}

impl Handle<'_, dyn BlockDecoder> {
    /// Requires `payload` to decode to `block`.
    pub fn expect(&mut self, payload: &[u8], block: &[u8]) -> TrialResult<()> {
        self.decode("decode", payload, block.len(), |decoded| {
            compare(decoded.map_err(|error| error.to_string())?, block)
        })
    }

    /// Decodes `payload` to `len` bytes, and has `check` look at the result.
    pub fn decode<R>(
        &mut self,
        function: &str,
        payload: &[u8],
        len: usize,
        check: impl FnOnce(Result<&[u8], Error>) -> TrialResult<R>,
    ) -> TrialResult<R> {
        let filler = self.filler;
        self.call(function, len, |decoder, end| {
            let mut input = GuardedBuffer::holding(payload, end)?;
            let mut output = GuardedBuffer::filled(len, filler, end)?;
            let result = decoder.decode(input.bytes(), output.bytes());
            input.inspect_input("payload", payload)?;
            output.inspect("block")?;
            check(result.map(|()| &*output.bytes()))
        })
    }

    pub fn learn(&mut self, block: &[u8]) -> TrialResult<()> {
        self.call("decoder_learn", block.len(), |decoder, end| {
            let mut input = GuardedBuffer::holding(block, end)?;
            decoder.learn(input.bytes()).map_err(|error| error.to_string())?;
            input.inspect_input("block", block)
        })
    }
}

/// An encoder's result, in which a lack of room is no fault.
pub(super) fn fitting(len: Result<usize, Error>) -> TrialResult<Option<usize>> {
    match len {
        Err(error) if error.status() == NO_ROOM => Ok(None),
        len => len.map(Some).map_err(|error| error.to_string()),
    }
}

pub(super) fn compare(decoded: &[u8], block: &[u8]) -> TrialResult<()> {
    if decoded == block {
        return Ok(());
    }
    let right = decoded.iter().zip(block).take_while(|(decoded, wanted)| decoded == wanted).count();
    Err(format!("it gave wrong bytes, the first at offset {right}"))
}

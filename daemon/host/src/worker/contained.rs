//! A codec that runs in workers, and whose every payload is decoded and compared.

use std::sync::{Arc, Mutex, PoisonError};

use bitwell_codec_api::{Error, Result, payload_room};
use bitwell_config::units::rounded_size;

use super::process::{Launcher, Worker, unexpected_response};
use super::protocol::{Buffer, Request, Response};
use crate::{BlockDecoder, BlockEncoder, CodecInfo, Engine, LibraryCopy, LoadError, Setup};

/// What a worker may take beyond its codec's declared bound, for the allocator and the stack.
pub(super) const MEMORY_SLACK: u64 = 4 << 20;
/// What a worker costs besides: the process itself, and the shared pages of a 1 MiB block.
const WORKER_COST: u64 = 4 << 20;

/// A codec whose library is never loaded in this process.
pub struct ContainedCodec {
    /// Its description.
    pub info: CodecInfo,
    library: Arc<LibraryCopy>,
    launcher: Launcher,
    /// A reader asks for the same bound at every run, and each answer would cost a process.
    last_bound: Mutex<Option<(Setup, u64)>>,
}

impl ContainedCodec {
    /// Has a worker read a library's descriptor.
    pub fn all_in(
        library: &Arc<LibraryCopy>,
        launcher: &Launcher,
    ) -> std::result::Result<Vec<Self>, LoadError> {
        let error = |cause: String| LoadError { path: library.path().to_owned(), cause };
        let response =
            Worker::start(launcher, library).and_then(|mut it| it.request(&Request::Describe));
        let Response::Codecs(infos) = response.map_err(|cause| error(cause.to_string()))? else {
            return Err(error(unexpected_response().to_string()));
        };
        let codec = |info: CodecInfo| {
            info.check().map_err(error)?;
            Ok(Self {
                info,
                library: Arc::clone(library),
                launcher: launcher.clone(),
                last_bound: Mutex::default(),
            })
        };
        infos.into_iter().map(codec).collect()
    }

    fn declared_bound(&self, setup: &Setup) -> Result<u64> {
        let last_bound = || self.last_bound.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, bound)) = last_bound().as_ref().filter(|(known, _)| known == setup) {
            return Ok(*bound);
        }
        let bound = self.start(setup, |codec, setup| Request::MemoryBound { codec, setup })?.bound;
        *last_bound() = Some((setup.clone(), bound));
        Ok(bound)
    }

    fn start(&self, setup: &Setup, request: fn(String, Setup) -> Request) -> Result<RemoteHandle> {
        let worker = Worker::start(&self.launcher, &self.library)?;
        let mut remote = RemoteHandle { worker, bound: u64::MAX, memory: 0 };
        remote.bound = remote.call(&request(self.info.name.clone(), setup.clone()))?;
        Ok(remote)
    }
}

impl Engine for ContainedCodec {
    /// An encoder is two workers: one encodes, and one checks.
    fn memory_bound(&self, setup: &Setup) -> Result<u64> {
        Ok(self.declared_bound(setup)?.saturating_add(MEMORY_SLACK + WORKER_COST).saturating_mul(2))
    }

    fn encoder(&self, setup: &Setup) -> Result<Box<dyn BlockEncoder>> {
        Ok(Box::new(CheckedEncoder {
            encoder: self.start(setup, |codec, setup| Request::NewEncoder { codec, setup })?,
            decoder: self.start(setup, |codec, setup| Request::NewDecoder { codec, setup })?,
        }))
    }

    fn decoder(&self, setup: &Setup) -> Result<Box<dyn BlockDecoder>> {
        Ok(Box::new(self.start(setup, |codec, setup| Request::NewDecoder { codec, setup })?))
    }
}

/// A handle in a worker.
struct RemoteHandle {
    worker: Worker,
    bound: u64,
    memory: u64,
}

impl RemoteHandle {
    fn call(&mut self, request: &Request) -> Result<u64> {
        let Response::Done { value, memory } = self.worker.request(request)? else {
            return Err(unexpected_response());
        };
        if memory > self.bound.saturating_add(MEMORY_SLACK) {
            let [memory, bound] = [memory, self.bound].map(rounded_size);
            return Err(Error::failed(format!("it took {memory} of memory, and declared {bound}")));
        }
        self.memory = memory;
        Ok(value)
    }

    /// Leaves the block in shared memory.
    fn decode_in_place(&mut self, payload: &[u8], block_len: usize) -> Result<()> {
        if payload.len() > payload_room(block_len) {
            return Err(Error::corrupt("the payload is longer than any encoder may write"));
        }
        self.worker.shared.copy_in(Buffer::Payload, payload);
        self.call(&Request::Decode { payload_len: payload.len(), block_len }).map(drop)
    }
}

impl BlockDecoder for RemoteHandle {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        self.decode_in_place(payload, block.len())?;
        self.worker.shared.copy_out(Buffer::Block, block);
        Ok(())
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.worker.shared.copy_in(Buffer::Block, block);
        self.call(&Request::Learn { block_len: block.len() }).map(drop)
    }

    fn memory(&self) -> u64 {
        self.memory.saturating_add(WORKER_COST)
    }
}

/// The decoder has a process of its own, so that it can know only what a later reader will.
struct CheckedEncoder {
    encoder: RemoteHandle,
    decoder: RemoteHandle,
}

impl BlockEncoder for CheckedEncoder {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        self.encoder.worker.shared.copy_in(Buffer::Block, block);
        let len = self.encoder.call(&Request::Encode { block_len: block.len() })? as usize;
        let payload =
            payload[..payload_room(block.len())].get_mut(..len).ok_or_else(unexpected_response)?;
        self.encoder.worker.shared.copy_out(Buffer::Payload, payload);

        self.decoder
            .decode_in_place(payload, block.len())
            .map_err(|cause| Error::failed(format!("it cannot decode its own output: {cause}")))?;
        if !self.decoder.worker.shared.holds(Buffer::Block, block) {
            return Err(Error::failed("its output decodes to the wrong bytes"));
        }
        Ok(len)
    }

    fn memory(&self) -> u64 {
        BlockDecoder::memory(&self.encoder).saturating_add(BlockDecoder::memory(&self.decoder))
    }
}

//! The worker process itself: it loads one library and serves one handle.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, BufRead, BufReader, IoSliceMut, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use bitwell_codec_api::{Error, Result, payload_room};
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags};
use rustix::process::{Resource, Rlimit};

use super::channel::{Answer, Request, SharedMemory};
use super::contained::MEMORY_SLACK;
use crate::plugin::{BlockDecoder, BlockEncoder, Engine, LibraryCopy, NativeCodec};

/// What a library may allocate while it loads, before it has declared anything.
const LOADING_ROOM: u64 = 1 << 30;

/// Serves the host on standard input until it hangs up.
pub fn serve() -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    // A codec that reads or prints must not touch the conversation.
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    let [library, shared] = receive_descriptors(&socket)?;
    let mut worker = State {
        library: Some(library),
        shared: SharedMemory::map(shared)?,
        usage: File::open("/proc/self/statm")?,
        baseline: Usage::default(),
        timeout_seconds: 0,
        codecs: Vec::new(),
        encoder: None,
        decoder: None,
    };
    for line in BufReader::new(&socket).lines() {
        let answer = worker.answer(serde_json::from_str(&line?)?).unwrap_or_else(|error| {
            Answer::Failed { status: error.status(), message: error.to_string() }
        });
        set_alarm(0);
        (&socket).write_all(format!("{}\n", serde_json::to_string(&answer)?).as_bytes())?;
    }
    Ok(())
}

/// The process's memory, in bytes.
#[derive(Clone, Copy, Default)]
struct Usage {
    mapped: u64,
    /// Resident, and neither a file's nor shared.
    private: u64,
}

struct State {
    library: Option<OwnedFd>,
    shared: SharedMemory,
    usage: File,
    baseline: Usage,
    timeout_seconds: u32,
    codecs: Vec<NativeCodec>,
    encoder: Option<Box<dyn BlockEncoder>>,
    decoder: Option<Box<dyn BlockDecoder>>,
}

impl State {
    fn answer(&mut self, request: Request) -> Result<Answer> {
        if let Request::Load { timeout_seconds, .. } = request {
            self.timeout_seconds = timeout_seconds;
        }
        // The host ends a worker that hangs. The alarm is for when the host itself was killed.
        set_alarm(self.timeout_seconds.saturating_add(5));
        let unready = || Error::failed("the request came out of turn");
        let mut value = 0;
        match request {
            Request::Load { path, .. } => {
                let library = LibraryCopy::received(path, self.library.take().ok_or_else(unready)?);
                self.limit_memory(LOADING_ROOM)?;
                self.codecs = Arc::new(library).load().map_err(|e| Error::failed(e.cause))?;
                self.baseline = self.usage()?;
            }
            Request::Describe => {
                return Ok(Answer::Codecs(self.codecs.iter().map(|c| c.info.clone()).collect()));
            }
            Request::MemoryBound { codec, setup } => {
                value = self.codec(&codec)?.memory_bound(&setup)?;
            }
            Request::NewEncoder { codec, setup } => {
                value = self.codec(&codec)?.memory_bound(&setup)?;
                self.limit_memory(value)?;
                self.encoder = Some(self.codec(&codec)?.encoder(&setup)?);
            }
            Request::NewDecoder { codec, setup } => {
                value = self.codec(&codec)?.memory_bound(&setup)?;
                self.limit_memory(value)?;
                self.decoder = Some(self.codec(&codec)?.decoder(&setup)?);
            }
            Request::Encode { block_len } => {
                let (block, payload) = self.shared.borrow(block_len, payload_room(block_len));
                value = self.encoder.as_mut().ok_or_else(unready)?.encode(block, payload)? as u64;
            }
            Request::Decode { payload_len, block_len } => {
                let (block, payload) = self.shared.borrow(block_len, payload_len);
                // A reader's buffer starts as zeros, so the check must too: a decoder that skips
                // bytes could otherwise pass on what the last block left there.
                block.fill(0);
                self.decoder.as_mut().ok_or_else(unready)?.decode(payload, block)?;
            }
            Request::Learn { block_len } => {
                let (block, _) = self.shared.borrow(block_len, 0);
                self.decoder.as_mut().ok_or_else(unready)?.learn(block)?;
            }
        }
        Ok(Answer::Done {
            value,
            memory: self.usage()?.private.saturating_sub(self.baseline.private),
        })
    }

    fn codec(&self, name: &str) -> Result<&NativeCodec> {
        let codec = self.codecs.iter().find(|codec| codec.info.name == name);
        codec.ok_or_else(|| Error::failed("its descriptor changes from one load to the next"))
    }

    /// Makes allocations fail well past `bound`. The host checks the exact figure after each call;
    /// this stops a runaway during one. Twice the bound leaves room for `realloc` to copy.
    fn limit_memory(&self, bound: u64) -> Result<()> {
        let room = bound.saturating_add(MEMORY_SLACK).saturating_mul(2);
        let ceiling = rustix::process::getrlimit(Resource::As).maximum;
        let current = self.usage()?.mapped.saturating_add(room).min(ceiling.unwrap_or(u64::MAX));
        rustix::process::setrlimit(
            Resource::As,
            Rlimit { current: Some(current), maximum: ceiling },
        )
        .map_err(|error| Error::failed(format!("cannot limit its memory: {error}")))
    }

    fn usage(&self) -> Result<Usage> {
        let mut text = [0; 128];
        let len = self.usage.read_at(&mut text, 0).map_err(|e| Error::failed(e.to_string()))?;
        let text = String::from_utf8_lossy(&text[..len]);
        let page = rustix::param::page_size() as u64;
        let mut fields = text.split(' ').map(|pages| pages.parse().unwrap_or(0) * page);
        let [mapped, resident, shared] = std::array::from_fn(|_| fields.next().unwrap_or(0));
        Ok(Usage { mapped, private: resident.saturating_sub(shared) })
    }
}

fn set_alarm(seconds: u32) {
    // SAFETY: `alarm` takes no pointer.
    unsafe { libc::alarm(seconds) };
}

fn receive_descriptors(socket: &UnixStream) -> io::Result<[OwnedFd; 2]> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let flags = RecvFlags::CMSG_CLOEXEC;
    rustix::net::recvmsg(socket, &mut [IoSliceMut::new(&mut [0])], &mut control, flags)?;
    let descriptors: Vec<_> = match control.drain().next() {
        Some(RecvAncillaryMessage::ScmRights(descriptors)) => descriptors.collect(),
        _ => Vec::new(),
    };
    descriptors.try_into().map_err(|_| io::Error::other("only Bitwell itself starts workers"))
}

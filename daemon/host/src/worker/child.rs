//! The worker process itself: it loads one library, and serves one handle or one trial.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, BufRead, BufReader, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use bitwell_codec_api::{Error, Result, payload_room};
use bitwell_config::units::rounded_size;
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags};

use super::contained::MEMORY_SLACK;
use super::protocol::{Request, Response, SharedMemory, send};
use crate::memory::{MemoryLimit, MemoryMeter, Usage};
use crate::trial;
use crate::{BlockDecoder, BlockEncoder, Engine, LibraryCopy, NativeCodec, Setup};

/// What a library may allocate while it loads, before it has declared anything.
const LOADING_ROOM: u64 = 1 << 30;
/// How long after the host's timeout a worker ends itself, in case the host was killed.
const GRACE_SECONDS: u32 = 5;

/// Serves the host on standard input until it hangs up.
pub fn serve() -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    // A codec that reads or prints must not touch the conversation.
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    set_signals();
    let [library, shared] = receive_descriptors(&socket)?;
    let watchdog_socket = socket.try_clone()?;
    let mut worker = State {
        socket: &socket,
        library: Some(library),
        shared: SharedMemory::map(shared)?,
        meter: MemoryMeter::open()?,
        limit: MemoryLimit::start(move |bytes| exit_over_limit(&watchdog_socket, bytes))?,
        baseline: Usage::default(),
        allowance: u64::MAX,
        alarm_seconds: 0,
        codecs: Vec::new(),
        encoder: None,
        decoder: None,
    };
    for line in BufReader::new(&socket).lines() {
        let response = worker.handle(serde_json::from_str(&line?)?).unwrap_or_else(|error| {
            Response::Failed { status: error.status(), message: error.to_string() }
        });
        set_alarm(0);
        send(&socket, &response)?;
    }
    // The host has gone, and the codec may yet hang as its handle is freed.
    set_alarm(GRACE_SECONDS);
    Ok(())
}

struct State<'a> {
    socket: &'a UnixStream,
    library: Option<OwnedFd>,
    shared: SharedMemory,
    meter: MemoryMeter,
    limit: MemoryLimit,
    baseline: Usage,
    /// The memory beyond which the host ends this worker.
    allowance: u64,
    alarm_seconds: u32,
    codecs: Vec<NativeCodec>,
    encoder: Option<Box<dyn BlockEncoder>>,
    decoder: Option<Box<dyn BlockDecoder>>,
}

impl State<'_> {
    fn handle(&mut self, request: Request) -> Result<Response> {
        if let Request::Load { timeout_seconds, .. } = request {
            self.alarm_seconds = timeout_seconds.saturating_add(GRACE_SECONDS);
        }
        set_alarm(self.alarm_seconds);
        let unready = || Error::failed("the request came out of turn");
        let mut value = 0;
        match request {
            Request::Load { path, .. } => {
                let library = LibraryCopy::received(path, self.library.take().ok_or_else(unready)?);
                self.limit.allow(LOADING_ROOM).map_err(unmeasured)?;
                self.codecs = Arc::new(library).load().map_err(|e| Error::failed(e.cause))?;
                self.baseline = self.meter.usage().map_err(unmeasured)?;
            }
            Request::Describe => {
                return Ok(Response::Codecs(self.codecs.iter().map(|c| c.info.clone()).collect()));
            }
            Request::MemoryBound { codec, setup } => {
                value = self.codec(&codec)?.memory_bound(&setup)?;
            }
            Request::NewEncoder { codec, setup } => {
                value = self.limit_memory(&codec, &setup)?;
                self.encoder = Some(self.codec(&codec)?.encoder(&setup)?);
            }
            Request::NewDecoder { codec, setup } => {
                value = self.limit_memory(&codec, &setup)?;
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
            Request::Try { mut case, input_len } => {
                case.input = self.shared.borrow(0, input_len).1.to_vec();
                let (socket, alarm_seconds) = (self.socket, self.alarm_seconds);
                let announce = move |step: &str| {
                    set_alarm(alarm_seconds);
                    // If the host has gone, sending the verdict fails too.
                    let _ = send(socket, &Response::Step(step.to_owned()));
                };
                return Ok(Response::Verdict(trial::run(
                    self.codec(&case.codec)?,
                    &case,
                    &self.limit,
                    &announce,
                )));
            }
        }
        Ok(Response::Done { value, memory: self.memory().map_err(unmeasured)? })
    }

    fn codec(&self, name: &str) -> Result<&NativeCodec> {
        let codec = self.codecs.iter().find(|codec| codec.info.name == name);
        codec.ok_or_else(|| Error::failed(format!("the library has no codec {name:?}")))
    }

    /// Returns the codec's bound, and sets the limit well past it. The host checks the
    /// exact figure after each call; this stops a runaway during one. Twice the bound leaves room
    /// for `realloc` to copy.
    fn limit_memory(&mut self, codec: &str, setup: &Setup) -> Result<u64> {
        let bound = self.codec(codec)?.memory_bound(setup)?;
        self.allowance = bound.saturating_add(MEMORY_SLACK);
        self.limit.allow(self.allowance.saturating_mul(2)).map_err(unmeasured)?;
        Ok(bound)
    }

    /// What the codec holds. It is not blamed for pages that it has freed.
    fn memory(&self) -> io::Result<u64> {
        let taken = |usage: Usage| usage.private.saturating_sub(self.baseline.private);
        let memory = taken(self.meter.usage()?);
        if memory <= self.allowance { Ok(memory) } else { self.meter.settled().map(taken) }
    }
}

/// Answers the pending request for a codec that is running away with memory.
fn exit_over_limit(socket: &UnixStream, bytes: u64) {
    let error = Error::failed(format!(
        "it was stopped at {} of memory, far more than it declared",
        rounded_size(bytes)
    ));
    let _ = send(socket, &Response::Failed { status: error.status(), message: error.to_string() });
    // SAFETY: it takes no pointer. Unlike `exit`, it runs none of the codec's destructors.
    unsafe { libc::_exit(1) }
}

fn unmeasured(error: io::Error) -> Error {
    Error::failed(format!("cannot watch its memory: {error}"))
}

fn set_signals() {
    // A service manager signals every process of a service, and the host still has to flush.
    let ignored = [libc::SIGTERM, libc::SIGHUP].map(|signal| (signal, libc::SIG_IGN));
    // Rust's own handler for the first two lets the process go on if a codec raises one.
    let fatal = [libc::SIGSEGV, libc::SIGBUS, libc::SIGALRM].map(|signal| (signal, libc::SIG_DFL));
    for (signal, action) in ignored.into_iter().chain(fatal) {
        // SAFETY: neither action installs any code.
        unsafe { libc::signal(signal, action) };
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

//! What the host and a worker say to each other, and the memory that they share.

#![allow(unsafe_code)]

use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::ptr::null_mut;

use bitwell_codec_api::abi::{MAX_BLOCK, Status, payload_room};
use rustix::fs::{MemfdFlags, SealFlags};
use rustix::mm::{self, MapFlags, ProtFlags};
use serde::{Deserialize, Serialize};

use crate::trial::Case;
use crate::trial::Verdict;
use crate::{CodecInfo, Setup};

#[derive(Serialize, Deserialize)]
pub(super) enum Request {
    /// Comes first. The library's copy and the shared memory were sent just before.
    Load {
        path: PathBuf,
        timeout_seconds: u32,
    },
    Describe,
    MemoryBound {
        codec: String,
        setup: Setup,
    },
    NewEncoder {
        codec: String,
        setup: Setup,
    },
    NewDecoder {
        codec: String,
        setup: Setup,
    },
    Encode {
        block_len: usize,
    },
    Decode {
        payload_len: usize,
        block_len: usize,
    },
    Learn {
        block_len: usize,
    },
    /// The case's input is in the payload's buffer. The answers are steps, and then a verdict.
    Try {
        case: Box<Case>,
        input_len: usize,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) enum Response {
    Codecs(Vec<CodecInfo>),
    /// A length or a bound, and the memory that the worker has taken since it loaded the library.
    Done {
        value: u64,
        memory: u64,
    },
    Failed {
        status: Status,
        message: String,
    },
    /// What a trial is about to call.
    Step(String),
    Verdict(Verdict),
}

/// Sends a request or an answer. It is one write, so those of several threads do not mix.
pub(super) fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    socket.write_all(&line)
}

/// The two buffers in shared memory.
#[derive(Clone, Copy)]
pub(super) enum Buffer {
    Block,
    Payload,
}

impl Buffer {
    /// Its start and its capacity.
    fn extent(self) -> (usize, usize) {
        match self {
            Self::Block => (0, MAX_BLOCK),
            Self::Payload => (MAX_BLOCK, payload_room(MAX_BLOCK)),
        }
    }
}

const SHARED_LEN: usize = MAX_BLOCK + payload_room(MAX_BLOCK);

/// A mapping that the other process can change at any time.
pub(super) struct SharedMemory(*mut u8);

// SAFETY: the mapping belongs to no thread.
unsafe impl Send for SharedMemory {}

impl SharedMemory {
    /// Makes the file behind a mapping. Its size is sealed, so a worker cannot cause SIGBUS.
    pub fn new_file() -> io::Result<OwnedFd> {
        crate::library::check_file_size_limit(SHARED_LEN as u64)?;
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let file = rustix::fs::memfd_create("bitwell-blocks", flags)?;
        rustix::fs::ftruncate(&file, SHARED_LEN as u64)?;
        rustix::fs::fcntl_add_seals(&file, SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL)?;
        Ok(file)
    }

    pub fn map(file: impl AsFd) -> io::Result<Self> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: a new mapping at an address of the kernel's choice disturbs nothing.
        let start = unsafe { mm::mmap(null_mut(), SHARED_LEN, access, MapFlags::SHARED, file, 0)? };
        Ok(Self(start.cast()))
    }

    /// The host only copies and compares, since it cannot hold a reference to bytes that may
    /// change.
    pub fn copy_in(&mut self, buffer: Buffer, bytes: &[u8]) {
        // SAFETY: `start` checks the bounds, and `bytes` is private memory.
        unsafe {
            self.start(buffer, bytes.len()).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
        }
    }

    pub fn copy_out(&self, buffer: Buffer, bytes: &mut [u8]) {
        // SAFETY: as above. Any byte values are valid.
        unsafe {
            self.start(buffer, bytes.len()).copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len())
        }
    }

    /// Whether `buffer` starts with `bytes`.
    pub fn holds(&self, buffer: Buffer, bytes: &[u8]) -> bool {
        let start = self.start(buffer, bytes.len());
        // SAFETY: `start` checks the bounds.
        unsafe { libc::memcmp(start.cast(), bytes.as_ptr().cast(), bytes.len()) == 0 }
    }

    /// The block and the payload, for the worker: the host leaves them alone while it waits.
    pub fn borrow(&mut self, block_len: usize, payload_len: usize) -> (&mut [u8], &mut [u8]) {
        // SAFETY: `start` checks the bounds, and the buffers do not overlap.
        unsafe {
            (
                std::slice::from_raw_parts_mut(self.start(Buffer::Block, block_len), block_len),
                std::slice::from_raw_parts_mut(
                    self.start(Buffer::Payload, payload_len),
                    payload_len,
                ),
            )
        }
    }

    fn start(&self, buffer: Buffer, len: usize) -> *mut u8 {
        let (start, capacity) = buffer.extent();
        assert!(len <= capacity, "callers keep to the ABI's limits");
        self.0.wrapping_add(start)
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no borrow of it is left.
        let _ = unsafe { mm::munmap(self.0.cast(), SHARED_LEN) };
    }
}

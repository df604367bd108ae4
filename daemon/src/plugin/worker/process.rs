//! The host's end of one worker process.

use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use bitwell_client::wire::plain_text;
use bitwell_codec_api::{Error, Result};
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags};

use super::channel::{Answer, Request, SharedMemory};
use crate::plugin::LibraryCopy;

/// Far more than the longest honest description of a library.
const MAX_ANSWER: usize = 4 << 20;

/// How to start workers.
#[derive(Clone, Debug)]
pub struct Launcher {
    /// The `bitwell` executable.
    pub program: PathBuf,
    /// How long a worker may take over one request.
    pub timeout: Duration,
}

/// A running worker. Dropping it ends the process.
pub(super) struct Worker {
    child: Child,
    socket: UnixStream,
    timeout: Duration,
    pub shared: SharedMemory,
}

impl Worker {
    pub fn start(launcher: &Launcher, library: &LibraryCopy) -> Result<Self> {
        let mut worker = Self::spawn(launcher, library)
            .map_err(|error| Error::failed(format!("cannot start a worker process: {error}")))?;
        let timeout_seconds = u32::try_from(launcher.timeout.as_secs()).unwrap_or(u32::MAX);
        // Only the file's name matters to the worker, and JSON takes only UTF-8.
        let path = library.path().to_string_lossy().into_owned().into();
        worker.ask(&Request::Load { path, timeout_seconds })?;
        Ok(worker)
    }

    /// Sends a request and waits for the answer. A failure, a crash or a hang is an error.
    pub fn ask(&mut self, request: &Request) -> Result<Answer> {
        match self.exchange(request) {
            Ok(Answer::Failed { status, message }) => Err(Error::new(status, plain_text(&message))),
            Ok(answer) => Ok(answer),
            Err(error) => {
                let _ = self.child.kill();
                let ending = self.child.wait().map_or_else(|e| e.to_string(), |s| s.to_string());
                Err(Error::failed(match error.kind() {
                    ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                        format!("it hung: no answer within {:?}", self.timeout)
                    }
                    ErrorKind::InvalidData => "its worker's answer is garbled".to_owned(),
                    _ => format!("it crashed ({ending})"),
                }))
            }
        }
    }

    fn spawn(launcher: &Launcher, library: &LibraryCopy) -> io::Result<Self> {
        let (socket, far_end) = UnixStream::pair()?;
        let file = SharedMemory::new_file()?;
        let shared = SharedMemory::map(&file)?;
        send_descriptors(&socket, &[library.descriptor(), file.as_fd()])?;
        socket.set_write_timeout(Some(launcher.timeout))?;
        let child = Command::new(&launcher.program)
            .arg0("bitwell")
            .arg(super::COMMAND)
            .stdin(OwnedFd::from(far_end))
            .stdout(Stdio::null())
            // Ctrl-C must not end it before the host has flushed.
            .process_group(0)
            .spawn()?;
        Ok(Self { child, socket, timeout: launcher.timeout, shared })
    }

    fn exchange(&mut self, request: &Request) -> io::Result<Answer> {
        let mut line = serde_json::to_vec(request)?;
        line.push(b'\n');
        self.socket.write_all(&line)?;

        let deadline = Instant::now() + self.timeout;
        line.clear();
        while line.last() != Some(&b'\n') {
            let left =
                deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?;
            self.socket.set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
            let mut chunk = [0; 4096];
            match self.socket.read(&mut chunk) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(len) if line.len() < MAX_ANSWER => line.extend(&chunk[..len]),
                Ok(_) => return Err(ErrorKind::InvalidData.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        serde_json::from_slice(&line).map_err(|_| ErrorKind::InvalidData.into())
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn send_descriptors(socket: &UnixStream, descriptors: &[BorrowedFd; 2]) -> io::Result<()> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(descriptors));
    rustix::net::sendmsg(socket, &[IoSlice::new(&[0])], &mut control, SendFlags::empty())?;
    Ok(())
}

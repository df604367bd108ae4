//! The host's end of one worker process.

use std::io::{self, BufRead, BufReader, ErrorKind, IoSlice};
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

use super::protocol::{Buffer, Request, Response, SharedMemory, send};
use crate::LibraryCopy;
use crate::trial::Case;
use crate::trial::Verdict;

/// Far more than the longest honest description of a library.
const MAX_ANSWER: usize = 4 << 20;
/// To a socket, a timeout of zero would mean none.
const SHORTEST_WAIT: Duration = Duration::from_millis(1);

/// How to start workers.
#[derive(Clone, Debug)]
pub struct Launcher {
    /// The `bitwell` executable.
    pub program: PathBuf,
    /// How long a worker may take over one request.
    pub timeout: Duration,
}

/// A running worker. Dropping it ends the process.
pub(crate) struct Worker {
    child: Child,
    socket: BufReader<UnixStream>,
    timeout: Duration,
    pub(super) shared: SharedMemory,
}

impl Worker {
    /// Starts one whose output is discarded, so that a codec cannot flood or forge the log.
    pub(super) fn start(launcher: &Launcher, library: &LibraryCopy) -> Result<Self> {
        Self::start_with(launcher, library, |command| {
            // Making a backtrace could overrun the memory limit, and hide a panic's message.
            command.stderr(Stdio::null()).env_remove("RUST_BACKTRACE");
        })
    }

    /// Starts one from a command that `prepare` has finished, and has it load `library`.
    pub fn start_with(
        launcher: &Launcher,
        library: &LibraryCopy,
        prepare: impl FnOnce(&mut Command),
    ) -> Result<Self> {
        let mut command = Command::new(&launcher.program);
        // In a group of its own, Ctrl-C does not end it before the host has flushed.
        command.arg0("bitwell").arg(super::COMMAND).stdout(Stdio::null()).process_group(0);
        prepare(&mut command);
        let mut worker = Self::spawn(command, library, launcher.timeout)
            .map_err(|error| Error::failed(format!("cannot start a worker process: {error}")))?;
        let timeout_seconds = u32::try_from(launcher.timeout.as_secs()).unwrap_or(u32::MAX);
        // Only the file's name matters to the worker, and JSON takes only UTF-8.
        let path = library.path().to_string_lossy().into_owned().into();
        worker.request(&Request::Load { path, timeout_seconds })?;
        Ok(worker)
    }

    /// Has it try a case of the conformance suite. The timeout applies to each step.
    pub fn try_case(&mut self, case: &Case, mut on_step: impl FnMut(String)) -> Result<Verdict> {
        self.shared.copy_in(Buffer::Payload, &case.input);
        let request = Request::Try { case: Box::new(case.clone()), input_len: case.input.len() };
        let mut response = self.request(&request)?;
        loop {
            match response {
                Response::Step(step) => on_step(step),
                Response::Verdict(verdict) => return Ok(verdict),
                _ => return Err(unexpected_response()),
            }
            response = self.receive().map_err(|error| self.abort(&error))?;
        }
    }

    /// Sends a request and waits for the answer. A failure, a crash or a hang is an error.
    pub(super) fn request(&mut self, request: &Request) -> Result<Response> {
        match send(self.socket.get_ref(), request).and_then(|()| self.receive()) {
            Ok(Response::Failed { status, message }) => {
                Err(Error::new(status, plain_text(&message)))
            }
            Ok(response) => Ok(response),
            Err(error) => Err(self.abort(&error)),
        }
    }

    fn spawn(mut command: Command, library: &LibraryCopy, timeout: Duration) -> io::Result<Self> {
        command.envs(library.search_path()?.map(|folders| ("LD_LIBRARY_PATH", folders)));
        let (socket, far_end) = UnixStream::pair()?;
        let file = SharedMemory::new_file()?;
        let shared = SharedMemory::map(&file)?;
        send_descriptors(&socket, &[library.descriptor(), file.as_fd()])?;
        socket.set_write_timeout(Some(timeout.max(SHORTEST_WAIT)))?;
        let child = command.stdin(OwnedFd::from(far_end)).spawn()?;
        Ok(Self { child, socket: BufReader::new(socket), timeout, shared })
    }

    fn receive(&mut self) -> io::Result<Response> {
        let (deadline, mut line) = (Instant::now() + self.timeout, Vec::new());
        while line.last() != Some(&b'\n') {
            // What has arrived counts even after the deadline, since this process may have been
            // the one that was held up.
            let left = deadline.saturating_duration_since(Instant::now());
            self.socket.get_ref().set_read_timeout(Some(left.max(SHORTEST_WAIT)))?;
            let mut arrived = match self.socket.fill_buf() {
                Ok([]) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(_) if line.len() >= MAX_ANSWER => return Err(ErrorKind::InvalidData.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                result => result?,
            };
            let len = arrived.read_until(b'\n', &mut line)?;
            self.socket.consume(len);
            if left.is_zero() && line.last() != Some(&b'\n') {
                return Err(ErrorKind::TimedOut.into());
            }
        }
        serde_json::from_slice(&line).map_err(|_| ErrorKind::InvalidData.into())
    }

    /// Ends the process, and says why the conversation broke down.
    fn abort(&mut self, error: &io::Error) -> Error {
        let _ = self.child.kill();
        let ending = self.child.wait().map_or_else(|e| e.to_string(), |status| status.to_string());
        Error::failed(match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                format!("it hung: no answer within {:?}", self.timeout)
            }
            ErrorKind::InvalidData => "its worker's answer is garbled".to_owned(),
            _ => format!("it crashed ({ending})"),
        })
    }
}

pub(super) fn unexpected_response() -> Error {
    Error::failed("its worker answered out of turn")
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

//! The writer that programs use.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use crate::shared::{FRAME_SIZE, Shared};
use crate::wire::kind;
use crate::worker::{ConnectionWorker, SHORTEST_HANDSHAKE};
use crate::{Connection, Error, Options, backlog};

impl Options {
    /// Connects to `stream`, and fails at once if there is no daemon.
    pub fn connect(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |worker| worker.connect(self.timeout).map(Some))
    }

    /// Connects to `stream`, waiting up to the timeout for a daemon.
    pub fn connect_waiting(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |worker| worker.connect_in_time().map(Some))
    }

    /// Returns at once, and connects when there is something to send.
    pub fn connect_lazily(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |_| Ok(None))
    }

    /// Tries briefly to connect. If the daemon is absent or silent, it says so in a notice, and
    /// goes on as [`Options::connect_lazily`] does.
    pub fn connect_or_keep_trying(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |worker| match worker.connect(SHORTEST_HANDSHAKE) {
            Err(error) if error.is_temporary() => {
                (self.on_notice)(&format!("{error}; trying for {:?}", self.timeout));
                Ok(None)
            }
            result => result.map(Some),
        })
    }

    fn start(
        &self,
        stream: &str,
        connect: impl FnOnce(&mut ConnectionWorker) -> Result<Option<Arc<Connection>>, Error>,
    ) -> Result<Writer, Error> {
        let shared = Arc::<Shared>::default();
        let mut worker = ConnectionWorker::new(Arc::clone(&shared), stream.parse()?, self.clone())?;
        let connection = connect(&mut worker)?;
        std::thread::Builder::new().name("bitwell".into()).spawn(|| worker.run(connection))?;
        Ok(Writer { shared })
    }
}

/// Writes to one stream, with no gap and no repeat across restarts of the daemon.
///
/// Each write goes straight to the socket, so a program that exits right after it loses nothing
/// while the daemon is up. Up to 16 MiB that is not yet acknowledged is kept for resending; past
/// that, writes block. `&Writer` implements [`io::Write`] too, so threads can share one.
/// Dropping a writer does what [`Writer::finish`] does, but cannot report a failure.
///
/// Once the daemon has been away for the timeout, calls fail, and the bytes of a write that fails
/// are not kept. The writer goes on trying, and works again when the daemon is back.
pub struct Writer {
    shared: Arc<Shared>,
}

impl Writer {
    /// Connects to `stream` with the default [`Options`].
    pub fn connect(stream: &str) -> Result<Self, Error> {
        Options::default().connect(stream)
    }

    /// Sends `bytes`, without waiting for their acknowledgement.
    pub fn send(&self, bytes: &[u8]) -> Result<(), Error> {
        for data in bytes.chunks(FRAME_SIZE) {
            drop(self.shared.wait_until(|backlog| backlog.bytes.len() < backlog::CAPACITY));
            let link = self.shared.link();
            let mut backlog = self.shared.backlog();
            // Bytes offered after a failure are not kept, or they would pile up.
            backlog.check()?;
            backlog.push(data);
            if let Some(connection) = &*link {
                backlog.sent = backlog.end();
                drop(backlog);
                // The worker notices a broken connection, and sends these bytes again.
                let _ = connection.send(kind::DATA, data);
            } else {
                self.shared.changed.notify_all();
            }
        }
        Ok(())
    }

    /// Waits until everything sent so far is on disk.
    pub fn sync(&self) -> Result<(), Error> {
        let link = self.shared.link();
        let mut backlog = self.shared.backlog();
        if backlog.bytes.is_empty() {
            return Ok(());
        }
        let target = backlog.end();
        backlog.awaited = target;
        drop(backlog);
        if let Some(connection) = &*link {
            // The worker asks again if this is lost.
            let _ = connection.send(kind::FLUSH, &[]);
        }
        drop(link);
        // A new identity lowers the offsets, and `awaited` with them.
        let done = |backlog: &backlog::Backlog| backlog.confirmed >= target.min(backlog.awaited);
        let backlog = self.shared.wait_until(done);
        if done(&backlog) { Ok(()) } else { backlog.check() }
    }

    /// Waits until everything is on disk, then says goodbye.
    pub fn finish(self) -> Result<(), Error> {
        self.sync()
    }

    /// How many bytes await acknowledgement, or the error with which the writer gave up.
    pub fn unconfirmed(&self) -> Result<u64, Error> {
        let backlog = self.shared.backlog();
        backlog.check().map(|()| backlog.bytes.len() as u64)
    }

    /// A copy of the bytes that await acknowledgement, to save elsewhere after a failure.
    pub fn unconfirmed_bytes(&self) -> Vec<u8> {
        self.shared.backlog().bytes.make_contiguous().to_vec()
    }
}

/// These serve the `bitwell` command, and are no part of the stable API.
#[doc(hidden)]
impl Writer {
    /// The time since the daemon last confirmed more bytes, or since bytes began to wait.
    pub fn since_progress(&self) -> Duration {
        self.shared.backlog().last_progress.map_or(Duration::ZERO, |at| at.elapsed())
    }

    /// Makes every call fail from now on, those that are blocked included.
    pub fn give_up(&self, reason: &str) {
        let mut backlog = self.shared.backlog();
        (backlog.failure, backlog.closed) = (Some(Error::Abandoned(reason.to_owned())), true);
        backlog.connection.upgrade().inspect(|connection| connection.hang_up());
        self.shared.changed.notify_all();
    }

    /// Does what dropping does, for a writer that other threads still refer to.
    pub fn close(&self) {
        let is_confirmed = self.sync().is_ok();
        if std::mem::replace(&mut self.shared.backlog().closed, true) {
            return;
        }
        self.shared.changed.notify_all();
        if let Some(connection) = &*self.shared.link() {
            if is_confirmed {
                // If the goodbye is lost, the daemon retires the identity by age.
                let _ = connection.send(kind::END, &[]);
            }
            connection.hang_up();
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.close();
    }
}

impl io::Write for &Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let data = &bytes[..bytes.len().min(FRAME_SIZE)];
        self.send(data).map(|()| data.len()).map_err(io::Error::other)
    }

    /// Formats first, so that one `writeln!` is one frame and cannot mix with another thread's.
    fn write_fmt(&mut self, arguments: std::fmt::Arguments) -> io::Result<()> {
        self.write_all(arguments.to_string().as_bytes())
    }

    /// As with a file, this does not wait for the disk; [`Writer::sync`] does.
    fn flush(&mut self) -> io::Result<()> {
        self.unconfirmed().map(drop).map_err(io::Error::other)
    }
}

impl io::Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self).write(bytes)
    }

    fn write_fmt(&mut self, arguments: std::fmt::Arguments) -> io::Result<()> {
        (&*self).write_fmt(arguments)
    }

    fn flush(&mut self) -> io::Result<()> {
        (&*self).flush()
    }
}

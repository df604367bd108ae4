//! The writer that programs use, and its options.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::keeper::{FRAME_SIZE, Keeper, Shared};
use crate::wire::kind;
use crate::{Connection, Error, backlog, sockets};

/// How to reach the daemon, and what to ask of it.
#[derive(Clone)]
pub struct Options {
    pub(crate) sockets: Vec<PathBuf>,
    pub(crate) codec: Option<String>,
    pub(crate) timeout: Duration,
    pub(crate) on_notice: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            sockets: sockets::defaults(),
            codec: None,
            timeout: Duration::from_secs(60),
            on_notice: Arc::new(|_| {}),
        }
    }
}

impl Options {
    /// Uses this socket in place of `$BITWELL_SOCKET`, or else the user's and the system's.
    pub fn socket(self, path: impl Into<PathBuf>) -> Self {
        self.sockets(vec![path.into()])
    }

    /// Uses the first of these sockets at which a daemon listens.
    pub fn sockets(self, sockets: Vec<PathBuf>) -> Self {
        Self { sockets, ..self }
    }

    /// Asks for a codec. A rule in the daemon's config wins over this.
    pub fn codec(self, spec: impl Into<String>) -> Self {
        Self { codec: Some(spec.into()), ..self }
    }

    /// How long the daemon may stay away while bytes are unconfirmed. The default is 60 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Passes on the daemon's notices, such as that its disk is full. `report` runs on the
    /// writer's own thread, and must not write to the writer.
    pub fn on_notice(self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { on_notice: Arc::new(report), ..self }
    }

    /// Connects to `stream`, and fails at once if there is no daemon.
    pub fn connect(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |keeper| keeper.connect().map(Some))
    }

    /// Connects to `stream`, waiting up to the timeout for a daemon.
    pub fn connect_waiting(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |keeper| keeper.connect_in_time().map(Some))
    }

    /// Returns at once, and connects when there is something to send.
    pub fn connect_lazily(&self, stream: &str) -> Result<Writer, Error> {
        self.start(stream, |_| Ok(None))
    }

    fn start(
        &self,
        stream: &str,
        connect: impl FnOnce(&mut Keeper) -> Result<Option<Arc<Connection>>, Error>,
    ) -> Result<Writer, Error> {
        let shared = Arc::<Shared>::default();
        let mut keeper = Keeper::new(Arc::clone(&shared), stream.parse()?, self.clone())?;
        let connection = connect(&mut keeper)?;
        std::thread::Builder::new().name("bitwell".into()).spawn(|| keeper.run(connection))?;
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
            backlog.bytes.extend(data);
            if let Some(connection) = &*link {
                backlog.sent = backlog.end();
                drop(backlog);
                // The keeper notices a broken connection, and sends these bytes again.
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
            // The keeper asks again if this is lost.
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

impl Drop for Writer {
    fn drop(&mut self) {
        let is_confirmed = self.sync().is_ok();
        self.shared.backlog().closed = true;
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

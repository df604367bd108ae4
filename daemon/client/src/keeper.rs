//! A writer's background thread: it reads acknowledgements, reconnects and resends.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::backlog::Backlog;
use crate::wire::{self, Code, Fields, Garbled, Refusal, kind};
use crate::{Connection, Error, Options, StreamName};

/// The largest `DATA` frame that a writer sends.
pub(crate) const FRAME_SIZE: usize = 1 << 20;

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// A daemon that holds unacknowledged bytes speaks every second, so after this it is frozen.
const LONGEST_SILENCE: Duration = Duration::from_secs(3);
const SILENCE_CHECKS: u32 = 6;

/// What the writer and its keeper share. `link` is locked before `backlog`, never after.
#[derive(Default)]
pub(crate) struct Shared {
    /// Held while sending, so that frames stay whole and in the backlog's order.
    link: Mutex<Option<Arc<Connection>>>,
    backlog: Mutex<Backlog>,
    pub changed: Condvar,
}

impl Shared {
    pub fn link(&self) -> MutexGuard<'_, Option<Arc<Connection>>> {
        self.link.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn backlog(&self) -> MutexGuard<'_, Backlog> {
        self.backlog.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends the backlog, and then lets writes use the connection.
    fn resend(&self, connection: Arc<Connection>) {
        let mut link = self.link();
        let mut backlog = self.backlog();
        if backlog.closed {
            return connection.hang_up();
        }
        backlog.sent = backlog.end();
        let missing = backlog.bytes.make_contiguous().to_vec();
        let must_flush = backlog.awaited > backlog.confirmed;
        drop(backlog);
        // If sending fails, reading the answers finds out why.
        let _ = missing.chunks(FRAME_SIZE).try_for_each(|data| connection.send(kind::DATA, data));
        if must_flush {
            let _ = connection.send(kind::FLUSH, &[]);
        }
        *link = Some(connection);
    }

    pub fn wait_until(&self, done: impl Fn(&Backlog) -> bool) -> MutexGuard<'_, Backlog> {
        let waiting = |backlog: &mut Backlog| backlog.failure.is_none() && !done(backlog);
        self.changed.wait_while(self.backlog(), waiting).unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Keeper {
    shared: Arc<Shared>,
    stream: StreamName,
    options: Options,
    identity: u64,
    /// Sends what the daemon lacked, while this thread listens for its signs of life.
    resender: Option<JoinHandle<()>>,
    /// Since when bytes have waited with no word from a daemon.
    unheard_since: Option<Instant>,
}

impl Keeper {
    pub fn new(shared: Arc<Shared>, stream: StreamName, options: Options) -> Result<Self, Error> {
        Ok(Self {
            shared,
            stream,
            options,
            identity: new_identity()?,
            resender: None,
            unheard_since: None,
        })
    }

    /// Serves the writer until it is closed, or refused for good.
    pub fn run(mut self, mut connection: Option<Arc<Connection>>) {
        loop {
            if let Some(connection) = connection.take() {
                let cause = self.read_answers(&connection);
                connection.hang_up();
                self.resender.take().map(JoinHandle::join);
                *self.shared.link() = None;
                if !cause.is_temporary() {
                    return self.fail(cause);
                }
                // A daemon that ends whenever it gets these bytes is as good as absent.
                if self.is_overdue() {
                    self.fail(cause);
                    std::thread::sleep(LONGEST_PAUSE);
                }
            }
            // With nothing to deliver, the daemon may stay away for as long as it likes.
            if self.shared.wait_until(|backlog| backlog.closed || !backlog.bytes.is_empty()).closed
            {
                return;
            }
            self.unheard_since.get_or_insert_with(Instant::now);
            match self.connect_in_time() {
                Ok(connected) => connection = Some(connected),
                Err(cause) if may_pass(&cause) => {
                    self.fail(cause);
                    std::thread::sleep(LONGEST_PAUSE);
                }
                Err(cause) => return self.fail(cause),
            }
        }
    }

    fn is_overdue(&self) -> bool {
        self.unheard_since.is_some_and(|since| since.elapsed() > self.options.timeout)
    }

    fn fail(&self, cause: Error) {
        self.shared.backlog().failure = Some(cause);
        self.shared.changed.notify_all();
    }

    /// Tries to connect until the timeout has passed.
    pub fn connect_in_time(&mut self) -> Result<Arc<Connection>, Error> {
        let started = Instant::now();
        let mut pause = FIRST_PAUSE;
        loop {
            match self.connect() {
                Err(cause)
                    if may_pass(&cause)
                        && started.elapsed() < self.options.timeout
                        && !self.shared.backlog().closed =>
                {
                    std::thread::sleep(pause);
                    pause = LONGEST_PAUSE.min(pause * 2);
                }
                result => return result,
            }
        }
    }

    /// Tries once to connect, and sends what the daemon lacks.
    pub fn connect(&mut self) -> Result<Arc<Connection>, Error> {
        let (connection, ready) = match self.introduce() {
            Err(Error::Refused(Refusal { code: Code::Retired, .. }))
                if self.shared.backlog().start_over() =>
            {
                self.identity = new_identity()?;
                self.introduce()
            }
            result => result,
        }?;
        // Another daemon would not know this writer, so the search is over.
        self.options.sockets = vec![connection.path().to_owned()];

        let connection = Arc::new(connection);
        let mut link = self.shared.link();
        let mut backlog = self.shared.backlog();
        backlog.confirm(ready.number("offset")?.unwrap_or(0))?;
        backlog.failure = None;
        self.shared.changed.notify_all();
        if backlog.bytes.is_empty() && !backlog.closed {
            (*link, self.unheard_since) = (Some(Arc::clone(&connection)), None);
        } else {
            let (shared, connection) = (Arc::clone(&self.shared), Arc::clone(&connection));
            self.resender =
                Some(std::thread::Builder::new().spawn(move || shared.resend(connection))?);
        }
        Ok(connection)
    }

    fn introduce(&self) -> Result<(Connection, Fields), Error> {
        let fields = Fields::default()
            .with("stream", &self.stream)
            .with("writer", self.identity)
            .with("offset", self.shared.backlog().confirmed)
            .with_optional("codec", self.options.codec.as_ref());
        let patience = self.options.timeout.max(Duration::from_secs(1));
        Connection::open(&self.options.sockets, kind::WRITE, &fields, patience)
    }

    /// Returns why the connection ended.
    fn read_answers(&mut self, connection: &Connection) -> Error {
        let step = self.options.timeout.max(LONGEST_SILENCE) / SILENCE_CHECKS;
        let mut silent_steps = 0;
        loop {
            if connection.is_readable_within(step) {
                silent_steps = 0;
                if let Err(cause) = connection.receive().and_then(|frame| self.take_answer(frame)) {
                    return cause;
                }
            } else if self.shared.backlog().bytes.is_empty() {
                silent_steps = 0;
            } else if silent_steps < SILENCE_CHECKS {
                silent_steps += 1;
            } else {
                let cause = Error::from(io::Error::from(io::ErrorKind::WouldBlock));
                self.fail(cause.clone());
                return cause;
            }
        }
    }

    fn take_answer(&mut self, (kind, body): (u8, Vec<u8>)) -> Result<(), Error> {
        match kind {
            kind::ACK => {
                self.unheard_since = None;
                let offset = body.first_chunk().ok_or(Garbled("a short ACK frame".into()))?;
                self.shared.backlog().confirm(u64::from_le_bytes(*offset))?;
                self.shared.changed.notify_all();
            }
            kind::NOTICE => {
                (self.options.on_notice)(&wire::plain_text(&String::from_utf8_lossy(&body)));
            }
            // Later daemons may send kinds that this version has no use for.
            _ => {}
        }
        Ok(())
    }
}

/// Whether to keep trying to connect.
fn may_pass(error: &Error) -> bool {
    error.is_temporary() || matches!(error, Error::Denied(_))
}

fn new_identity() -> Result<u64, Error> {
    let mut bytes = [0; 8];
    let flags = rustix::rand::GetRandomFlags::empty();
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, flags))
        .map_err(io::Error::from)?;
    Ok(u64::from_le_bytes(bytes))
}

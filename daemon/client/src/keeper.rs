//! A writer's background thread: it reads acknowledgements, reconnects and resends.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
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
}

impl Keeper {
    pub fn new(shared: Arc<Shared>, stream: StreamName, options: Options) -> Result<Self, Error> {
        Ok(Self { shared, stream, options, identity: new_identity()? })
    }

    /// Serves the writer until it is closed, or refused for good.
    pub fn run(mut self, mut connection: Option<Arc<Connection>>) {
        loop {
            if let Some(connection) = connection.take() {
                let cause = self.read_answers(&connection);
                connection.hang_up();
                *self.shared.link() = None;
                if !cause.is_temporary() {
                    return self.fail(cause);
                }
            }
            // With nothing to deliver, the daemon may stay away for as long as it likes.
            if self.shared.wait_until(|backlog| backlog.closed || !backlog.bytes.is_empty()).closed
            {
                return;
            }
            match self.connect_in_time() {
                Ok(connected) => connection = Some(connected),
                Err(cause) if cause.is_temporary() => {
                    self.fail(cause);
                    std::thread::sleep(LONGEST_PAUSE);
                }
                Err(cause) => return self.fail(cause),
            }
        }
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
                    if cause.is_temporary()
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

        let mut link = self.shared.link();
        let mut backlog = self.shared.backlog();
        backlog.confirm(ready.number("offset")?.unwrap_or(0))?;
        (backlog.sent, backlog.failure) = (backlog.end(), None);
        let missing = backlog.bytes.make_contiguous().to_vec();
        let must_flush = backlog.awaited > backlog.confirmed;
        drop(backlog);
        self.shared.changed.notify_all();

        // If sending fails, reading the answers finds out why.
        let _ = missing.chunks(FRAME_SIZE).try_for_each(|data| connection.send(kind::DATA, data));
        if must_flush {
            let _ = connection.send(kind::FLUSH, &[]);
        }
        Ok(Arc::clone(link.insert(Arc::new(connection))))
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
    fn read_answers(&self, connection: &Connection) -> Error {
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

    fn take_answer(&self, (kind, body): (u8, Vec<u8>)) -> Result<(), Error> {
        match kind {
            kind::ACK => {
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

fn new_identity() -> Result<u64, Error> {
    let mut bytes = [0; 8];
    let flags = rustix::rand::GetRandomFlags::empty();
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, flags))
        .map_err(io::Error::from)?;
    Ok(u64::from_le_bytes(bytes))
}

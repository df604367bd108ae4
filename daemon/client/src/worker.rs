//! A writer's background thread: it reads acknowledgements, reconnects and resends.

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::backoff::{self, LONGEST_PAUSE};
use crate::shared::Shared;
use crate::wire::{self, Code, Fields, Garbled, Refusal, kind};
use crate::{Connection, Error, Options, StreamName};

/// A daemon that holds unacknowledged bytes speaks every second, so after this it is frozen.
pub(crate) const LONGEST_SILENCE: Duration = Duration::from_secs(3);
/// A daemon gets this long to answer a request, however short the timeout.
pub(crate) const SHORTEST_HANDSHAKE: Duration = Duration::from_secs(1);
/// A wait that ends this much too late means that this process was stopped or frozen.
const SUSPENSION: Duration = Duration::from_millis(500);

pub(crate) struct ConnectionWorker {
    shared: Arc<Shared>,
    stream: StreamName,
    options: Options,
    identity: u64,
    /// Sends what the daemon lacked, while this thread listens for its signs of life.
    resender: Option<JoinHandle<()>>,
    /// Since when bytes have waited with no word from a daemon.
    unheard_since: Option<Instant>,
}

impl ConnectionWorker {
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
            match self.connect_in_time() {
                Ok(connected) => connection = Some(connected),
                Err(cause) if cause.may_pass() => {
                    self.fail(cause);
                    std::thread::sleep(LONGEST_PAUSE);
                }
                Err(cause) => return self.fail(cause),
            }
        }
    }

    fn longest_silence(&self) -> Duration {
        self.options.timeout.max(LONGEST_SILENCE)
    }

    fn is_overdue(&self) -> bool {
        self.unheard_since.is_some_and(|since| since.elapsed() > self.options.timeout)
    }

    fn fail(&self, cause: Error) {
        let mut backlog = self.shared.backlog();
        if !backlog.closed {
            backlog.failure = Some(cause);
        }
        self.shared.changed.notify_all();
    }

    /// Tries to connect until the timeout has passed.
    pub fn connect_in_time(&mut self) -> Result<Arc<Connection>, Error> {
        let (since, timeout) =
            (*self.unheard_since.get_or_insert_with(Instant::now), self.options.timeout);
        let left = || timeout.saturating_sub(since.elapsed());
        let mut pauses = backoff::pauses();
        loop {
            // Once the writer has failed, no caller is waiting for the attempt.
            let has_failed = self.shared.backlog().failure.is_some();
            match self.connect(if has_failed { timeout } else { left() }) {
                Err(cause)
                    if cause.may_pass() && !left().is_zero() && !self.shared.backlog().closed =>
                {
                    std::thread::sleep(pauses.next().unwrap_or(LONGEST_PAUSE).min(left()));
                }
                result => return result,
            }
        }
    }

    /// Tries once to connect, and sends what the daemon lacks.
    pub fn connect(&mut self, timeout: Duration) -> Result<Arc<Connection>, Error> {
        let (connection, ready) = match self.handshake(timeout) {
            Err(Error::Refused(Refusal { code: Code::Retired, .. }))
                if self.shared.backlog().start_over() =>
            {
                self.identity = new_identity()?;
                self.handshake(timeout)
            }
            result => result,
        }?;
        // Another daemon would not know this writer, so the search is over.
        self.options.sockets = vec![connection.path().to_owned()];

        connection.set_receive_timeout(self.longest_silence())?;
        let connection = Arc::new(connection);
        let mut link = self.shared.link();
        let mut backlog = self.shared.backlog();
        backlog.confirm(ready.number("offset")?.unwrap_or(0))?;
        backlog.failure.take_if(|failure| !matches!(failure, Error::Abandoned(_)));
        backlog.connection = Arc::downgrade(&connection);
        backlog.last_progress = Some(Instant::now());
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

    fn handshake(&self, timeout: Duration) -> Result<(Connection, Fields), Error> {
        let fields = Fields::default()
            .with("stream", &self.stream)
            .with("writer", self.identity)
            .with("offset", self.shared.backlog().confirmed)
            .with_optional("codec", self.options.codec.as_ref());
        Connection::open(
            &self.options.sockets,
            kind::WRITE,
            &fields,
            timeout.max(SHORTEST_HANDSHAKE),
        )
    }

    /// Returns why the connection ended.
    fn read_answers(&mut self, connection: &Connection) -> Error {
        let mut last_heard = Instant::now();
        loop {
            let silent_since = self.waiting_since().map(|since| since.max(last_heard));
            let silence = silent_since.map_or(Duration::ZERO, |since| since.elapsed());
            let (left, started) = (self.longest_silence().saturating_sub(silence), Instant::now());
            let outcome = if connection.is_readable_within(left) {
                connection.receive().and_then(|frame| self.take_answer(frame))
            } else if left.is_zero() {
                let cause = Error::from(io::Error::from(io::ErrorKind::WouldBlock));
                self.fail(cause.clone());
                Err(cause)
            } else if started.elapsed() > left.saturating_add(SUSPENSION) {
                Ok(())
            } else {
                continue;
            };
            if let Err(cause) = outcome {
                let silent_since = self.waiting_since().map(|since| since.max(last_heard));
                self.unheard_since = self.unheard_since.or(silent_since);
                return cause;
            }
            last_heard = Instant::now();
        }
    }

    fn waiting_since(&self) -> Option<Instant> {
        let backlog = self.shared.backlog();
        backlog.last_progress.filter(|_| !backlog.bytes.is_empty())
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

fn new_identity() -> Result<u64, Error> {
    let mut bytes = [0; 8];
    let flags = rustix::rand::GetRandomFlags::empty();
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, flags))
        .map_err(io::Error::from)?;
    Ok(u64::from_le_bytes(bytes))
}

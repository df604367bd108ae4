//! A client that sends batches. It has no thread, so one loop can serve many streams.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::net::{self, SendFlags};

use crate::backoff::{self, LONGEST_PAUSE};
use crate::batch::{self, Checkpoints, Header, Update};
use crate::wire::{self, Fields, Garbled, HEADER_LEN, kind};
use crate::worker::{LONGEST_SILENCE, SHORTEST_HANDSHAKE};
use crate::{Connection, Error, Options, StreamName};

/// What the daemon says about a stream.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StreamFacts {
    /// How long text is kept after its time.
    pub keep_for: Option<Duration>,
    /// How much disk the stream may take.
    pub keep_size: Option<u64>,
    /// The most text that a batch should have, so that runs and segments keep their sizes.
    pub batch_size: usize,
}

struct Unacknowledged {
    frame: Vec<u8>,
    /// A batch is atomic, so its first update tells whether it was stored.
    first_update: Option<Update>,
}

/// Sends each batch exactly once, across restarts of the daemon.
pub struct BatchWriter {
    options: Options,
    stream: StreamName,
    connection: Option<Connection>,
    facts: StreamFacts,
    /// What the stream's checkpoints will be once every batch is stored.
    checkpoints: Checkpoints,
    queue: VecDeque<Unacknowledged>,
    queued_len: usize,
    /// How many whole frames of the queue this connection has had, and how much of the next.
    sent: (usize, usize),
    /// This connection's latest counts of the bytes of stored batches, and of the stream's growth on disk.
    acknowledged: (u64, u64),
    growth: u64,
    last_heard: Instant,
}

impl BatchWriter {
    /// Tries once to connect, for up to `timeout`, and learns the stream's checkpoints.
    pub fn connect(
        options: &Options,
        stream: StreamName,
        timeout: Duration,
    ) -> Result<Self, Error> {
        let mut writer = Self {
            options: options.clone(),
            stream,
            connection: None,
            facts: StreamFacts::default(),
            checkpoints: Checkpoints::new(),
            queue: VecDeque::new(),
            queued_len: 0,
            sent: (0, 0),
            acknowledged: (0, 0),
            growth: 0,
            last_heard: Instant::now(),
        };
        writer.checkpoints = writer.handshake(timeout)?;
        Ok(writer)
    }

    /// What the daemon said about the stream.
    pub fn facts(&self) -> StreamFacts {
        self.facts
    }

    /// The stream's checkpoints, with those of every batch pushed so far.
    pub fn checkpoints(&self) -> &Checkpoints {
        &self.checkpoints
    }

    /// How many bytes await acknowledgement.
    pub fn queued_len(&self) -> usize {
        self.queued_len
    }

    /// How many bytes the stream has written to disk while this writer was connected.
    pub fn growth(&self) -> u64 {
        self.growth
    }

    /// Whether [`Self::exchange`] can do its work without connecting first.
    pub fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    /// Queues a batch that sets these checkpoints.
    pub fn push(&mut self, mut header: Header, checkpoints: Vec<(u64, Vec<u8>)>, text: &[u8]) {
        for (key, new) in checkpoints {
            let old = self.checkpoints.insert(key, new.clone()).unwrap_or_default();
            header.updates.extend((old != new).then_some(Update { key, old, new }));
        }
        let mut frame = vec![0; HEADER_LEN];
        header.encode(&mut frame);
        frame.reserve_exact(text.len());
        frame.extend(text);
        let frame_header = wire::header(kind::DATA, frame.len() - HEADER_LEN);
        frame[..HEADER_LEN].copy_from_slice(&frame_header);
        if self.queue.is_empty() {
            self.last_heard = Instant::now();
        }
        self.queued_len += frame.len();
        self.queue
            .push_back(Unacknowledged { frame, first_update: header.updates.into_iter().next() });
    }

    /// What to poll for, while there is something to wait for.
    pub fn poll_fd(&self) -> Option<PollFd<'_>> {
        let connection = self.connection.as_ref().filter(|_| !self.queue.is_empty())?;
        let sends =
            if self.sent.0 < self.queue.len() { PollFlags::OUT } else { PollFlags::empty() };
        Some(PollFd::new(connection, PollFlags::IN | sends))
    }

    /// Sends and receives what it can without waiting, but takes up to `timeout` to reconnect.
    /// After a temporary error, call it again. After [`Error::Conflict`], start anew.
    pub fn exchange(&mut self, timeout: Duration) -> Result<(), Error> {
        if self.queue.is_empty() {
            return Ok(());
        }
        let connected = if self.is_connected() { Ok(()) } else { self.resume(timeout) };
        let result = connected.and_then(|()| self.receive()).and_then(|()| self.send());
        result.inspect_err(|_| self.connection = None)
    }

    /// Waits until at most `len` bytes await acknowledgement. It fails once the daemon has been
    /// absent or silent for the timeout.
    pub fn wait_until(&mut self, len: usize) -> Result<(), Error> {
        let (mut pauses, limit) = (backoff::pauses(), self.options.timeout.max(LONGEST_SILENCE));
        // The caller may have been busy, or stopped, for longer than the timeout.
        self.last_heard = Instant::now();
        loop {
            let result = self.exchange(limit.saturating_sub(self.last_heard.elapsed()));
            let left = limit.saturating_sub(self.last_heard.elapsed());
            match result {
                Ok(()) if self.queued_len <= len => return Ok(()),
                Ok(()) if left.is_zero() => return Err(io::Error::from(Errno::AGAIN).into()),
                Ok(()) => {
                    let _ = poll(self.poll_fd().as_mut_slice(), left.try_into().ok().as_ref());
                }
                Err(error) if error.may_pass() && !left.is_zero() => {
                    std::thread::sleep(pauses.next().unwrap_or(LONGEST_PAUSE));
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn handshake(&mut self, timeout: Duration) -> Result<Checkpoints, Error> {
        let (Options { sockets, codec, .. }, timeout) =
            (&self.options, timeout.max(SHORTEST_HANDSHAKE));
        let fields =
            Fields::default().with("stream", &self.stream).with_optional("codec", codec.as_ref());
        let (connection, ready) = Connection::open(sockets, kind::BATCHES, &fields, timeout)?;
        connection.set_receive_timeout(timeout)?;
        let (kind, body) = connection.receive()?;
        let list = batch::parse_checkpoints(&body).filter(|_| kind == kind::DATA);
        let list = list.ok_or(Garbled("its list of checkpoints cannot be read".into()))?;
        self.facts = StreamFacts {
            keep_for: ready.number("keep_for")?.map(Duration::from_millis),
            keep_size: ready.number("keep_size")?,
            batch_size: ready
                .number("batch_size")?
                .unwrap_or(u64::MAX)
                .clamp(1, batch::MAX_TEXT as u64) as usize,
        };
        // Another daemon would have other checkpoints, so the search is over.
        self.options.sockets = vec![connection.path().to_owned()];
        (self.connection, self.sent, self.acknowledged) = (Some(connection), (0, 0), (0, 0));
        Ok(list.into_iter().collect())
    }

    /// Connects again, and drops the batches that the stream's checkpoints show to be stored.
    fn resume(&mut self, timeout: Duration) -> Result<(), Error> {
        let stored = self.handshake(timeout)?;
        let value = |key: &u64| stored.get(key).map_or(&[][..], Vec::as_slice);
        let is_stored = |it: &Unacknowledged| {
            it.first_update.as_ref().is_some_and(|it| value(&it.key) == it.new)
        };
        self.dequeue(self.queue.iter().rposition(is_stored).map_or(0, |last| last + 1));
        let mut expected = BTreeMap::new();
        for batch in &self.queue {
            for Update { key, old, .. } in Header::decode(&batch.frame[HEADER_LEN..])?.0.updates {
                expected.entry(key).or_insert(old);
            }
        }
        if expected.iter().all(|(key, old)| value(key) == old) {
            Ok(())
        } else {
            Err(Error::Conflict)
        }
    }

    fn dequeue(&mut self, count: usize) {
        self.queued_len -= self.queue.drain(..count).map(|batch| batch.frame.len()).sum::<usize>();
    }

    fn receive(&mut self) -> Result<(), Error> {
        while let Some(connection) =
            self.connection.as_ref().filter(|it| it.is_readable_within(Duration::ZERO))
        {
            match connection.receive()? {
                (kind::ACK, body) => self.take_ack(&body)?,
                (kind::NOTICE, text) => {
                    (self.options.on_notice)(&wire::plain_text(&String::from_utf8_lossy(&text)))
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn take_ack(&mut self, body: &[u8]) -> Result<(), Garbled> {
        let garbled = || Garbled("an ACK frame is short or out of range".into());
        let [count, growth] =
            body.as_chunks().0.first_chunk().ok_or_else(garbled)?.map(u64::from_le_bytes);
        let ends = self.queue.range(..self.sent.0).scan(self.acknowledged.0, |end, batch| {
            *end += (batch.frame.len() - HEADER_LEN) as u64;
            Some(*end)
        });
        let new = [self.acknowledged.0].into_iter().chain(ends).position(|end| end == count);
        let new = new.ok_or_else(garbled)?;
        self.dequeue(new);
        self.growth = self.growth.saturating_add(growth.saturating_sub(self.acknowledged.1));
        (self.sent.0, self.acknowledged) = (self.sent.0 - new, (count, growth));
        self.last_heard = Instant::now();
        Ok(())
    }

    fn send(&mut self) -> Result<(), Error> {
        while let Some((connection, batch)) =
            self.connection.as_ref().zip(self.queue.get(self.sent.0))
        {
            let rest = &batch.frame[self.sent.1..];
            match net::send(connection, rest, SendFlags::DONTWAIT | SendFlags::NOSIGNAL) {
                Ok(len) if len == rest.len() => self.sent = (self.sent.0 + 1, 0),
                Ok(len) => self.sent.1 += len,
                Err(Errno::AGAIN | Errno::INTR) => break,
                // The daemon may have said why it hung up.
                Err(error) => return self.receive().and(Err(io::Error::from(error).into())),
            }
        }
        Ok(())
    }
}

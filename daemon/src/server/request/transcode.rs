//! `compress --daemon` and `decompress --daemon`: a thread reads frames and answers with frames.

use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::num::NonZeroUsize;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bitwell_client::wire::{self, Fields, Refusal, kind};
use bitwell_config::DEFAULT_CODEC;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::{Deframer, Part, client_spec, notice_frame};
use crate::server::admission::Guest;
use crate::server::daemon::Daemon;
use crate::server::memory::{Lease, Purpose};
use bitwell_archive::format::{Ending, Record, Scanner};
use bitwell_archive::{Cause, Event, Fault, Loss, Packing, Reading, Sourced, pack};

/// What a job takes beside its codec. Reading must allow for the largest records there can be.
const PACKING_BUFFERS: u64 = 8 << 20;
const READING_BUFFERS: u64 = 28 << 20;
/// How long a job waits for memory before it is refused.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// A client that neither sends nor reads for this long loses its job, and the memory with it.
const IDLE_TIMEOUT: Duration = Duration::from_secs(600);
const BUFFER_SIZE: usize = 256 << 10;

pub(super) async fn serve(
    kind: u8,
    fields: &Fields,
    Guest { peer, daemon, .. }: &Guest,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let packing = match kind {
        kind::COMPRESS => {
            let limit = daemon.memory.shares.client_jobs - PACKING_BUFFERS;
            let spec = client_spec(
                fields.get("codec").unwrap_or(DEFAULT_CODEC),
                limit,
                daemon.rules(),
                daemon,
            )
            .await?;
            let flush_lines =
                fields.number("flush_lines")?.and_then(|lines| NonZeroUsize::new(lines as usize));
            Some(Packing { flush_lines, ..Packing::new(spec) })
        }
        _ => None,
    };
    let memory = packing
        .as_ref()
        .map_or(READING_BUFFERS, |packing| packing.spec.memory_bound() + PACKING_BUFFERS);
    let mut lease = reserve(memory, daemon).await?;
    outbox.extend(Fields::default().frame(kind::READY));
    peer.send(outbox).await.map_err(Refusal::busy)?;

    let socket = Arc::new(UnixStream::from(peer.duplicate().map_err(Refusal::busy)?));
    let (job_socket, job_daemon, runtime) =
        (Arc::clone(&socket), Arc::clone(daemon), Handle::current());
    let (sender, outcome) = oneshot::channel();
    let job = move || {
        lease.clear_the_way();
        let outcome = with_blocking(&job_socket, |socket| match packing {
            Some(packing) => compress(socket, &packing),
            None => decompress(socket, lease, &job_daemon, &runtime),
        });
        sender.send(outcome)
    };
    std::thread::Builder::new().name("transcode".into()).spawn(job).map_err(Refusal::busy)?;
    let Some(outcome) = daemon.stopping.run_until_cancelled(outcome).await else {
        // The thread may be in the middle of a frame, so nothing more can be said.
        let _ = socket.shutdown(std::net::Shutdown::Both);
        return Ok(());
    };
    outcome.map_err(Refusal::refused)??;
    outbox.extend(wire::frame(kind::END, &[]));
    Ok(())
}

async fn reserve(size: u64, daemon: &Daemon) -> Result<Lease, Refusal> {
    let lease = timeout(LONGEST_WAIT, daemon.memory.codecs.lease(size, Purpose::ClientJob)).await;
    lease.map_err(|_| {
        Refusal::busy("the daemon has no memory to spare for this now (`memory_limit`)")
    })
}

fn with_blocking(
    socket: &UnixStream,
    work: impl FnOnce(&UnixStream) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    let blocking = socket
        .set_nonblocking(false)
        .and(socket.set_read_timeout(Some(IDLE_TIMEOUT)))
        .and(socket.set_write_timeout(Some(IDLE_TIMEOUT)));
    let outcome = blocking.map_err(Refusal::busy).and_then(|()| work(socket));
    socket.set_nonblocking(true).map_err(Refusal::busy).and(outcome)
}

fn compress(socket: &UnixStream, packing: &Packing) -> Result<(), Refusal> {
    // Whoever flushes by lines wants each block at once.
    let capacity = if packing.flush_lines.is_some() { 0 } else { BUFFER_SIZE };
    let output = BufWriter::with_capacity(capacity, DataFrames(socket));
    pack(Payload::new(socket), output, packing).map(drop).map_err(Refusal::refused)
}

fn decompress(
    socket: &UnixStream,
    lease: Lease,
    daemon: &Daemon,
    runtime: &Handle,
) -> Result<(), Refusal> {
    let (rules, file) = (daemon.rules(), Path::new("the input"));
    let memory_limit = daemon.memory.shares.client_jobs - READING_BUFFERS;
    let (mut lease, mut covered) = (Some(lease), 0);
    // Only a run's header tells how much its codec needs.
    let items = Sourced::all_of(Scanner::new(Payload::new(socket), file, Ending::Sealed)).scan(
        false,
        |is_refused, mut sourced| {
            if let Ok(Record::Run(header)) = &sourced.item
                && let Ok(spec) = rules.registry.stored_spec(&header.spec, header.codec_version)
                && (covered + 1..=memory_limit).contains(&spec.memory_bound())
            {
                (lease, covered) = (None, spec.memory_bound());
                match runtime.block_on(reserve(READING_BUFFERS + covered, daemon)) {
                    Ok(larger) => lease.insert(larger).clear_the_way(),
                    Err(refusal) => {
                        sourced.item = Err(Fault {
                            file: file.into(),
                            cause: Cause::Codec(refusal.message),
                            loss: Loss::From(header.offset),
                        })
                    }
                }
            }
            (!std::mem::replace(is_refused, lease.is_none())).then_some(sourced)
        },
    );

    let mut output = BufWriter::with_capacity(BUFFER_SIZE, DataFrames(socket));
    let mut last_fault = None;
    let read = Reading { memory_limit, ..Reading::new(&rules.registry) }.items(items, |event| {
        let notice = match event {
            Event::Text(text) => return output.write_all(&text.bytes),
            Event::Gap(_, gap) => Some(gap.to_string()),
            Event::Fault(fault) => last_fault.replace(format!("{}{}", fault.cause, fault.loss)),
        };
        notice.map_or(Ok(()), |notice| { socket }.write_all(&notice_frame(&notice)))
    });
    read.and_then(|()| output.flush()).map_err(Refusal::refused)?;
    last_fault.map_or(Ok(()), |fault| Err(Refusal::refused(fault)))
}

/// Reads the bytes of a client's `DATA` frames, up to its `END`.
struct Payload<'a> {
    socket: BufReader<&'a UnixStream>,
    deframer: Deframer,
    has_ended: bool,
}

impl<'a> Payload<'a> {
    fn new(socket: &'a UnixStream) -> Self {
        Self {
            socket: BufReader::with_capacity(BUFFER_SIZE, socket),
            deframer: Deframer::default(),
            has_ended: false,
        }
    }
}

impl Read for Payload<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut len = 0;
        while len == 0 && !self.has_ended && !buffer.is_empty() {
            let at_hand = self.socket.fill_buf()?;
            let offered = at_hand.len().min(buffer.len());
            if offered == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            let mut bytes = &at_hand[..offered];
            match self.deframer.next(&mut bytes).map_err(io::Error::other)? {
                Some(Part::Data(data)) => len = (&mut *buffer).write(data)?,
                Some(Part::End) => self.has_ended = true,
                Some(Part::Flush) | None => {}
            }
            let used = offered - bytes.len();
            self.socket.consume(used);
        }
        Ok(len)
    }
}

/// Writes bytes as `DATA` frames.
struct DataFrames<'a>(&'a UnixStream);

impl Write for DataFrames<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let data = &bytes[..bytes.len().min(wire::MAX_DATA)];
        self.0.write_all(&wire::header(kind::DATA, data.len()))?;
        self.0.write_all(data).map(|()| data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

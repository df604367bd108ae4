//! `compress --daemon` and `decompress --daemon`, as background work on a thread of its own.
//!
//! A job takes no memory before its input begins. A compression that is preempted ends its archive,
//! and begins another in its next turn; archives that are joined are a valid file. A decompression
//! cannot pause inside a run, so it fails instead.

mod channel;

use std::io::{BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use bitwell_archive::format::{Ending, Record, Scanner};
use bitwell_archive::{Event, FileItem, PackOptions, ReadOptions, pack};
use bitwell_client::wire::{self, Fields, Refusal, kind};
use bitwell_config::DEFAULT_CODEC;
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::frames::notice_frame;
use super::spec::client_spec;
use crate::server::context::Context;
use crate::server::scheduler::{Lease, Preemption, Work};
use crate::server::socket::Connection;
use crate::server::task::{in_background, lock, stopped};
use channel::{Channel, DataReader, DataWriter, IDLE_TIMEOUT, InputState};

/// What a job takes beside its codec. Reading must allow for the largest records there can be.
const PACKING_BUFFERS: u64 = 8 << 20;
const READING_BUFFERS: u64 = 28 << 20;
const BUFFER_SIZE: usize = 256 << 10;

pub(super) async fn serve(
    kind: u8,
    fields: &Fields,
    Connection { peer, daemon, .. }: &Connection,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let (context, mut packing) = (&daemon.context, None);
    if kind == kind::COMPRESS {
        let limit = context.shares.jobs - PACKING_BUFFERS;
        let spec = client_spec(fields.get("codec").unwrap_or(DEFAULT_CODEC), limit, daemon).await?;
        let flush_lines =
            fields.number("flush_lines")?.and_then(|lines| NonZeroUsize::new(lines as usize));
        packing = Some(PackOptions { flush_lines, ..PackOptions::new(spec) });
    }
    let memory =
        packing.as_ref().map_or(READING_BUFFERS, |it| it.spec.memory_bound() + PACKING_BUFFERS);
    outbox.extend(Fields::default().frame(kind::READY));
    peer.send(outbox).await.map_err(Refusal::busy)?;

    let mut input = InputState::default();
    while !input.has_ended {
        let preemption = Preemption::default();
        let turn = context.stopping.run_until_cancelled(async {
            timeout(IDLE_TIMEOUT, peer.await_input())
                .await
                .map_err(|_| Refusal::refused("the job was idle for too long"))?;
            Ok::<_, Refusal>(
                context.scheduler.lease_background(Work::Job, memory, &preemption).await,
            )
        });
        let mut lease = turn.await.ok_or_else(stopped)??;
        let channel =
            Arc::new(Channel::new(peer.duplicate().map_err(Refusal::busy)?.into(), preemption));
        let (own, packing, shared, runtime) =
            (Arc::clone(&channel), packing.clone(), Arc::clone(context), Handle::current());
        let work = in_background("transcode", move || {
            lease.free_evicted();
            let reader =
                DataReader { channel: &own, state: &mut input, may_pause: packing.is_some() };
            let outcome = match packing {
                Some(packing) => compress(reader, &packing),
                None => decompress(reader, lease, &shared, &runtime),
            };
            outcome.map(|()| input)
        });
        match context.stopping.run_until_cancelled(work).await {
            Some(outcome) if !*lock(&channel.is_broken) => {
                input = outcome.map_err(Refusal::busy)??
            }
            outcome => {
                // The thread may be in the middle of a frame, so nothing more can be said.
                let _ = channel.socket.shutdown(std::net::Shutdown::Both);
                return outcome.and_then(Result::ok).map_or(Ok(()), |outcome| outcome.map(drop));
            }
        }
    }
    outbox.extend(wire::frame(kind::END, &[]));
    Ok(())
}

fn compress(input: DataReader, packing: &PackOptions) -> Result<(), Refusal> {
    // Whoever flushes by lines wants each block at once.
    let capacity = if packing.flush_lines.is_some() { 0 } else { BUFFER_SIZE };
    let output = BufWriter::with_capacity(capacity, DataWriter(input.channel));
    pack(input, output, packing).map(drop).map_err(Refusal::refused)
}

fn decompress(
    input: DataReader,
    lease: Lease,
    context: &Context,
    runtime: &Handle,
) -> Result<(), Refusal> {
    let (rules, channel) = (context.rules(), input.channel);
    let memory_limit = context.shares.jobs - READING_BUFFERS;
    let (mut lease, mut covered) = (Some(lease), 0);
    // Only a run's header tells how much its codec needs.
    let enlarge = |sourced: &FileItem| {
        if let Ok(Record::Run(header)) = &sourced.item
            && let Ok(spec) = rules.registry.stored_spec(&header.spec, header.codec_version)
            && (covered + 1..=memory_limit).contains(&spec.memory_bound())
            && let Some(smaller) = lease.take()
        {
            covered = spec.memory_bound();
            let larger =
                runtime.block_on(smaller.resize(READING_BUFFERS + covered, &channel.preemption));
            lease.insert(larger).free_evicted();
        }
    };
    let items = FileItem::all_of(Scanner::new(input, Path::new("the input"), Ending::Sealed))
        .inspect(enlarge);

    let mut output = BufWriter::with_capacity(BUFFER_SIZE, DataWriter(channel));
    let mut last_fault = None;
    let read =
        ReadOptions { memory_limit, ..ReadOptions::new(&rules.registry) }.items(items, |event| {
            channel.check_urgency()?;
            let notice = match event {
                Event::Text(text) => return output.write_all(&text.bytes),
                Event::Gap(_, gap) => Some(gap.to_string()),
                Event::Fault(fault) => last_fault.replace(format!("{}{}", fault.cause, fault.loss)),
            };
            notice.map_or(Ok(()), |notice| channel.send(&notice_frame(&notice)))
        });
    read.and_then(|()| output.flush()).map_err(Refusal::refused)?;
    last_fault.map_or(Ok(()), |fault| Err(Refusal::refused(fault)))
}

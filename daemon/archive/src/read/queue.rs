//! Reading sources one after another, while other threads decode the runs that come next.

use std::borrow::BorrowMut;
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::decoding::{Codecs, StepDecoder};
use super::index_check::IndexCheck;
use super::lines::{LineAssembler, LineBatch};
use super::scan::{Filter, Output, ScanItem, SourceScan};
use super::source::Source;
use crate::decode::RunDecoder;
use crate::format::Record;
use crate::parallel::{self, Stage};
use crate::{Event, Millis};

/// How many streams in a bucket are begun ahead of their turn, and how many segments of each.
const UPCOMING_STREAMS: usize = 16;
const UPCOMING_SEGMENTS: usize = 2;

/// Several sources, which are read in order. Whatever is left unread of one is not decoded.
pub struct ReadQueue {
    outputs: Box<dyn Iterator<Item = Output> + Send>,
    sources: Arc<[Source]>,
    codecs: Codecs,
    arrivals: Option<RangeInclusive<Millis>>,
    /// How many sources have been begun, and how many have been read to their end.
    begun: usize,
    ended: usize,
    /// How many sources are no longer wanted.
    abandoned: Arc<AtomicUsize>,
}

impl ReadQueue {
    pub(crate) fn new(
        sources: &[Source],
        codecs: &Codecs,
        filter: &Filter,
        threads: usize,
    ) -> Self {
        // Threads and checks hold text back, and whoever reads a pipe wants it as it comes.
        let has_pipe = sources.iter().any(Source::is_pipe);
        let codecs = Codecs { may_wait: !has_pipe, ..codecs.clone() };
        let (sources, abandoned): (Arc<[Source]>, _) = (sources.into(), Arc::default());
        let tasks = tasks(sources.clone(), filter.clone(), Arc::clone(&abandoned));
        let outputs: Box<dyn Iterator<Item = Output> + Send> = if threads <= 1 || has_pipe {
            Box::new(codecs.decode(tasks.map(|task| task.step)))
        } else {
            let (codecs, abandoned) = (codecs.clone(), Arc::clone(&abandoned));
            let new_stage =
                move || Worker { decoder: codecs.decoder(), abandoned: abandoned.clone() };
            Box::new(parallel::spawn(threads, tasks, new_stage))
        };
        let arrivals = filter.arrivals.clone();
        Self { outputs, sources, codecs, arrivals, begun: 0, ended: 0, abandoned }
    }

    /// The next source, as [`Reader::bytes`](crate::Reader::bytes) gives it.
    pub fn next_bytes(&mut self) -> impl Iterator<Item = Event> + Send {
        bytes(self)
    }

    /// The next source, as [`Reader::batches`](crate::Reader::batches) gives it.
    pub fn next_batches(&mut self) -> impl Iterator<Item = Event<LineBatch>> + Send {
        batches(self)
    }

    /// The same as [`Self::next_bytes`] for a whole source, with a fault for each segment whose
    /// skip index does not agree with its text.
    pub fn next_bytes_checking_index(&mut self) -> impl Iterator<Item = Event> + Send {
        self.begin_next();
        let mut check = IndexCheck::default();
        std::iter::from_fn(move || self.next_output()).flat_map(move |output| {
            check.take(&output).map(Event::Fault).into_iter().chain(output.into_event())
        })
    }

    fn begin_next(&mut self) -> Option<LineAssembler> {
        self.abandoned.store(self.begun, Ordering::Relaxed);
        while self.next_output().is_some() {}
        let part = self.sources.get(self.begun)?.part.clone();
        self.begun += 1;
        Some(LineAssembler::new(&self.codecs, self.arrivals.clone(), part))
    }

    fn next_output(&mut self) -> Option<Output> {
        let output = (self.ended < self.begun).then(|| self.outputs.next())??;
        self.ended += usize::from(matches!(output, Output::End));
        Some(output)
    }
}

impl Drop for ReadQueue {
    fn drop(&mut self) {
        self.abandoned.store(usize::MAX, Ordering::Relaxed);
    }
}

pub(crate) fn batches<Q: BorrowMut<ReadQueue> + Send>(
    mut queue: Q,
) -> impl Iterator<Item = Event<LineBatch>> + Send {
    let mut assembler = queue.borrow_mut().begin_next();
    std::iter::from_fn(move || {
        let assembler = assembler.as_mut()?;
        while assembler.ready.is_empty() && !assembler.is_done {
            assembler.take(queue.borrow_mut().next_output()?);
        }
        assembler.ready.pop_front()
    })
}

pub(crate) fn bytes<'a, Q: BorrowMut<ReadQueue> + Send + 'a>(
    mut queue: Q,
) -> Box<dyn Iterator<Item = Event> + Send + 'a> {
    let ReadQueue { sources, begun, arrivals, .. } = queue.borrow();
    if arrivals.is_some() || sources.get(*begun).is_some_and(|next| next.part != (None, None)) {
        return Box::new(batches(queue).map(|event| event.map(|batch| batch.text)));
    }
    queue.borrow_mut().begin_next();
    let outputs = std::iter::from_fn(move || queue.borrow_mut().next_output());
    Box::new(outputs.filter_map(Output::into_event))
}

/// A step on its way to a thread.
struct Task {
    source: usize,
    /// Whether another thread may take it and those after it.
    starts_job: bool,
    step: ScanItem,
}

fn tasks(
    sources: Arc<[Source]>,
    filter: Filter,
    abandoned: Arc<AtomicUsize>,
) -> impl Iterator<Item = Task> + Send {
    let filter = Filter { requires_stream: true, ..filter };
    // The scans of the next streams in a bucket, whose first requests are under way.
    let mut upcoming = VecDeque::new();
    (0..sources.len()).flat_map(move |source| {
        let abandoned = Arc::clone(&abandoned);
        let is_wanted = move || abandoned.load(Ordering::Relaxed) <= source;
        let is_slow = |source: &&Source| source.is_remote() && source.is_folder();
        let next = sources[source..].iter().take_while(is_slow).take(UPCOMING_STREAMS);
        for next in next.skip(upcoming.len()).filter(|_| is_wanted()) {
            upcoming.push_back(SourceScan::new(next, &filter));
            upcoming.back_mut().into_iter().for_each(|scan| scan.prefetch(UPCOMING_SEGMENTS));
        }
        let begun = upcoming.pop_front();
        let mut scan = is_wanted()
            .then(|| begun.unwrap_or_else(|| SourceScan::new(&sources[source], &filter)));
        let steps = std::iter::from_fn(move || scan.as_mut().filter(|_| is_wanted())?.next());
        // A job holds one segment open and has one run, so the number of jobs bounds both.
        let (mut has_begun, mut has_run) = (false, false);
        steps.chain([ScanItem::Ready(Output::End)]).map(move |step| {
            let is_first = !std::mem::replace(&mut has_begun, true);
            let starts_job = match &step {
                ScanItem::Ready(Output::Segment(_)) => (true, has_run = false).0,
                ScanItem::Record(found) if matches!(found.item, Ok(Record::Run(_))) => {
                    std::mem::replace(&mut has_run, true)
                }
                _ => false,
            };
            Task { source, starts_job: starts_job || is_first, step }
        })
    })
}

struct Worker {
    decoder: StepDecoder,
    abandoned: Arc<AtomicUsize>,
}

impl Stage for Worker {
    type In = Task;
    type Out = Output;

    fn starts_run(task: &Task) -> bool {
        task.starts_job
    }

    fn size(task: &Task) -> usize {
        size_of::<Task>()
            + match &task.step {
                ScanItem::Record(found) => RunDecoder::<&bitwell_host::Registry>::size(found),
                ScanItem::Ready(Output::Event(Event::Text(text))) => text.bytes.len(),
                _ => 0,
            }
    }

    fn step(&mut self, Task { source, step, .. }: Task, outputs: &mut Vec<Output>) {
        let is_wanted = self.abandoned.load(Ordering::Relaxed) <= source;
        if is_wanted || matches!(step, ScanItem::Ready(Output::End)) {
            self.decoder.step(step, outputs);
        }
    }

    fn finish(&mut self, outputs: &mut Vec<Output>) {
        self.decoder.finish(outputs);
    }
}

//! Working on several runs at once, with results in order and memory bounded.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};

use crate::BLOCK_SIZE;

/// Items cross threads in batches of about this size, so that tiny blocks cost no wake-up each.
const BATCH_SIZE: usize = BLOCK_SIZE / 2;
/// Enough batches for a whole run of the default size, so that no thread waits for another.
const QUEUED_BATCHES: usize = 68;

/// Work that keeps state within a run, and none from one run to the next.
pub(crate) trait Stage {
    type In: Send;
    type Out: Send;

    fn starts_run(item: &Self::In) -> bool;
    /// About how many bytes the item and its results take.
    fn size(item: &Self::In) -> usize;
    fn step(&mut self, item: Self::In, results: &mut Vec<Self::Out>);
    /// Called after a run's last item.
    fn finish(&mut self, _results: &mut Vec<Self::Out>) {}
}

/// Puts `items` through stages on `threads` threads, and gives the results to `consume` on this
/// one. With one thread, each item's results are consumed before the next item is asked for.
pub(crate) fn process<S: Stage, E>(
    threads: usize,
    items: impl Iterator<Item = S::In> + Send,
    new_stage: impl Fn() -> S + Sync,
    mut consume: impl FnMut(S::Out) -> Result<(), E>,
) -> Result<(), E> {
    if threads <= 1 {
        let (mut stage, mut results) = (new_stage(), Vec::new());
        for item in items {
            if S::starts_run(&item) {
                stage.finish(&mut results);
            }
            stage.step(item, &mut results);
            results.drain(..).try_for_each(&mut consume)?;
        }
        stage.finish(&mut results);
        return results.into_iter().try_for_each(consume);
    }
    // When `consume` fails, the channels close one after another, and every thread ends.
    std::thread::scope(|scope| {
        let (order_sender, order) = sync_channel(threads);
        scope.spawn(|| run_workers(threads, items, &new_stage, order_sender));
        order.into_iter().flatten().flatten().try_for_each(consume)
    })
}

/// The same as an iterator that owns its threads. They end soon after it is dropped.
pub(crate) fn spawn<S: Stage<Out: 'static>>(
    threads: usize,
    items: impl Iterator<Item = S::In> + Send + 'static,
    new_stage: impl Fn() -> S + Send + Sync + 'static,
) -> impl Iterator<Item = S::Out> + Send + 'static {
    let (order_sender, order) = sync_channel(threads);
    let dispatcher =
        std::thread::spawn(move || run_workers(threads, items, &new_stage, order_sender));
    // A thread that panicked has closed its channel, which must not pass for the input's end.
    let panic = std::iter::once_with(|| dispatcher.join())
        .filter_map(|ending| ending.err().map(|panic| std::panic::resume_unwind(panic)));
    order.into_iter().flatten().flatten().chain(panic)
}

/// The results of `work` on each item, in order. It works on `threads` items at once, which suits
/// work that mostly waits.
pub fn map_concurrently<'a, T: Sync, R: Send>(
    items: &'a [T],
    threads: usize,
    work: impl Fn(&'a T) -> R + Sync,
) -> impl Iterator<Item = R> {
    items.chunks(threads.max(1)).flat_map(move |group| match group {
        [only] => vec![work(only)],
        _ => std::thread::scope(|scope| {
            let threads: Vec<_> = group.iter().map(|item| scope.spawn(|| work(item))).collect();
            let results = threads.into_iter().map(|thread| thread.join());
            results
                .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        }),
    })
}

fn run_workers<S: Stage>(
    threads: usize,
    items: impl Iterator<Item = S::In>,
    new_stage: &(impl Fn() -> S + Sync),
    order: SyncSender<Receiver<Vec<S::Out>>>,
) {
    std::thread::scope(|scope| {
        let (job_sender, jobs) = sync_channel(0);
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..threads {
            let jobs = Arc::clone(&jobs);
            scope.spawn(move || work(&jobs, new_stage()));
        }
        drop(jobs);
        dispatch::<S>(items, &job_sender, &order);
    });
}

/// One run's input, and where its results go.
type Job<S> = (Receiver<Vec<<S as Stage>::In>>, SyncSender<Vec<<S as Stage>::Out>>);

fn dispatch<S: Stage>(
    items: impl Iterator<Item = S::In>,
    jobs: &SyncSender<Job<S>>,
    order: &SyncSender<Receiver<Vec<S::Out>>>,
) -> Option<()> {
    let mut items = items.peekable();
    while let Some(first) = items.next() {
        let (input_sender, input) = sync_channel(QUEUED_BATCHES);
        let (result_sender, results) = sync_channel(QUEUED_BATCHES);
        order.send(results).ok()?;
        jobs.send((input, result_sender)).ok()?;
        let (mut batch, mut size) = (Vec::new(), 0);
        let rest = std::iter::from_fn(|| items.next_if(|item| !S::starts_run(item)));
        for item in std::iter::once(first).chain(rest) {
            size += S::size(&item);
            batch.push(item);
            if size >= BATCH_SIZE {
                input_sender.send(std::mem::take(&mut batch)).ok()?;
                size = 0;
            }
        }
        input_sender.send(batch).ok()?;
    }
    Some(())
}

fn work<S: Stage>(jobs: &Mutex<Receiver<Job<S>>>, mut stage: S) -> Option<()> {
    loop {
        let (input, output) = jobs.lock().ok()?.recv().ok()?;
        let mut results = Vec::new();
        for batch in input {
            batch.into_iter().for_each(|item| stage.step(item, &mut results));
            output.send(std::mem::take(&mut results)).ok()?;
        }
        stage.finish(&mut results);
        output.send(results).ok()?;
    }
}

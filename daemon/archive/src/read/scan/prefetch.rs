//! Opening segments ahead of their turn, where each read is slow to begin.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use super::plan::Plan;
use super::step::Filter;
use crate::read::source::{Listed, Stream};

type Planned = io::Result<Option<Plan>>;

/// The plans that are under way, for the next segments of a stream in order.
#[derive(Default)]
pub(super) struct Prefetch(VecDeque<(Arc<str>, JoinHandle<Planned>)>);

impl Prefetch {
    /// Makes sure that the first `count` of the `unread` segments are being planned.
    pub fn begin(
        &mut self,
        stream: &Stream,
        filter: &Filter,
        unread: &VecDeque<Listed>,
        count: usize,
    ) {
        for listed in unread.iter().take(count).skip(self.0.len()) {
            let (stream, filter, own) = (stream.clone(), filter.clone(), listed.clone());
            let plan = move || Ok(Plan::of(&stream, &own, &filter)?.inspect(fetch_first_bytes));
            let Ok(thread) = std::thread::Builder::new().spawn(plan) else { return };
            self.0.push_back((Arc::clone(&listed.name), thread));
        }
    }

    /// The plan for the next segment, if it was begun.
    pub fn take(&mut self, listed: &Listed) -> Option<Planned> {
        let Some((_, thread)) = self.0.pop_front().filter(|(name, _)| *name == listed.name) else {
            self.0.clear();
            return None;
        };
        Some(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}

/// Has the file fetch the start of what the scan will read. The scan reports any error.
fn fetch_first_bytes(Plan { segment, skips, .. }: &Plan) {
    let Some(skips) = skips else { return };
    let (mut bytes, mut offset) = (0..u64::MAX, None);
    for skip in skips {
        if !skip.is_whole_run() || skip.bytes.start > bytes.start {
            bytes.end = skip.last_needed_byte();
            break;
        }
        (bytes.start, offset) = (skip.bytes.end, Some(skip.offsets.end));
    }
    if offset.is_none() || offset != segment.seal().map(|seal| seal.offsets.end) {
        segment.file.will_read(bytes.clone());
        let _ = segment.file.read_at(&mut [0], bytes.start);
    }
}

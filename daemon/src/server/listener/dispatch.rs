//! Gathering a listener's messages by stream, so that one read makes one piece for each.

use std::collections::BTreeMap;
use std::sync::Arc;

use bitwell_client::StreamName;

use super::Route;
use crate::server::accounts::Credentials;
use crate::server::daemon::Daemon;
use crate::server::memory::Backlog;
use crate::server::stream::StreamHandle;

pub(super) struct Dispatch {
    pub daemon: Arc<Daemon>,
    /// The streams of the latest messages, and the text that is yet to be sent to each.
    batches: BTreeMap<StreamName, (StreamHandle, Vec<u8>)>,
}

impl Dispatch {
    pub fn new(daemon: &Arc<Daemon>) -> Self {
        Self { daemon: Arc::clone(daemon), batches: BTreeMap::new() }
    }

    /// The stream for a message that starts with `start`; `None` if its sender may not write there.
    pub fn target(
        &self,
        start: &[u8],
        route: &Route,
        sender: &Credentials,
    ) -> Option<StreamHandle> {
        let (daemon, rules) = (&self.daemon, self.daemon.rules());
        let check = |name: &StreamName| {
            let is_admitted = rules.of(name).admits(sender);
            if !is_admitted {
                daemon.note_refusal(format_args!(
                    "a message of user {}, who may not write to `{name}`",
                    sender.user
                ));
            }
            is_admitted.then_some(())
        };
        if let Some(name) = route.by_tag(start) {
            check(&name)?;
            if let Ok(handle) = daemon.stream_within_limits(&name) {
                return Some(handle);
            }
        }
        check(&route.usual).map(|()| daemon.stream(&route.usual))
    }

    /// Adds the parts of a message, and ends its line if `is_last`.
    pub fn add(&mut self, target: &StreamHandle, parts: [&[u8]; 2], is_last: bool) {
        let (_, batch) = self
            .batches
            .entry(target.stream.name.clone())
            .or_insert_with(|| (target.clone(), Vec::new()));
        let start = batch.len();
        batch.reserve(parts[0].len() + parts[1].len() + 1);
        parts.iter().for_each(|part| batch.extend_from_slice(part));
        if is_last && !batch[start..].ends_with(b"\n") {
            batch.push(b'\n');
        }
    }

    /// Hands the text over to the streams.
    pub fn deliver(&mut self) {
        self.batches
            .values_mut()
            .for_each(|(handle, batch)| handle.send(std::mem::take(batch), None));
    }

    /// Waits until the streams of the latest messages have room, and says how much may be read.
    pub async fn room(&mut self) -> usize {
        while let Some((_, (handle, _))) = self.batches.pop_first() {
            handle.stream.room().await;
        }
        Backlog::first_room(&self.daemon.memory.queues)
    }
}

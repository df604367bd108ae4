//! Gathering a listener's messages by stream, so that one read makes one piece for each.

use std::collections::BTreeMap;
use std::sync::Arc;

use bitwell_client::StreamName;

use crate::server::daemon::Daemon;
use crate::server::rules::{Credentials, ListenerRule};
use crate::server::scheduler::Resumability;
use crate::server::stream::StreamHandle;
use crate::server::stream_table::Owner;

pub(super) struct Batcher {
    pub daemon: Arc<Daemon>,
    owner: Owner,
    /// Whether the sender has hung up on a blocked stream, which has no room for the rest of its text.
    pub is_discarding: bool,
    /// The streams of the latest messages, and the text that is yet to be sent to each.
    batches: BTreeMap<StreamName, (StreamHandle, Vec<u8>)>,
}

impl Batcher {
    pub fn new(daemon: &Arc<Daemon>, rule: &ListenerRule) -> Self {
        let owner = Owner::Listener(Arc::new(rule.path.value.clone()));
        Self { daemon: Arc::clone(daemon), owner, is_discarding: false, batches: BTreeMap::new() }
    }

    /// The stream for a message whose tag names `tagged`; `None` if its sender may not write there.
    pub fn target(
        &self,
        tagged: Option<&StreamName>,
        rule: &ListenerRule,
        sender: &Credentials,
    ) -> Option<StreamHandle> {
        let (daemon, rules) = (&self.daemon, self.daemon.context.rules());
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
        if let Some(name) = tagged {
            check(name)?;
            match daemon.streams.open_for(name, &self.owner, rule.max_streams) {
                Ok(handle) => return Some(handle),
                Err(refusal) => daemon.note_refusal(format_args!(
                    "a stream for a tag, whose messages go to `{}`: {refusal}",
                    rule.route.usual
                )),
            }
        }
        check(&rule.route.usual).map(|()| daemon.streams.open(&rule.route.usual))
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
        for (handle, batch) in self.batches.values_mut() {
            match self.is_discarding && handle.stream.room_now(Resumability::Unresumable).is_none()
            {
                true => handle.count_dropped(&std::mem::take(batch)),
                false => handle.send(std::mem::take(batch), None, Resumability::Unresumable),
            }
        }
    }

    /// Waits until the streams of the latest messages and `target` have room, and says how much may
    /// be read.
    pub async fn room(
        &mut self,
        target: Option<&StreamHandle>,
        has_hung_up: impl Fn() -> bool,
    ) -> usize {
        let latest = std::mem::take(&mut self.batches).into_values().map(|(handle, _)| handle);
        for handle in latest.chain(target.cloned()) {
            self.is_discarding |=
                handle.stream.room(Resumability::Unresumable, &has_hung_up).await.is_none();
        }
        self.daemon.context.scheduler.backlog(|backlog| backlog.read_size())
    }
}

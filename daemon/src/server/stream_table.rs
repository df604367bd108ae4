//! The daemon's streams, and how many each user and listener may begin.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use bitwell_client::StreamName;
use bitwell_client::wire::Refusal;

use super::context::Context;
use super::maintenance;
use super::stream::{Stream, StreamHandle};
use super::task::lock;

/// When `max_streams` is reached, an eighth more are kept for owners who have next to none.
const RESERVE_DIVISOR: usize = 8;
const MOST_FROM_RESERVE: usize = 16;
/// By default a listener may begin half of `max_streams`, or this many.
const LEAST_PER_LISTENER: usize = 8;

/// Who a stream counts against: the first to write to it since the daemon started.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    User(u32),
    Listener(Arc<PathBuf>),
}

#[derive(Default)]
struct Entries {
    streams: BTreeMap<StreamName, (StreamHandle, Option<Owner>)>,
    counts: HashMap<Owner, usize>,
}

pub struct StreamTable {
    context: Arc<Context>,
    entries: Mutex<Entries>,
}

impl StreamTable {
    pub fn new(context: &Arc<Context>) -> Self {
        Self { context: Arc::clone(context), entries: Mutex::default() }
    }

    /// The stream of this name, which is begun in any case.
    pub fn open(self: &Arc<Self>, name: &StreamName) -> StreamHandle {
        let mut entries = lock(&self.entries);
        if let Some((handle, _)) = entries.streams.get(name) {
            return handle.clone();
        }
        let (table, ended) = (Arc::clone(self), name.clone());
        let handle = StreamHandle::start(name, &self.context, move || table.remove(&ended));
        maintenance::start(&handle.stream, &self.context);
        entries.streams.insert(name.clone(), (handle.clone(), None));
        handle
    }

    /// The stream of this name, which is begun if the limits leave `owner` room for it.
    /// `own_limit` is the limit that the config sets for that owner.
    pub fn open_for(
        self: &Arc<Self>,
        name: &StreamName,
        owner: &Owner,
        own_limit: Option<usize>,
    ) -> Result<StreamHandle, Refusal> {
        let entries = lock(&self.entries);
        match entries.streams.get(name) {
            Some((handle, Some(_))) => return Ok(handle.clone()),
            Some((_, None)) => {}
            None => self.check_room(&entries, owner, own_limit).map_err(|(limit, which)| {
                Refusal::refused(format!(
                    "cannot begin `{name}`: the daemon is at its limit of {limit} streams ({which})"
                ))
            })?,
        }
        drop(entries);
        let (handle, entries) = (self.open(name), &mut *lock(&self.entries));
        entries.streams.entry(name.clone()).and_modify(|entry| entry.1 = Some(owner.clone()));
        *entries.counts.entry(owner.clone()).or_default() += 1;
        Ok(handle)
    }

    /// Calls `visit` for each stream, by name.
    pub fn map<T>(&self, visit: impl FnMut(&StreamHandle) -> T) -> Vec<T> {
        lock(&self.entries).streams.values().map(|(handle, _)| handle).map(visit).collect()
    }

    pub fn all(&self) -> Vec<Arc<Stream>> {
        self.map(|handle| Arc::clone(&handle.stream))
    }

    /// Gives the limit that is reached, and its name.
    fn check_room(
        &self,
        entries: &Entries,
        owner: &Owner,
        own_limit: Option<usize>,
    ) -> Result<(), (usize, &'static str)> {
        let (limit, which) = (self.context.rules().config.max_streams, "`max_streams`")
            .min((self.context.shares.streams, "set by `memory_limit`"));
        let owned = entries.counts.get(owner).copied().unwrap_or(0);
        let (own_limit, own_key) = match owner {
            Owner::User(_) => (own_limit.unwrap_or(usize::MAX), "`max_streams_per_user`"),
            Owner::Listener(_) => (
                own_limit.unwrap_or(limit.div_ceil(2).max(LEAST_PER_LISTENER)),
                "the listener's `max_streams`",
            ),
        };
        let reserve = limit.div_ceil(RESERVE_DIVISOR);
        let may_use_reserve = owned < (reserve / 2).clamp(1, MOST_FROM_RESERVE);
        if entries.streams.len() >= limit.saturating_add(if may_use_reserve { reserve } else { 0 })
        {
            return Err((limit, which));
        }
        if owned >= own_limit { Err((own_limit, own_key)) } else { Ok(()) }
    }

    fn remove(&self, name: &StreamName) {
        let mut entries = lock(&self.entries);
        if let Some((_, Some(owner))) = entries.streams.remove(name)
            && let Some(count @ 2..) = entries.counts.remove(&owner)
        {
            entries.counts.insert(owner, count - 1);
        }
    }
}

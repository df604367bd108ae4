//! One client and a few slots for each `ship_to`, so that a destination that hangs holds up only
//! the streams that ship to it.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use bitwell_bucket::{Destination, Location};
use tokio::sync::Semaphore;

use super::rules::{Rules, UploadRule};
use super::task::lock;

/// How many segments are uploaded to one destination at once. Each holds 5 MiB.
const SLOTS: usize = 4;

#[derive(Default)]
pub struct Uploaders(Mutex<HashMap<(Location, bool), Arc<Uploader>>>);

pub struct Uploader {
    pub slots: Semaphore,
    destination: Mutex<Option<Destination>>,
}

fn key(rule: &UploadRule) -> (Location, bool) {
    (rule.location.clone(), rule.connection.instance_credentials)
}

impl Uploaders {
    pub fn of(&self, rule: &UploadRule) -> Arc<Uploader> {
        let new =
            || Arc::new(Uploader { slots: Semaphore::new(SLOTS), destination: Mutex::default() });
        Arc::clone(lock(&self.0).entry(key(rule)).or_insert_with(new))
    }

    /// Lets go of the others' threads and connections, once their uploads have ended.
    pub fn keep_those_of(&self, rules: &Rules) {
        lock(&self.0).retain(|known, _| rules.uploads().any(|rule| key(rule) == *known));
    }
}

impl Uploader {
    /// The client, which is made at its first use. That reads the system's certificates.
    pub fn destination(&self, rule: &UploadRule) -> io::Result<Destination> {
        let mut known = lock(&self.destination);
        let destination =
            known.take().map_or_else(|| Destination::open(&rule.location, &rule.connection), Ok)?;
        Ok(known.insert(destination).clone())
    }
}

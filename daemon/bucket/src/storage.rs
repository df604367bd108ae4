//! A bucket as a storage for the archive reader: prefixes are its folders, and objects its files.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bitwell_archive::{Entry, Storage, StoredFile};
use bytes::Bytes;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::client::Bucket;

/// A request's latency is far longer than the transfer of an index, so many are made at once.
const CONCURRENCY: usize = 16;
/// The most that one request fetches. A larger object is read in several, so memory stays bounded.
const MOST_FETCHED: u64 = 4 << 20;
/// A scan keeps its place while the index or the start of a line is looked up elsewhere.
const KEPT_RANGES: usize = 3;

/// What a folder holds.
struct Listing {
    folders: Vec<String>,
    sizes: BTreeMap<String, u64>,
}

/// Reads a bucket. Its paths are URLs, as in `s3://logs/fleet/web-1/app`.
pub struct BucketStorage {
    bucket: Bucket,
    /// Each folder is listed once, which also tells the size of each of its objects.
    listings: Mutex<HashMap<Key, Arc<Listing>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl BucketStorage {
    /// It sends no request yet.
    pub fn new(bucket: Bucket) -> Self {
        Self { bucket, listings: Mutex::default() }
    }

    fn key(&self, path: &Path) -> io::Result<Key> {
        let key =
            path.strip_prefix(format!("s3://{}", self.bucket.name())).ok().and_then(Path::to_str);
        Key::parse(key.ok_or(ErrorKind::InvalidInput)?)
            .map_err(|error| io::Error::new(ErrorKind::InvalidInput, error))
    }

    fn listing(&self, folder: Key) -> io::Result<Arc<Listing>> {
        if let Some(listing) = lock(&self.listings).get(&folder) {
            return Ok(Arc::clone(listing));
        }
        let found = self.bucket.wait(self.bucket.store().list_with_delimiter(Some(&folder)))?;
        let name = |key: &Key| key.filename().unwrap_or_default().to_owned();
        // A console makes a folder by storing an empty object of its name.
        let objects = found.objects.iter().filter(|object| object.location != folder);
        let listing = Arc::new(Listing {
            folders: found.common_prefixes.iter().map(name).collect(),
            sizes: objects.map(|object| (name(&object.location), object.size)).collect(),
        });
        lock(&self.listings).insert(folder, Arc::clone(&listing));
        Ok(listing)
    }
}

impl Storage for BucketStorage {
    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        let listing = self.listing(self.key(folder)?)?;
        let entry = |is_folder| move |name: &String| Entry { name: name.clone(), is_folder };
        Ok(listing
            .folders
            .iter()
            .map(entry(true))
            .chain(listing.sizes.keys().map(entry(false)))
            .collect())
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn StoredFile>> {
        let (key, folder) = (self.key(path)?, self.key(path.parent().unwrap_or(path))?);
        let listed = lock(&self.listings).get(&folder).map(Arc::clone);
        let size = match listed {
            Some(listing) => *key
                .filename()
                .and_then(|name| listing.sizes.get(name))
                .ok_or(ErrorKind::NotFound)?,
            None => self.bucket.wait(self.bucket.store().head(&key))?.size,
        };
        Ok(Arc::new(Object { bucket: self.bucket.clone(), key, size, state: Mutex::default() }))
    }

    fn forget(&self, folder: &Path) {
        let _ = self.key(folder).map(|key| lock(&self.listings).remove(&key));
    }

    fn concurrency(&self) -> usize {
        CONCURRENCY
    }
}

struct Object {
    bucket: Bucket,
    key: Key,
    size: u64,
    state: Mutex<Fetched>,
}

#[derive(Default)]
struct Fetched {
    /// What is about to be read.
    announced: Range<u64>,
    /// The latest ranges first, each after its position.
    ranges: VecDeque<(u64, Bytes)>,
    /// The client has retried before it fails, so the object is not asked for again.
    failure: Option<(ErrorKind, String)>,
}

impl Object {
    fn fetch(&self, bytes: Range<u64>) -> io::Result<Bytes> {
        let content = self.bucket.wait(self.bucket.store().get_range(&self.key, bytes.clone()))?;
        if content.len() as u64 != bytes.end - bytes.start {
            return Err(io::Error::other("the object has changed since it was listed"));
        }
        Ok(content)
    }
}

impl StoredFile for Object {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        if position >= self.size || buffer.is_empty() {
            return Ok(0);
        }
        let state = &mut *lock(&self.state);
        let holds = |(start, content): &(u64, Bytes)| {
            (*start..start + content.len() as u64).contains(&position)
        };
        let known = state.ranges.iter().position(holds).and_then(|at| state.ranges.remove(at));
        let (start, content) = match (known, &state.failure) {
            (Some(range), _) => range,
            (None, Some((kind, message))) => return Err(io::Error::new(*kind, message.clone())),
            (None, None) => {
                let is_announced = state.announced.contains(&position);
                let end =
                    if is_announced { state.announced.end } else { position + buffer.len() as u64 };
                let fetched = self.fetch(position..end.min(position + MOST_FETCHED).min(self.size));
                (
                    position,
                    fetched.inspect_err(|error| {
                        state.failure = Some((error.kind(), error.to_string()))
                    })?,
                )
            }
        };
        let rest = &content[(position - start) as usize..];
        let len = rest.len().min(buffer.len());
        buffer[..len].copy_from_slice(&rest[..len]);
        state.ranges.truncate(KEPT_RANGES - 1);
        state.ranges.push_front((start, content));
        Ok(len)
    }

    fn will_read(&self, bytes: Range<u64>) {
        lock(&self.state).announced = bytes;
    }
}

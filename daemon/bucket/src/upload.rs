//! Storing a file in a bucket or on a share, so that it is known to be there and replaces nothing.
//!
//! The object's name ends in a hash of its content. So two writers that choose one name write the
//! same bytes, even to a store that ignores `If-None-Match`. The name is also looked up first, and
//! the object is read back afterwards.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bitwell_archive::store::{Access, Disk, RealDisk, create_folders};
use futures_util::TryStreamExt;
use object_store::path::Path as Key;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutMode};
use ring::digest::{Context, SHA256};

use crate::client::{Bucket, Connection};
use crate::location::Location;

/// The least that S3 allows for a part. An upload holds one part in memory.
const PART_SIZE: u64 = 5 << 20;
/// The most parts that S3 allows.
const MAX_PARTS: u64 = 10_000;
/// How much of the hash goes into a name.
const NAME_HASH_LEN: usize = 8;

type Hash = Vec<u8>;

/// A file to upload.
pub struct Content {
    file: File,
    len: u64,
    hash: Hash,
}

impl Content {
    /// Reads the file once, for its hash.
    pub fn new(mut file: File) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self { hash: hash_of(&file)?, len: file.metadata()?.len(), file })
    }

    fn part(&self, start: u64, most: u64) -> io::Result<Vec<u8>> {
        let mut part = vec![0; most.min(self.len - start) as usize];
        self.file.read_exact_at(&mut part, start).map(|()| part)
    }
}

fn hash_of(mut input: impl Read) -> io::Result<Hash> {
    let (mut context, mut buffer) = (Context::new(&SHA256), vec![0; 128 << 10]);
    while let len @ 1.. = input.read(&mut buffer)? {
        context.update(&buffer[..len]);
    }
    Ok(context.finish().as_ref().to_vec())
}

/// Where segments are shipped to.
#[derive(Clone)]
pub enum Destination {
    /// A bucket, and the start of the keys.
    Bucket(Bucket, String),
    /// A folder, such as a mounted share.
    Folder(PathBuf),
}

impl Destination {
    /// Prepares to upload. It sends no request yet.
    pub fn open(location: &Location, connection: &Connection) -> io::Result<Self> {
        Ok(match location {
            Location::S3 { bucket, prefix } => {
                Self::Bucket(Bucket::open(bucket, connection)?, prefix.clone())
            }
            Location::File(path) => Self::Folder(path.clone()),
        })
    }

    /// Fails if a share lacks a folder that was once made on it. It is then probably not mounted.
    pub fn expect_folder(&self, name: &str) -> io::Result<()> {
        match self {
            Self::Folder(root) if !root.join(name).is_dir() => Err(io::Error::other(format!(
                "{} is gone; mount the share, or make the folder again",
                root.join(name).display()
            ))),
            _ => Ok(()),
        }
    }

    /// Fails if it cannot be reached at all. That is cheaper to learn than by an upload.
    pub fn probe(&self, name: &str) -> io::Result<()> {
        self.stored_hash(name).map(drop).or_else(|error| match error.kind() {
            ErrorKind::PermissionDenied => Ok(()),
            _ => Err(error),
        })
    }

    /// Makes sure that `STEM-HASH.EXTENSION` holds `content`, and returns that name. `access`
    /// applies to a folder's files.
    pub fn store(
        &self,
        stem: &str,
        extension: &str,
        content: &Content,
        access: Access,
    ) -> io::Result<String> {
        let hash: String =
            content.hash[..NAME_HASH_LEN].iter().map(|byte| format!("{byte:02x}")).collect();
        let name = format!("{stem}-{hash}.{extension}");
        let mut stored = match self.stored_hash(&name) {
            // Without the right to list, S3 answers for a missing object with a refusal.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => None,
            stored => stored?,
        };
        if stored.is_none() {
            let written = match self {
                Self::Bucket(bucket, prefix) => put(bucket, &key(prefix, &name)?, content),
                Self::Folder(root) => copy(&root.join(&name), content, access),
            };
            match written {
                Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
                _ => stored = self.stored_hash(&name)?,
            }
        }
        match (stored, self) {
            (Some(stored), _) if stored != content.hash => Err(io::Error::other(format!(
                "{name} holds other bytes, and is not overwritten; delete it to have it uploaded again"
            ))),
            (None, _) => Err(io::Error::other(format!("{name} is not there after its upload"))),
            // An earlier try may have ended before its name was durable.
            (Some(_), Self::Folder(root)) => {
                RealDisk.sync_folder(root.join(&name).parent().unwrap_or(root)).map(|()| name)
            }
            (Some(_), Self::Bucket(..)) => Ok(name),
        }
    }

    fn stored_hash(&self, name: &str) -> io::Result<Option<Hash>> {
        let hash = match self {
            Self::Folder(root) => File::open(root.join(name)).and_then(hash_of),
            Self::Bucket(bucket, prefix) => {
                let key = key(prefix, name)?;
                bucket.wait(async {
                    let (mut body, mut context) =
                        (bucket.store().get(&key).await?.into_stream(), Context::new(&SHA256));
                    while let Some(bytes) = body.try_next().await? {
                        context.update(&bytes);
                    }
                    Ok(context.finish().as_ref().to_vec())
                })
            }
        };
        match hash {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            hash => hash.map(Some),
        }
    }
}

fn key(prefix: &str, name: &str) -> io::Result<Key> {
    Key::parse(format!("{prefix}/{name}")).map_err(io::Error::other)
}

fn put(bucket: &Bucket, key: &Key, content: &Content) -> io::Result<()> {
    let part_size = PART_SIZE.max(content.len.div_ceil(MAX_PARTS));
    if content.len <= part_size {
        let payload = content.part(0, part_size)?.into();
        return bucket
            .wait(bucket.store().put_opts(key, payload, PutMode::Create.into()))
            .map(drop);
    }
    let mut upload = bucket.wait(bucket.store().put_multipart(key))?;
    let mut put_part = |start| {
        let payload = content.part(start, part_size)?.into();
        bucket.wait(async { upload.put_part(payload).await })
    };
    let sent = (0..content.len).step_by(part_size as usize).try_for_each(&mut put_part);
    let outcome = sent.and_then(|()| bucket.wait(upload.complete())).map(drop);
    if outcome.is_err() {
        // The parts would be charged for until a lifecycle rule removes them.
        let _ = bucket.wait(upload.abort());
    }
    outcome
}

fn copy(path: &Path, content: &Content, access: Access) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("/"));
    create_folders(folder, 0o755)?;
    let mut draft = tempfile::Builder::new().prefix(".bitwell-").tempfile_in(folder)?;
    // A share may have no modes or groups of its own.
    let _ = RealDisk.grant(draft.path(), access);
    (&content.file).rewind()?;
    io::copy(&mut &content.file, draft.as_file_mut())?;
    draft.as_file().sync_all()?;
    Ok(draft.persist_noclobber(path).map(drop)?)
}

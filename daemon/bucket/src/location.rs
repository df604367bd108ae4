//! The URLs of buckets and shares.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// What a URL names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Location {
    /// `s3://BUCKET/PREFIX`.
    S3 {
        /// The bucket's name.
        bucket: String,
        /// The start of the keys, without a slash at either end. It may be empty.
        prefix: String,
    },
    /// `file:///PATH`.
    File(PathBuf),
}

impl Location {
    /// Whether `text` is meant as a URL, and not as a path or a stream's name.
    pub fn is_url(text: &str) -> bool {
        let is_known = |scheme: &str| ["s3", "file"].contains(&&*scheme.to_lowercase());
        text.split_once("://").is_some_and(|(scheme, _)| is_known(scheme))
    }
}

impl FromStr for Location {
    type Err = io::Error;

    /// No error repeats the URL, which may hold a secret.
    fn from_str(url: &str) -> io::Result<Self> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
        let problem = match &*scheme.to_lowercase() {
            "s3" if !bucket.is_empty() && bucket.bytes().all(is_plain) => {
                let parts: Vec<_> = prefix.split('/').filter(|part| !part.is_empty()).collect();
                return Ok(Self::S3 { bucket: bucket.to_owned(), prefix: parts.join("/") });
            }
            "s3" => "a bucket's name has only letters, digits, `.`, `-` and `_`",
            "file" if rest.starts_with('/') => {
                return Ok(Self::File(Path::new(rest).components().collect()));
            }
            "file" => "a file URL has three slashes, as in file:///mnt/logs",
            _ => "expected a URL such as s3://bucket/prefix or file:///mnt/logs",
        };
        Err(io::Error::new(ErrorKind::InvalidInput, problem))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::S3 { bucket, prefix } if prefix.is_empty() => write!(formatter, "s3://{bucket}"),
            Self::S3 { bucket, prefix } => write!(formatter, "s3://{bucket}/{prefix}"),
            Self::File(path) => write!(formatter, "file://{}", path.display()),
        }
    }
}

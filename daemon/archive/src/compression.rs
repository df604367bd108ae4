//! Telling the format of a file by its first bytes, and reading the text of those that are not
//! Bitwell's.
//!
//! ```
//! use std::io::Read;
//! use bitwell_archive::compression::{Format, sniff};
//!
//! let (format, input) = sniff(&b"plain text\n"[..])?;
//! let mut text = String::new();
//! format.decompress(input)?.read_to_string(&mut text)?;
//! assert_eq!((format, &text[..]), (Format::Plain, "plain text\n"));
//! # Ok::<(), std::io::Error>(())
//! ```

use std::fmt;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};

use crate::format::MAGIC;

/// A window of 2 GiB, which `zstd --long=31` needs. Only the part that is used takes memory.
const ZSTD_WINDOW_LOG: u32 = 31;
/// More than any preset of xz needs.
const XZ_MEMORY_LIMIT: u64 = 2 << 30;
const READ_SIZE: usize = 64 << 10;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Bitwell's container.
    Archive,
    /// One or more gzip members.
    Gzip,
    /// One or more Zstandard frames.
    Zstd,
    /// One or more xz streams.
    Xz,
    /// One or more bzip2 streams.
    Bzip2,
    /// Anything else.
    Plain,
}

/// How files of each format begin. A `?` stands for any byte.
const SIGNATURES: [(Format, &[u8]); 7] = [
    (Format::Archive, MAGIC.split_at(MAGIC.len() / 2).0),
    (Format::Gzip, b"\x1f\x8b\x08"),
    (Format::Zstd, b"\x28\xb5\x2f\xfd"),
    // The skippable frame with which pzstd begins.
    (Format::Zstd, b"\x50\x2a\x4d\x18"),
    (Format::Xz, b"\xfd7zXZ\0"),
    // "BZh" alone could begin a line of text, so the first block's magic, or the end's, counts too.
    (Format::Bzip2, b"BZh?1AY&SY"),
    (Format::Bzip2, b"BZh?\x17\x72\x45\x38\x50\x90"),
];

impl Format {
    /// The format of a file that begins with `start`, or `None` if more bytes could change it.
    fn of(start: &[u8]) -> Option<Self> {
        let agrees = |signature: &[u8]| {
            signature.iter().zip(start).all(|(wanted, byte)| wanted == byte || *wanted == b'?')
        };
        match SIGNATURES.iter().find(|(_, signature)| agrees(signature)) {
            Some((format, signature)) => (signature.len() <= start.len()).then_some(*format),
            None => Some(Self::Plain),
        }
    }

    /// The text of `input`, which is in this format. An archive needs a [`Reader`](crate::Reader),
    /// and is refused.
    pub fn decompress<'a>(
        self,
        input: impl Read + Send + 'a,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        let buffered = |input| BufReader::with_capacity(READ_SIZE, input);
        Ok(match self {
            Self::Plain => Box::new(input),
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(buffered(input))),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(input))),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(buffered(input))?;
                decoder.window_log_max(ZSTD_WINDOW_LOG)?;
                Box::new(decoder)
            }
            Self::Xz => {
                use liblzma::stream::{CONCATENATED, Stream};
                let stream = Stream::new_stream_decoder(XZ_MEMORY_LIMIT, CONCATENATED)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(buffered(input), stream))
            }
            Self::Archive => {
                return Err(io::Error::new(ErrorKind::InvalidInput, "it is a Bitwell archive"));
            }
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Archive => "Bitwell",
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Plain => "plain",
        })
    }
}

/// Tells the format of `input`, and returns it whole. It waits for no more bytes than it needs.
pub fn sniff<R: Read>(mut input: R) -> io::Result<(Format, impl Read + use<R>)> {
    let (mut start, mut len) = ([0; 16], 0);
    let format = loop {
        if let Some(format) = Format::of(&start[..len]) {
            break format;
        }
        match input.read(&mut start[len..]) {
            Ok(0) => break Format::Plain,
            Ok(more) => len += more,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    };
    Ok((format, Cursor::new(start).take(len as u64).chain(input)))
}

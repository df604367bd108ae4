//! From text to blocks, within one run.

use std::sync::{Arc, Mutex, Weak};

use bitwell_codec_api::abi::NO_ROOM;
use bitwell_codec_api::{Result, payload_room};
use bitwell_index::RunIndexer;

use crate::format::{self, Block};
use bitwell_host::{BlockEncoder, Spec};

/// Below this length a block that grew is still kept coded, if storing it raw would end the run:
/// a young model often loses on one line, and gains on the next.
const WORTH_A_NEW_RUN: usize = 16 << 10;

/// A live run whose indexer needs more memory than this is left for sealing to index.
const MAX_INDEXER_MEMORY: u64 = 4 << 20;

/// A codec's state for one run.
pub struct RunEncoder {
    encoder: Box<dyn BlockEncoder>,
    learns: bool,
    offset: u64,
    is_spent: bool,
    /// It lives here so that its memory is counted, and freed, with the codec's.
    indexer: Option<Arc<Mutex<RunIndexer>>>,
}

impl RunEncoder {
    /// Starts a run at `offset` in its stream.
    pub fn new(spec: &Spec, offset: u64) -> Result<Self> {
        Ok(Self {
            encoder: spec.encoder(offset)?,
            learns: spec.learns(),
            offset,
            is_spent: false,
            indexer: None,
        })
    }

    /// Indexes the run's text, of which there must be none yet. The handle leads to the indexer for
    /// as long as that has seen all of the text.
    pub(crate) fn start_indexing(&mut self) -> Weak<Mutex<RunIndexer>> {
        Arc::downgrade(self.indexer.insert(Arc::default()))
    }

    /// Makes the next block, raw if that is smaller. The caller adds its marks and writers.
    pub fn encode<'a>(&mut self, text: &'a [u8], scratch: &'a mut Vec<u8>) -> Result<Block<'a>> {
        let room = payload_room(text.len());
        if scratch.len() < room {
            *scratch = vec![0; room];
        }
        let coded_len = match self.encoder.encode(text, &mut scratch[..room]) {
            Ok(len) => Some(len),
            Err(error) if error.status() == NO_ROOM => None,
            Err(error) => return Err(error),
        };
        let payload_len = coded_len.filter(|&len| match self.learns {
            true => len < text.len(),
            false => len <= text.len() || text.len() < WORTH_A_NEW_RUN,
        });
        self.is_spent = payload_len.is_none() && !(self.learns && coded_len.is_some());
        self.indexer.take_if(|indexer| {
            let Ok(mut indexer) = indexer.lock() else { return true };
            indexer.add(text);
            indexer.memory() > MAX_INDEXER_MEMORY
        });
        let offset = self.offset;
        self.offset += text.len() as u64;
        Ok(Block {
            offset,
            len: text.len(),
            marks: Vec::new(),
            writers: None,
            check: Some(format::crc(text)),
            is_raw: payload_len.is_none(),
            payload: payload_len.map_or(text, |len| &scratch[..len]).into(),
        })
    }

    /// Whether the run must end, because a decoder could not follow past the last block.
    pub fn is_spent(&self) -> bool {
        self.is_spent
    }

    /// The bytes that the codec and the indexer hold now.
    pub fn memory(&self) -> u64 {
        let indexer = self.indexer.as_ref().and_then(|indexer| indexer.lock().ok());
        self.encoder.memory() + indexer.map_or(0, |indexer| indexer.memory())
    }
}

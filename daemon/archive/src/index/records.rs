//! An index's bytes: a record of filters for each class, the run table, and a footer.
//!
//! An index covers the runs right before it. Its footer has a fixed length and gives the lengths of
//! the other records, so a reader finds it from the end, and fetches only the classes that it needs.

use bitwell_codec_api::MAX_RUN;
use bitwell_index::{Filter, KeyClass, Piece, RunIndex, budget_base};
use bytes::Bytes;

use crate::format::varint::{Cursor, Flaw, put};
use crate::format::{CHECKSUM_LEN, put_loose_record, read_loose_record, tag};

/// The records before the footer: one for each class, and the run table.
const SECTIONS: usize = KeyClass::ALL.len() + 1;
pub(crate) const FOOTER_LEN: usize = 2 + 4 * SECTIONS + CHECKSUM_LEN;
/// An index is ended once it is this long, and another begun. So no record passes the container's
/// limit, and neither a writer nor a reader holds more than a few times this.
const FULL_LEN: usize = 4 << 20;
const MAX_LEN: u64 = 4 * FULL_LEN as u64;
const MAX_RUNS: usize = 1 << 15;
/// An index that would add more than one part in this many is left out: its runs are tiny.
const LARGEST_SHARE: u64 = 4;

const ENDS_LINE: u64 = 1;
const HAS_GAP: u64 = 2;
const FLAG_BITS: u32 = 2;

/// Gathers the entries of consecutive runs, and turns them into the records that follow those runs.
pub(crate) struct IndexWriter {
    filters: [Vec<u8>; KeyClass::ALL.len()],
    table: Vec<u8>,
    runs: usize,
    budget_base: u64,
    end_offset: u64,
}

impl IndexWriter {
    /// For runs whose text starts at `offset` in its stream.
    pub fn new(offset: u64) -> Self {
        let mut table = Vec::new();
        put(&mut table, offset);
        Self { filters: Default::default(), table, runs: 0, budget_base: 0, end_offset: offset }
    }

    /// Adds the next run.
    pub fn push(&mut self, run: &RunIndex) {
        self.runs += 1;
        self.budget_base += budget_base(run.stored_len, run.text().len);
        self.end_offset += run.text().len;
        put(&mut self.table, run.stored_len);
        let flags =
            if run.ends_line { ENDS_LINE } else { 0 } | if run.has_gap { HAS_GAP } else { 0 };
        put(&mut self.table, (run.pieces.len() as u64) << FLAG_BITS | flags);
        for piece in &run.pieces {
            put(&mut self.table, piece.len);
            put(&mut self.table, piece.line_ends);
        }
        for (out, filter) in self.filters.iter_mut().zip(&run.filters) {
            let Some(filter) = filter else {
                out.push(0);
                continue;
            };
            out.extend([filter.check_bits as u8, filter.level << 4 | filter.piece_bits as u8]);
            put(out, filter.plane_len() as u64);
            out.extend_from_slice(&filter.planes);
        }
    }

    /// Whether its records must be taken before another run is written.
    pub fn is_full(&self) -> bool {
        self.table.len() + self.filters.iter().map(Vec::len).sum::<usize>() >= FULL_LEN
            || self.runs >= MAX_RUNS
    }

    /// Returns the records for the runs so far, and starts again after them.
    pub fn take_records(&mut self) -> Vec<u8> {
        let Self { filters, table, budget_base, .. } =
            std::mem::replace(self, Self::new(self.end_offset));
        let (mut records, mut footer) = (Vec::new(), Vec::new());
        let filters = filters.iter().map(|body| (tag::INDEX_FILTERS, body));
        for (tag, body) in filters.chain([(tag::INDEX_RUNS, &table)]) {
            let start = records.len();
            put_loose_record(&mut records, tag, body);
            footer.extend(((records.len() - start) as u32).to_le_bytes());
        }
        put_loose_record(&mut records, tag::INDEX_FOOTER, &footer);
        if records.len() as u64 * LARGEST_SHARE > budget_base { Vec::new() } else { records }
    }
}

/// The lengths of an index's other records.
#[derive(Clone, Copy)]
pub(super) struct Footer([u32; SECTIONS]);

impl Footer {
    /// The footer with which `bytes` end, if they do.
    pub fn at_end_of(bytes: &[u8]) -> Option<Self> {
        let body = read_loose_record(bytes.last_chunk::<FOOTER_LEN>()?, tag::INDEX_FOOTER)?;
        let lens: [[u8; 4]; SECTIONS] = body.as_chunks().0.try_into().ok()?;
        Some(Self(lens.map(u32::from_le_bytes))).filter(|it| it.len_from(0) <= MAX_LEN)
    }

    /// The length of the records from the one of class number `first` up to the footer.
    pub fn len_from(self, first: usize) -> u64 {
        self.0[first..].iter().copied().map(u64::from).sum()
    }

    /// Reads those records. Returns the first run's offset, and the runs.
    pub fn parse(self, first: usize, records: &Bytes) -> Result<(u64, Vec<RunIndex>), Flaw> {
        let mut cursor = Cursor(records);
        let mut body = |len: u32, tag| {
            read_loose_record(cursor.take(len as usize)?, tag).map(Cursor).ok_or(Flaw::Invalid)
        };
        let filters = self.0[first..SECTIONS - 1].iter().map(|&len| body(len, tag::INDEX_FILTERS));
        let mut filters = filters.collect::<Result<Vec<_>, _>>()?;
        let mut table = body(self.0[SECTIONS - 1], tag::INDEX_RUNS)?;
        let (offset, mut runs) = (table.unsigned()?, Vec::new());
        while !table.0.is_empty() {
            let mut run = parse_run(&mut table)?;
            for (&class, cursor) in KeyClass::ALL[first..].iter().zip(&mut filters) {
                run.filters[class as usize] = parse_filter(cursor, class, records)?;
            }
            runs.push(run);
            if runs.len() > MAX_RUNS {
                return Err(Flaw::Invalid);
            }
        }
        Ok((offset, runs))
    }
}

fn parse_run(table: &mut Cursor) -> Result<RunIndex, Flaw> {
    let (stored_len, head): (u64, u64) = (table.unsigned()?, table.unsigned()?);
    let mut run = RunIndex {
        stored_len,
        ends_line: head & ENDS_LINE != 0,
        has_gap: head & HAS_GAP != 0,
        ..RunIndex::default()
    };
    for _ in 0..head >> FLAG_BITS {
        let piece = Piece { len: table.unsigned()?, line_ends: table.unsigned()? };
        if run.pieces.len() == RunIndex::MAX_PIECES
            || !(1..=MAX_RUN).contains(&piece.len)
            || piece.line_ends > piece.len
        {
            return Err(Flaw::Invalid);
        }
        run.pieces.push(piece);
    }
    Ok(run)
}

/// A level that this release does not know counts as no filter.
fn parse_filter(
    cursor: &mut Cursor,
    class: KeyClass,
    records: &Bytes,
) -> Result<Option<Filter>, Flaw> {
    let [check_bits @ 1..=u8::MAX] = cursor.array()? else { return Ok(None) };
    let [shape] = cursor.array()?;
    let (level, piece_bits, check_bits) =
        (shape >> 4, u32::from(shape & 15), u32::from(check_bits));
    let plane_len: u32 = cursor.unsigned()?;
    let len = usize::try_from(u64::from(plane_len) * u64::from(piece_bits + check_bits));
    let planes = records.slice_ref(cursor.take(len.map_err(|_| Flaw::Invalid)?)?);
    let is_known = level < class.levels() && piece_bits + check_bits <= Filter::MAX_BITS;
    Ok(is_known.then_some(Filter { level, piece_bits, check_bits, planes }))
}

//! For each context, the last 30 bytes that followed it.
//!
//! Most contexts only ever see one byte, and take four bytes of a bucket. One that sees a second
//! also gets a list in another table. A bucket is one cache line in either table.

use bitwell_codec_api::Result;
use bytemuck::{Pod, Zeroable};

use super::hash;
use super::kernel::{Kernel, Lanes};
use super::line::CONTEXTS;
use super::table::Table;

const LIST_LEN: usize = 30;
/// In an entry's `run`: the context has a list.
const VARIED: u8 = 0x80;
const LONGEST_RUN: u8 = VARIED - 1;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Bucket {
    checks: [u16; 16],
    bytes: [u8; 16],
    /// How many times running the byte has come, and [`VARIED`].
    runs: [u8; 16],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct List {
    bytes: [u8; LIST_LEN],
    len: u8,
    check: u8,
}

/// What is known of the present byte's contexts.
pub struct Recall {
    /// The bytes that followed each, the latest first.
    pub bytes: [Lanes; CONTEXTS],
    /// Which of those are filled in, and not ruled out by the answers so far.
    pub open: [u32; CONTEXTS],
    /// How many times running the latest came.
    pub runs: [u8; CONTEXTS],
}

pub struct Successors {
    buckets: Table<Bucket>,
    lists: Table<[List; 2]>,
    contexts: [u64; CONTEXTS],
    ways: [u8; CONTEXTS],
    pub recall: Recall,
}

impl Successors {
    /// Two tables of `bytes` each.
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self {
            buckets: Table::new(bytes)?,
            lists: Table::new(bytes)?,
            contexts: [0; CONTEXTS],
            ways: [0; CONTEXTS],
            recall: Recall { bytes: [[0; 32]; CONTEXTS], open: [0; CONTEXTS], runs: [0; CONTEXTS] },
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.buckets.grow(shrink);
        self.lists.grow(shrink);
    }

    pub fn held(&self) -> usize {
        self.buckets.held() + self.lists.held()
    }

    /// Names the next byte's contexts, and starts fetching them.
    #[inline(always)]
    pub fn aim(&mut self, contexts: [u64; CONTEXTS]) {
        self.contexts = contexts;
        for context in contexts {
            self.buckets.prefetch(context);
        }
    }

    /// Fills in [`Self::recall`].
    #[inline(always)]
    pub fn look_up(&mut self, kernel: impl Kernel) {
        let mut varied = 0u32;
        for (index, &context) in self.contexts.iter().enumerate() {
            let bucket = self.buckets.at(context);
            let way = kernel.find(&bucket.checks, hash::check(context)).trailing_zeros() as usize;
            let run = bucket.runs[way % 16] & u8::from(way < 16).wrapping_neg();
            self.ways[index] = way as u8;
            self.recall.bytes[index] = [bucket.bytes[way % 16]; 32];
            self.recall.runs[index] = run & LONGEST_RUN;
            self.recall.open[index] = (1 << (run & LONGEST_RUN).min(LIST_LEN as u8)) - 1;
            varied |= u32::from(run >= VARIED) << index;
            self.lists.prefetch(if run >= VARIED { context } else { 0 });
        }
        while varied != 0 {
            let index = varied.trailing_zeros() as usize;
            varied &= varied - 1;
            let (pair, check) =
                (self.lists.at(self.contexts[index]), list_check(self.contexts[index]));
            let list = &pair[usize::from(pair[1].check == check)];
            if list.check == check {
                self.recall.bytes[index] = bytemuck::cast(*list);
                self.recall.open[index] = (1 << list.len) - 1;
            }
        }
    }

    /// Notes that `byte` followed the contexts.
    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, byte: u8, position: u32, expected: bool) {
        for (index, &context) in self.contexts.iter().enumerate() {
            let bucket = self.buckets.at_mut(context);
            let way = usize::from(self.ways[index]);
            if way >= 16 {
                if expected {
                    continue;
                }
                let lanes = &bytemuck::cast_ref::<_, [Lanes; 2]>(bucket)[1];
                let at_most = |run| (kernel.within(lanes, 0, run) >> 16) as u16;
                let (free, weak) = (at_most(0), at_most(1));
                let victims = if free != 0 { free } else { weak };
                let way = (victims.rotate_right(position).trailing_zeros().wrapping_add(position)
                    % 16) as usize;
                (bucket.checks[way], bucket.bytes[way], bucket.runs[way]) =
                    (hash::check(context), byte, 1);
                continue;
            }
            let (last, run) = (bucket.bytes[way], bucket.runs[way]);
            if last == byte {
                bucket.runs[way] += u8::from(run & LONGEST_RUN < LONGEST_RUN);
                if run < VARIED || run & LONGEST_RUN >= 8 {
                    continue;
                }
            } else {
                (bucket.bytes[way], bucket.runs[way]) = (byte, VARIED | 1);
            }
            let (pair, check) = (self.lists.at_mut(context), list_check(context));
            let mut side = usize::from(pair[1].check == check);
            if pair[side].check != check || run < VARIED {
                if pair[side].check != check {
                    side = usize::from(pair[1].len < pair[0].len);
                    // Or else a full list would stay for ever, used or not.
                    pair[1 - side].len -= u8::from(pair[1 - side].len > 8);
                }
                pair[side] =
                    List { bytes: [last; LIST_LEN], len: (run & LONGEST_RUN).min(8), check };
            }
            let list = &mut pair[side];
            list.bytes.copy_within(..LIST_LEN - 1, 1);
            list.bytes[0] = byte;
            list.len += u8::from(list.len < LIST_LEN as u8);
        }
    }
}

#[inline(always)]
fn list_check(context: u64) -> u8 {
    (hash::check(context) as u8).max(1)
}

//! For each context, the last 30 bytes that followed it.
//!
//! Most contexts only ever see one byte, and take four bytes of a bucket. One that sees a second
//! also gets a list in another table. A bucket is one cache line in either table.

use bitwell_codec_api::Result;
use bytemuck::{Pod, Zeroable};

use super::contexts::CONTEXTS;
use crate::cm::kernel::{Kernel, Lanes};
use crate::cm::storage::hash;
use crate::cm::storage::table::Table;

const LIST_LEN: usize = 30;
/// In an entry's `run`: the context has a list.
const VARIED: u8 = 0x80;
const LONGEST_RUN: u8 = VARIED - 1;
/// A list takes no more of a run than this, so that it keeps what came before.
const LONGEST_LISTED_RUN: u8 = 8;
const WAYS: usize = 16;

static RUN_CLASSES: [u8; VARIED as usize] = {
    let mut table = [0; _];
    let mut run = 0;
    while run < table.len() {
        table[run] = (run >= 8) as u8 + (run >= 14) as u8 + (run >= 32) as u8;
        run += 1;
    }
    table
};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Bucket {
    checks: [u16; WAYS],
    bytes: [u8; WAYS],
    /// How many times running the byte has come, and [`VARIED`].
    runs: [u8; WAYS],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct List {
    bytes: [u8; LIST_LEN],
    len: u8,
    check: u8,
}

/// What is known of the present byte's contexts.
pub struct SuccessorLists {
    /// The bytes that followed each, the latest first.
    pub bytes: [Lanes; CONTEXTS],
    /// Which of those are filled in, and not ruled out by the answers so far.
    pub open: [u32; CONTEXTS],
    /// How many times running the latest came, in four classes.
    pub runs: [u8; CONTEXTS],
}

impl SuccessorLists {
    #[inline(always)]
    pub fn rule_out(&mut self, kernel: impl Kernel, byte: u8) {
        for (open, bytes) in self.open.iter_mut().zip(&self.bytes) {
            *open &= !kernel.within(bytes, byte, byte);
        }
    }
}

pub struct Successors {
    buckets: Table<Bucket>,
    lists: Table<[List; 2]>,
    contexts: [u64; CONTEXTS],
    /// Where each context is in its bucket: [`WAYS`] or more if it is not.
    ways: [u8; CONTEXTS],
    /// The mask of the contexts that have lists.
    varied: u32,
    pub followers: SuccessorLists,
}

impl Successors {
    pub fn new(bucket_bytes: usize, list_bytes: usize) -> Result<Self> {
        Ok(Self {
            buckets: Table::new(bucket_bytes)?,
            lists: Table::new(list_bytes)?,
            contexts: [0; CONTEXTS],
            ways: [0; CONTEXTS],
            varied: 0,
            followers: SuccessorLists {
                bytes: [[0; 32]; CONTEXTS],
                open: [0; CONTEXTS],
                runs: [0; CONTEXTS],
            },
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.buckets.grow(shrink);
        self.lists.grow(shrink);
    }

    pub fn memory_used(&self) -> usize {
        self.buckets.memory_used() + self.lists.memory_used()
    }

    /// Names the next byte's contexts, and starts fetching them.
    #[inline(always)]
    pub fn locate(&mut self, contexts: [u64; CONTEXTS]) {
        self.contexts = contexts;
        for context in contexts {
            self.buckets.prefetch(context);
        }
    }

    /// Fills in [`Self::followers`] from the buckets, and starts fetching the lists.
    #[inline(always)]
    pub fn read_buckets(&mut self, kernel: impl Kernel) {
        let mut varied = 0u32;
        for (index, &context) in self.contexts.iter().enumerate() {
            let bucket = self.buckets.at(context);
            let way = kernel.find(&bucket.checks, hash::check(context)).trailing_zeros() as usize;
            let run = bucket.runs[way % WAYS] & u8::from(way < WAYS).wrapping_neg();
            self.ways[index] = way as u8;
            self.followers.bytes[index] = [bucket.bytes[way % WAYS]; 32];
            self.followers.runs[index] = RUN_CLASSES[usize::from(run & LONGEST_RUN)];
            self.followers.open[index] = (1 << (run & LONGEST_RUN).min(LIST_LEN as u8)) - 1;
            varied |= u32::from(run >= VARIED) << index;
            self.lists.prefetch(if run >= VARIED { context } else { 0 });
        }
        self.varied = varied;
    }

    /// Completes [`Self::followers`].
    #[inline(always)]
    pub fn read_lists(&mut self) {
        let mut varied = self.varied;
        while varied != 0 {
            let index = varied.trailing_zeros() as usize;
            varied &= varied - 1;
            let (pair, check) =
                (self.lists.at(self.contexts[index]), list_check(self.contexts[index]));
            let list = &pair[usize::from(pair[1].check == check)];
            if list.check == check {
                self.followers.bytes[index] = bytemuck::cast(*list);
                self.followers.open[index] = (1 << list.len) - 1;
            }
        }
    }

    /// Notes that `byte` followed the contexts. Unknown ones get a place only if it was `news`.
    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, byte: u8, position: u32, news: bool) {
        for (&context, way) in self.contexts.iter().zip(self.ways.map(usize::from)) {
            let bucket = self.buckets.at_mut(context);
            if way >= WAYS {
                if news {
                    bucket.insert(kernel, hash::check(context), byte, position);
                }
                continue;
            }
            let (last, run) = (bucket.bytes[way], bucket.runs[way]);
            if last == byte {
                bucket.runs[way] += u8::from(run & LONGEST_RUN < LONGEST_RUN);
                if run < VARIED || run & LONGEST_RUN >= LONGEST_LISTED_RUN {
                    continue;
                }
            } else {
                (bucket.bytes[way], bucket.runs[way]) = (byte, VARIED | 1);
            }
            let list = find_list(self.lists.at_mut(context), list_check(context), last, run);
            list.bytes.copy_within(..LIST_LEN - 1, 1);
            list.bytes[0] = byte;
            list.len += u8::from(list.len < LIST_LEN as u8);
        }
    }
}

impl Bucket {
    /// Gives a new context a free way, or one that was met once, or any. `turn` picks among them.
    #[inline(always)]
    fn insert(&mut self, kernel: impl Kernel, check: u16, byte: u8, turn: u32) {
        let bytes_and_runs = &bytemuck::cast_ref::<_, [Lanes; 2]>(self)[1];
        let free = (kernel.within(bytes_and_runs, 0, 0) >> WAYS) as u16;
        let weak = (kernel.within(bytes_and_runs, 0, 1) >> WAYS) as u16;
        let victims = if free != 0 { free } else { weak };
        let way = victims.rotate_right(turn).trailing_zeros().wrapping_add(turn) as usize % WAYS;
        (self.checks[way], self.bytes[way], self.runs[way]) = (check, byte, 1);
    }
}

/// A context's list. If it has none, the shorter of the pair starts over from its `run` of `last`.
#[inline(always)]
fn find_list(pair: &mut [List; 2], check: u8, last: u8, run: u8) -> &mut List {
    let mut side = usize::from(pair[1].check == check);
    let found = pair[side].check == check;
    if !found {
        side = usize::from(pair[1].len < pair[0].len);
        // Or else a full list would stay for ever, used or not.
        pair[1 - side].len -= u8::from(pair[1 - side].len > LONGEST_LISTED_RUN);
    }
    if !found || run < VARIED {
        let len = (run & LONGEST_RUN).min(LONGEST_LISTED_RUN);
        pair[side] = List { bytes: [last; LIST_LEN], len, check };
    }
    &mut pair[side]
}

#[inline(always)]
fn list_check(context: u64) -> u8 {
    (hash::check(context) as u8).max(1)
}

//! A set of time stamps that turns a stamp into its rank from the newest, and back.
//!
//! The stamps are bits, 64 to a leaf, under a tree with 16 children to a node. A node holds, for
//! each child, how many stamps lie in that child and the newer ones. Every operation visits one
//! node on each level, so it takes O(log n), and has no branch that depends on the data.
//!
//! Stamps that are yet to be issued are in the tree from the start, and ranks are corrected by
//! their number. So issuing one touches no node.

const LEAF: usize = u64::BITS as usize;
const FAN_OUT: usize = 16;
const LEVELS: usize = 3;
/// Every stamp is below this.
pub const MOST_STAMPS: usize = LEAF * FAN_OUT.pow(LEVELS as u32);

type Node = [u32; FAN_OUT];

pub struct Ranks {
    leaves: Vec<u64>,
    /// From the leaves' parents up to the root.
    levels: [Vec<Node>; LEVELS],
    unissued: usize,
}

impl Ranks {
    /// The set of the stamps below `len`, with the rest of those below `room` yet to be issued.
    pub fn new(len: usize, room: usize) -> Self {
        let mut span = LEAF;
        let leaf = |index: usize| !u64::MAX.unbounded_shl(room.saturating_sub(index * LEAF) as u32);
        let levels = std::array::from_fn(|_| {
            let child_span = span;
            span *= FAN_OUT;
            let node = |first: usize| {
                let end = room.min(first + span);
                std::array::from_fn(|child| end.saturating_sub(first + child * child_span) as u32)
            };
            (0..room).step_by(span).map(node).collect()
        });
        Self { leaves: (0..room.div_ceil(LEAF)).map(leaf).collect(), levels, unissued: room - len }
    }

    /// Whether a stamp that was issued is still in the set.
    #[inline]
    pub fn contains(&self, stamp: usize) -> bool {
        self.leaves[stamp / LEAF] >> (stamp % LEAF) & 1 == 1
    }

    /// Whether every stamp has been issued.
    #[inline]
    pub fn is_spent(&self) -> bool {
        self.unissued == 0
    }

    /// Adds the next stamp to the set.
    #[inline]
    pub fn issue(&mut self) {
        self.unissued -= 1;
    }

    #[inline(always)]
    pub fn remove(&mut self, stamp: usize) {
        /// Each slice of `FAN_OUT` of these has a 1 for each of a node's first few children.
        const ONES: [Node; 2] = [[1; FAN_OUT], [0; FAN_OUT]];
        let mut index = stamp / LEAF;
        self.leaves[index] ^= 1 << (stamp % LEAF);
        for level in &mut self.levels {
            let ones = &ONES.as_flattened()[FAN_OUT - 1 - index % FAN_OUT..][..FAN_OUT];
            index /= FAN_OUT;
            level[index].iter_mut().zip(ones).for_each(|(count, one)| *count -= one);
        }
    }

    /// The rank of a stamp in the set; the newest has 1.
    #[inline]
    pub fn rank(&self, stamp: usize) -> usize {
        let mut index = stamp / LEAF;
        let mut rank = (self.leaves[index] >> (stamp % LEAF)).count_ones();
        for level in &self.levels {
            rank += newer_than(&level[index / FAN_OUT], index % FAN_OUT);
            index /= FAN_OUT;
        }
        rank as usize - self.unissued
    }

    /// The stamp of a rank from 1 to the set's size.
    #[inline]
    pub fn stamp(&self, rank: usize) -> usize {
        let (mut index, mut rank) = (0, (rank + self.unissued) as u32);
        for level in self.levels.iter().rev() {
            let node = &level[index];
            let child =
                node.iter().map(|&count| u32::from(count >= rank)).sum::<u32>() as usize - 1;
            rank -= newer_than(node, child);
            index = index * FAN_OUT + child;
        }
        index * LEAF + nth_highest_bit(self.leaves[index], rank)
    }

    pub fn memory(&self) -> usize {
        let nodes: usize = self.levels.iter().map(Vec::capacity).sum();
        nodes * size_of::<Node>() + self.leaves.capacity() * size_of::<u64>()
    }
}

/// How many stamps lie in the children newer than `child`.
#[inline(always)]
fn newer_than(node: &Node, child: usize) -> u32 {
    node[(child + 1) % FAN_OUT] * u32::from(child + 1 < FAN_OUT)
}

/// The place of the `rank`th highest set bit.
#[inline(always)]
fn nth_highest_bit(bits: u64, rank: u32) -> usize {
    const BYTES: u64 = u64::MAX / 0xFF;
    /// How many of the eight bytes of `counts`, each below 128, are at least `least`.
    fn at_least(counts: u64, least: u64) -> u64 {
        ((counts + (128 - least) * BYTES) >> 7 & BYTES).wrapping_mul(BYTES) >> 56
    }
    /// Each byte becomes the sum of itself and those above it, in the opposite order.
    fn sums_from_top(counts: u64) -> u64 {
        counts.swap_bytes().wrapping_mul(BYTES)
    }
    let pairs = bits - (bits >> 1 & (0x55 * BYTES));
    let nibbles = (pairs & (0x33 * BYTES)) + (pairs >> 2 & (0x33 * BYTES));
    let sums = sums_from_top((nibbles + (nibbles >> 4)) & (0x0F * BYTES));
    let byte = at_least(sums, rank.into()) - 1;
    let above = (sums << 8) >> (8 * (7 - byte)) & 0xFF;
    // One byte for each bit of the chosen byte.
    let spread = (((bits >> (8 * byte) & 0xFF) * BYTES) & 0x8040_2010_0804_0201) + 0x7F * BYTES;
    let bit = at_least(sums_from_top(spread >> 7 & BYTES), u64::from(rank) - above) - 1;
    (8 * byte + bit) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_are_those_of_a_sorted_list() {
        let mut random = fastrand::Rng::with_seed(1);
        for (len, room) in [(1, 64), (700, 1500), (20_000, MOST_STAMPS)] {
            let mut ranks = Ranks::new(len, room);
            let mut stamps: Vec<_> = (0..len).collect();
            for stamp in len..room - 9 {
                ranks.issue();
                stamps.push(stamp);
                if random.bool() {
                    ranks.remove(stamps.swap_remove(random.usize(..stamps.len())));
                }
            }
            stamps.sort_unstable();
            for (stamp, rank) in stamps.into_iter().rev().zip(1..) {
                assert_eq!((ranks.rank(stamp), ranks.stamp(rank)), (rank, stamp));
            }
        }
    }
}

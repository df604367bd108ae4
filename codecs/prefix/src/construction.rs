//! Four ways to build a prefix code from counts.
//!
//! Totals stay below 2²⁵, where no codeword of any of them is longer than 45 bits.

use crate::codeword::Codeword;

/// A symbol whose count is not 0.
#[derive(Clone, Copy)]
struct Leaf {
    symbol: u32,
    count: u32,
}

#[derive(Clone, Copy)]
pub enum Construction {
    /// Merges the two lightest trees until one is left.
    Huffman,
    /// Gives a symbol of probability p the first ⌈−log₂ p⌉ bits of the probability of the symbols
    /// before it, in falling order of count.
    Shannon,
    /// Splits the sorted symbols into halves of near-equal weight, again and again.
    Fano,
    /// Shannon-Fano-Elias: one bit more than Shannon, from the middle of the symbol's interval,
    /// with no sorting.
    Sfe,
}

impl Construction {
    /// Calls `assign` with each symbol whose count is not 0 and its codeword, in the codewords'
    /// dictionary order. A lone symbol gets the empty codeword, except from `Sfe`.
    pub fn build(self, counts: &[u32], mut assign: impl FnMut(u32, Codeword)) {
        let leaves = (0..).zip(counts).map(|(symbol, &count)| Leaf { symbol, count });
        let mut leaves: Vec<_> = leaves.filter(|leaf| leaf.count > 0).collect();
        if !matches!(self, Self::Sfe) {
            leaves
                .sort_unstable_by_key(|leaf| u64::from(!leaf.count) << 32 | u64::from(leaf.symbol));
        }
        match self {
            Self::Huffman => huffman(&leaves, assign),
            Self::Shannon => from_intervals(&leaves, false, assign),
            Self::Fano => fano(&leaves, total(&leaves), Codeword::new(0, 0), &mut assign),
            Self::Sfe => from_intervals(&leaves, true, assign),
        }
    }
}

fn total(leaves: &[Leaf]) -> u32 {
    leaves.iter().map(|leaf| leaf.count).sum()
}

/// Finds the lengths with two queues, of leaves and of merged trees, which both rise in weight.
/// The codewords are then the canonical ones: consecutive numbers, the shortest first.
fn huffman(leaves: &[Leaf], mut assign: impl FnMut(u32, Codeword)) {
    struct Node {
        weight: u32,
        parent: usize,
        depth: u32,
    }
    let node = |weight| Node { weight, parent: 0, depth: 0 };
    let root = 2 * leaves.len() - 2;
    let mut nodes = Vec::with_capacity(root + 1);
    nodes.extend(leaves.iter().rev().map(|leaf| node(leaf.count)));
    let (mut next_leaf, mut next_tree) = (0, leaves.len());
    for parent in leaves.len()..=root {
        let mut weight = 0;
        for _ in 0..2 {
            let takes_leaf = next_leaf < leaves.len()
                && nodes.get(next_tree).is_none_or(|tree| nodes[next_leaf].weight <= tree.weight);
            let next = if takes_leaf { &mut next_leaf } else { &mut next_tree };
            nodes[*next].parent = parent;
            weight += nodes[*next].weight;
            *next += 1;
        }
        nodes.push(node(weight));
    }
    for child in (0..root).rev() {
        nodes[child].depth = nodes[nodes[child].parent].depth + 1;
    }
    let (mut bits, mut len) = (0, 0);
    for (leaf, node) in leaves.iter().zip(nodes[..leaves.len()].iter().rev()) {
        (bits, len) = (bits << (node.depth - len), node.depth);
        assign(leaf.symbol, Codeword::new(bits, len));
        bits += 1;
    }
}

fn from_intervals(leaves: &[Leaf], from_middle: bool, mut assign: impl FnMut(u32, Codeword)) {
    let (total, mut before) = (total(leaves), 0);
    for &Leaf { symbol, count } in leaves {
        let len = total.div_ceil(count).next_power_of_two().ilog2() + u32::from(from_middle);
        let twice_point = u64::from(2 * before + if from_middle { count } else { 0 });
        assign(symbol, Codeword::new((twice_point << len) / u64::from(2 * total), len));
        before += count;
    }
}

fn fano(leaves: &[Leaf], total: u32, prefix: Codeword, assign: &mut impl FnMut(u32, Codeword)) {
    if let [leaf] = leaves {
        return assign(leaf.symbol, prefix);
    }
    let (mut split, mut left) = (1, leaves[0].count);
    // A symbol joins the left half if its middle lies there.
    while 2 * left + leaves[split].count < total {
        left += leaves[split].count;
        split += 1;
    }
    let child = |bit| Codeword::new(prefix.bits() << 1 | bit, prefix.len() + 1);
    fano(&leaves[..split], left, child(0), assign);
    fano(&leaves[split..], total - left, child(1), assign);
}

#[cfg(test)]
mod tests {
    use super::Construction::{Fano, Huffman, Sfe, Shannon};
    use super::*;

    fn codewords(construction: Construction, counts: &[u32]) -> Vec<String> {
        let mut words = vec![String::new(); counts.len()];
        construction.build(counts, |symbol, word| {
            words[symbol as usize] =
                format!("{:064b}", word.bits()).split_off(64 - word.len() as usize);
        });
        words
    }

    fn mean_len(construction: Construction, counts: &[u32]) -> f64 {
        let words = codewords(construction, counts);
        let bits =
            words.iter().zip(counts).map(|(word, &count)| word.len() as f64 * f64::from(count));
        bits.sum::<f64>() / f64::from(counts.iter().sum::<u32>())
    }

    fn assert_near(value: f64, expected: f64) {
        assert!((value - expected).abs() < 0.0005, "{value} is not {expected}");
    }

    #[test]
    fn huffman_has_the_textbook_mean_lengths() {
        assert_near(mean_len(Huffman, &[9, 3, 3, 1]), 1.6875);
        assert_near(mean_len(Huffman, &[4, 2, 2, 1, 1]), 2.2);
    }

    #[test]
    fn huffman_on_blocks_nears_the_entropy() {
        assert_near(mean_len(Huffman, &[8, 2]), 1.0);
        assert_near(mean_len(Huffman, &[64, 16, 16, 4]) / 2.0, 0.78);
        assert_near(mean_len(Huffman, &[512, 128, 128, 128, 32, 32, 32, 8]) / 3.0, 0.728);
    }

    #[test]
    fn fano_has_the_textbook_lengths() {
        let words = codewords(Fano, &[25, 20, 15, 15, 10, 10, 5]);
        assert_eq!(words.iter().map(String::len).collect::<Vec<_>>(), [2, 2, 3, 3, 3, 4, 4]);
    }

    #[test]
    fn shannon_sorts_and_reads_off_the_start_of_each_interval() {
        assert_eq!(codewords(Shannon, &[1, 6, 3]), ["1110", "0", "10"]);
    }

    #[test]
    fn sfe_reads_off_the_middle_of_each_interval_unsorted() {
        assert_eq!(codewords(Sfe, &[2, 4, 1, 1]), ["001", "10", "1101", "1111"]);
    }

    #[test]
    fn every_code_is_prefix_free_meets_kraft_and_lies_within_its_entropy_bound() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let symbols = random.usize(1..40);
            let counts: Vec<u32> =
                (0..symbols).map(|_| 1 + (random.u32(..1 << 19) >> random.u32(..19))).collect();
            let total = f64::from(counts.iter().sum::<u32>());
            let entropy: f64 =
                counts.iter().map(|&n| f64::from(n) / total).map(|p| -p * p.log2()).sum();
            for (construction, excess) in [(Huffman, 0.0), (Shannon, 0.0), (Fano, 0.0), (Sfe, 1.0)]
            {
                let mut words = codewords(construction, &counts);
                words.sort();
                assert!(words.windows(2).all(|pair| !pair[1].starts_with(&pair[0])));
                assert!(
                    words.iter().map(|word| 0.5f64.powi(word.len() as i32)).sum::<f64>() <= 1.0
                );
                let mean = mean_len(construction, &counts);
                assert!((0.0..1.0).contains(&(mean - entropy - excess)), "{counts:?}");
                assert!(mean >= mean_len(Huffman, &counts));
            }
        }
    }
}

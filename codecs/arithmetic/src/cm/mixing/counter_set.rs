//! Counters that are consulted together, eight to a vector.

use bitwell_coding::counter::Counter;

use crate::cm::kernel::Kernel;

/// Copies of the counters that one decision consults, and where each came from.
pub struct CounterSet<const N: usize> {
    places: [u32; N],
    pub counters: [Counter; N],
    /// All ones for a counter that is in use, and 0 for one that is not.
    masks: [i32; N],
}

impl<const N: usize> Default for CounterSet<N> {
    fn default() -> Self {
        Self { places: [0; N], counters: [Counter::default(); N], masks: [0; N] }
    }
}

impl<const N: usize> CounterSet<N> {
    /// Loads the counter at `place`, modulo the length of `table`, which is a power of two.
    #[inline(always)]
    pub fn load(&mut self, lane: usize, table: &[Counter], place: usize, is_used: bool) {
        self.places[lane] = place as u32;
        self.counters[lane] = table[place & (table.len() - 1)];
        self.masks[lane] = -i32::from(is_used);
    }

    /// Writes each counter's log-odds, or 0 if it is not in use.
    #[inline(always)]
    pub fn write_log_odds(&self, kernel: impl Kernel, inputs: &mut [i32; N]) {
        let (counters, masks) = (self.counters.as_chunks().0, self.masks.as_chunks().0);
        for (index, inputs) in inputs.as_chunks_mut().0.iter_mut().enumerate() {
            *inputs = kernel.log_odds(&counters[index], &masks[index]);
        }
    }

    /// Teaches the answer to the counters, and puts them back.
    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, table: &mut [Counter], answer: bool, limit: u32) {
        for counters in self.counters.as_chunks_mut().0 {
            kernel.learn(counters, answer, limit);
        }
        for (&place, &counter) in self.places.iter().zip(&self.counters) {
            table[place as usize & (table.len() - 1)] = counter;
        }
    }
}

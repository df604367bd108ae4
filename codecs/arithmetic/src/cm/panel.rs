//! Counters that are consulted together, eight to a vector.

use bitwell_coding::counter::Counter;

use super::kernel::Kernel;

/// Copies of the counters that one question consults, and where each came from.
pub struct Panel<const N: usize> {
    places: [u32; N],
    pub counters: [Counter; N],
    /// All ones for a counter that has a say, and 0 for one that has none.
    says: [i32; N],
}

impl<const N: usize> Default for Panel<N> {
    fn default() -> Self {
        Self { places: [0; N], counters: [Counter::default(); N], says: [0; N] }
    }
}

impl<const N: usize> Panel<N> {
    /// Seats the counter at `place`, modulo the length of `table`, which is a power of two.
    #[inline(always)]
    pub fn seat(&mut self, seat: usize, table: &[Counter], place: usize, has_say: bool) {
        self.places[seat] = place as u32;
        self.counters[seat] = table[place & (table.len() - 1)];
        self.says[seat] = -i32::from(has_say);
    }

    /// Writes each counter's log-odds, or 0 if it has no say.
    #[inline(always)]
    pub fn opine(&self, kernel: impl Kernel, inputs: &mut [i32; N]) {
        let (counters, says) = (self.counters.as_chunks().0, self.says.as_chunks().0);
        for (index, inputs) in inputs.as_chunks_mut().0.iter_mut().enumerate() {
            *inputs = kernel.log_odds(&counters[index], &says[index]);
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

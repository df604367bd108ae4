//! Copies from the latest place where the last few bytes, or the last many, came before.

use bitwell_codec_api::Result;

use super::hash::join;
use super::history::{Echo, History};
use super::kernel::Kernel;
use super::table::Table;

pub const MATCHES: usize = 2;

pub struct Matches {
    positions: Table<u32>,
    distances: [u32; MATCHES],
    keys: [u64; 3],
}

impl Matches {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self { positions: Table::new(bytes)?, distances: [1; MATCHES], keys: [0; 3] })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.positions.grow(shrink);
    }

    pub fn held(&self) -> usize {
        self.positions.held()
    }

    #[inline(always)]
    pub fn aim(&mut self, history: &History) {
        let [_, third, second, last]: [u64; 4] = bytemuck::cast(*history.window(history.position));
        let [third, second, last] = [third, second, last].map(u64::from_le);
        self.keys = [
            join(1, last >> 24),
            join(join(2, last), second >> 32),
            join(join(join(3, last), second), third),
        ];
        for key in self.keys {
            self.positions.prefetch(key);
        }
    }

    #[inline(always)]
    pub fn present(&self, kernel: impl Kernel, history: &History) -> Echo {
        let position = history.position.wrapping_sub(self.distances[0]);
        let len = history.agreement(kernel, position).leading_ones();
        Echo {
            byte: history.at(position),
            grade: (len / 2 + u32::from(len > 0)).checked_ilog2().map_or(0, |l| l + 1) as u8,
        }
    }

    #[inline(always)]
    pub fn echoes(&mut self, kernel: impl Kernel, history: &History) -> [Echo; MATCHES] {
        let now = history.position;
        let mut agreements = [0; MATCHES];
        for index in 0..MATCHES {
            agreements[index] = history.agreement(kernel, now.wrapping_sub(self.distances[index]));
        }
        for (index, key) in self.keys.into_iter().enumerate() {
            let earlier = std::mem::replace(self.positions.at_mut(key), now);
            if earlier == 0 {
                continue;
            }
            let agreement = history.agreement(kernel, earlier);
            let len = agreement.leading_ones();
            if len >= 5 && len > agreements[0].leading_ones() {
                (self.distances[0], agreements[0]) = (now.wrapping_sub(earlier), agreement);
            }
            if index == 1 && len >= 5 {
                (self.distances[1], agreements[1]) = (now.wrapping_sub(earlier), agreement);
            }
        }
        let mut echoes = [Echo::default(); MATCHES];
        for index in 0..MATCHES {
            let (len, misses) = (agreements[index].leading_ones(), agreements[index].count_zeros());
            let len_grade =
                [0, 1, 1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 6][len.min(16) as usize];
            let grade = if len == 32 {
                29 + u8::from(
                    history.agreement(kernel, now.wrapping_sub(self.distances[index])) == 0,
                )
            } else {
                1 + len_grade * 4
                    + u8::from(misses < 3)
                    + u8::from(misses < 8)
                    + u8::from(misses < 16)
            };
            echoes[index] =
                Echo { byte: history.at(now.wrapping_sub(self.distances[index])), grade };
        }
        echoes
    }
}

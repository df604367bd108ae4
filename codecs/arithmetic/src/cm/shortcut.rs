//! The fast paths: a byte that is all but certain is coded with one flag, and neither consults nor
//! teaches the rest of the model. Most bytes of a log go this way.

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};
use bitwell_coding::range::Coder;
use bytemuck::{Pod, Zeroable};

use super::hash;
use super::history::Echo;
use super::line::Line;
use super::table::Table;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Streak {
    check: u16,
    byte: u8,
    /// Twice the length, plus one if another byte has ever come here.
    state: u8,
}

static GRADES: [u8; 256] = {
    let mut table = [0; 256];
    let mut state = 2;
    while state < 256 {
        table[state] = ((state / 2).ilog2() as u8 + 1) * 2 + state as u8 % 2;
        state += 1;
    }
    table
};

impl Streak {
    #[inline(always)]
    fn learn(&mut self, check: u16, byte: u8) {
        if self.check != check {
            if self.state >= 16 {
                self.state -= 2;
            } else {
                *self = Self { check, byte, state: 2 };
            }
        } else if self.byte == byte {
            self.state += if self.state < 254 { 2 } else { 0 };
        } else {
            *self = Self { check, byte, state: 3 };
        }
    }
}

#[derive(Clone, Copy)]
pub struct Hunch {
    pub byte: u8,
    pub probability: u16,
    state: usize,
}

pub struct Shortcut {
    trails: Table<[Streak; 16]>,
    streaks: Table<Streak>,
    trail_hits: [Counter; 64],
    hunch_hits: Vec<Counter>,
}

impl Shortcut {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self {
            trails: Table::new(bytes / 2)?,
            streaks: Table::new(bytes)?,
            trail_hits: [Counter::new(65400, 30); 64],
            hunch_hits: vec![Counter::default(); 1 << 14],
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.trails.grow(shrink);
        self.streaks.grow(shrink);
    }

    pub fn held(&self) -> usize {
        self.trails.held() + self.streaks.held() + size_of_val(&self.hunch_hits[..])
    }

    /// The byte that the trail offered, if it did, and whether that was right.
    #[inline(always)]
    pub fn follow_trail(
        &mut self,
        coder: &mut impl Coder,
        line: &Line,
        byte: u8,
    ) -> Option<(u8, bool)> {
        let streak = &mut self.trails.at_mut(line.trail)[usize::from(line.trail_len % 16)];
        let digit = streak.byte.is_ascii_digit();
        if streak.check != hash::check(line.field)
            || i32::from(streak.state)
                < if digit {
                    128
                } else if streak.state % 2 == 1 {
                    128
                } else {
                    48
                }
        {
            return None;
        }
        let counter = &mut self.trail_hits[(usize::from(streak.state) + 2) / 32 * 4
            + usize::from(digit) * 2
            + usize::from(streak.state % 2)];
        let probability = u32::from(counter.probability()).max(1);
        let hit = coder.bit(probability, byte == streak.byte);
        counter.learn(hit, MAX_COUNT);
        streak.state += if streak.state < 254 { 2 } else { 0 };
        Some((streak.byte, hit))
    }

    #[inline(always)]
    pub fn hunch(&self, line: &Line, echo: Echo) -> Hunch {
        let [own, local] = line.shortcuts();
        let find = |context| {
            Some(*self.streaks.at(context))
                .filter(|streak| streak.check == hash::check(context))
                .unwrap_or_default()
        };
        let (own, local) = (find(own), find(local));
        let byte = if own.state != 0 {
            own.byte
        } else if local.state != 0 {
            local.byte
        } else {
            echo.byte
        };
        let local_grade = if local.byte == byte {
            GRADES[usize::from(local.state)]
        } else {
            u8::from(local.state != 0)
        };
        let echo_grade = if echo.byte == byte { 2 + echo.grade } else { u8::from(echo.grade > 1) };
        let class = if byte.is_ascii_digit() {
            1
        } else if line.token.has_digit {
            2
        } else if line.token.hash == 0 {
            3
        } else {
            0
        };
        let state = [
            (GRADES[usize::from(own.state)], 16),
            (local_grade, 16),
            (echo_grade, 8),
            (class, 4),
            (line.misses as u8 & 1, 2),
        ]
        .iter()
        .fold(0, |state, &(grade, grades)| state * grades + usize::from(grade));
        Hunch { byte, probability: self.hunch_hits[state].probability(), state }
    }

    /// Learns from a byte that the trail did not give.
    #[inline(always)]
    pub fn learn(&mut self, line: &Line, hunch: Hunch, byte: u8) {
        let counter = &mut self.hunch_hits[hunch.state];
        counter.learn(hunch.byte == byte, MAX_COUNT);
        self.trails.at_mut(line.trail)[usize::from(line.trail_len % 16)]
            .learn(hash::check(line.field), byte);
        for context in line.shortcuts() {
            self.streaks.at_mut(context).learn(hash::check(context), byte);
        }
    }
}

//! The fast paths: a byte that is all but certain is coded with one flag, and neither consults nor
//! teaches the mixer. Most bytes of a log go this way.
//!
//! A *trail* is a stretch of a template that has long been the same, in one cache line. Off the
//! trails, a *hunch* comes from the field's streak, the local field's and the longest match, and
//! is offered if such hunches have a good enough record.

use std::hint::select_unpredictable;

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};
use bitwell_coding::range::Coder;
use bytemuck::{Pod, Zeroable};

use super::hash;
use super::history::Echo;
use super::line::{Line, TRAIL_LEN};
use super::table::Table;

/// The streak that a trail needs; and the one if its byte is a digit, or has ever been another.
const TRAIL_STREAK: u8 = 24;
const WARY_TRAIL_STREAK: u8 = 64;
/// A hunch with a better record is offered at once: about one miss in 160.
pub const SURE: u16 = u16::MAX - 400;
/// A streak this long is worn down by other contexts before it gives up its place.
const SETTLED: u8 = 8;
const LONGEST: u8 = 127;
const ROW_LEN: usize = 16;

/// What became of a shortcut's byte.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Offer {
    None,
    Taken(u8),
    Refused(u8),
}

impl Offer {
    #[inline(always)]
    fn code(coder: &mut impl Coder, record: Counter, offered: u8, byte: u8) -> Self {
        let chance = record.probability().max(1).into();
        let taken = coder.bit(chance, byte == offered);
        if taken { Self::Taken(offered) } else { Self::Refused(offered) }
    }
}

/// The byte that has followed a context every time of late.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Streak {
    check: u16,
    byte: u8,
    /// Twice the length, plus one if another byte has ever come here.
    state: u8,
}

impl Streak {
    #[inline(always)]
    fn len(self) -> u8 {
        self.state / 2
    }

    #[inline(always)]
    fn was_broken(self) -> bool {
        self.state % 2 == 1
    }

    /// Below 16; 0 for no streak, and never 1.
    #[inline(always)]
    fn grade(self) -> u8 {
        2 * (self.state | 1).ilog2() as u8 + u8::from(self.was_broken())
    }

    #[inline(always)]
    fn lengthen(&mut self) {
        self.state += 2 * u8::from(self.len() < LONGEST);
    }

    #[inline(always)]
    fn learn(&mut self, check: u16, byte: u8) {
        if self.check == check && self.byte == byte {
            self.lengthen();
        } else if self.check != check && self.len() >= SETTLED {
            self.state -= 2;
        } else {
            *self = Self { check, byte, state: 2 + u8::from(self.check == check) };
        }
    }
}

/// A quick guess at the next byte.
#[derive(Clone, Copy)]
pub struct Hunch {
    pub byte: u8,
    /// How often hunches on such grounds have been right.
    pub record: Counter,
    /// Where that record is kept.
    pub grounds: usize,
}

impl Hunch {
    /// Offers the byte if its record is better than `bar`.
    #[inline(always)]
    pub fn offer(self, bar: u16, coder: &mut impl Coder, byte: u8) -> Offer {
        match self.record.probability() > bar {
            true => Offer::code(coder, self.record, self.byte, byte),
            false => Offer::None,
        }
    }
}

pub struct Shortcut {
    trails: Table<[Streak; TRAIL_LEN]>,
    streaks: Table<[Streak; ROW_LEN]>,
    trail_records: [Counter; 64],
    hunch_records: Vec<Counter>,
}

/// The two contexts that keep streaks, each with its row and its slot there. The row is named by
/// the context one byte earlier, so that it can be fetched in time.
#[inline(always)]
fn places(line: &Line) -> [(u64, u64, usize); 2] {
    let last_byte = usize::from(line.last_bytes as u8);
    let place =
        |context, row| (context, row, (usize::from(hash::check(row)) + last_byte) % ROW_LEN);
    [place(line.field, line.previous_fields[0]), place(line.local_field, line.previous_fields[1])]
}

impl Shortcut {
    pub fn new(streak_bytes: usize, trail_bytes: usize) -> Result<Self> {
        Ok(Self {
            trails: Table::new(trail_bytes)?,
            streaks: Table::new(streak_bytes)?,
            trail_records: [Counter::new(65400, 30); _],
            hunch_records: vec![Counter::default(); 1 << 14],
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.trails.grow(shrink);
        self.streaks.grow(shrink);
    }

    pub fn held(&self) -> usize {
        self.trails.held() + self.streaks.held() + size_of_val(&self.hunch_records[..])
    }

    #[inline(always)]
    pub fn offer_trail(&mut self, coder: &mut impl Coder, line: &Line, byte: u8) -> Offer {
        let streak = &mut self.trails.at_mut(line.trail)[line.trail_len % TRAIL_LEN];
        let (digit, broken) = (streak.byte.is_ascii_digit(), streak.was_broken());
        let needed = if digit || broken { WARY_TRAIL_STREAK } else { TRAIL_STREAK };
        if streak.check != hash::check(line.field) || streak.len() < needed {
            return Offer::None;
        }
        let class =
            usize::from(streak.len() + 1) / 16 * 4 + usize::from(digit) * 2 + usize::from(broken);
        let record = &mut self.trail_records[class];
        let offer = Offer::code(coder, *record, streak.byte, byte);
        record.learn(matches!(offer, Offer::Taken(_)), MAX_COUNT);
        streak.lengthen();
        offer
    }

    #[inline(always)]
    pub fn hunch(&self, line: &Line, echo: Echo) -> Hunch {
        let [own, local] = places(line).map(
            #[inline(always)]
            |(context, row, slot)| {
                self.streaks.prefetch(context);
                let streak = self.streaks.at(row)[slot];
                select_unpredictable(
                    streak.check == hash::check(context),
                    streak,
                    Streak::default(),
                )
            },
        );
        let byte = if own.len() > 0 {
            own.byte
        } else if local.len() > 0 {
            local.byte
        } else {
            echo.byte
        };
        let local_grade = if local.byte == byte { local.grade() } else { local.len().min(1) };
        let echo_grade = if echo.byte == byte { 2 + echo.grade } else { u8::from(echo.grade > 1) };
        let place = match line.token {
            _ if byte.is_ascii_digit() => 0,
            token if token.has_digit => 1,
            token => 2 + u8::from(token.hash == 0),
        };
        let grounds = [
            (own.grade(), 16),
            (local_grade, 16),
            (echo_grade, 8),
            (place, 4),
            (line.after_miss.into(), 2),
        ];
        let grounds =
            grounds.iter().fold(0, |sum, &(grade, grades)| sum * grades + usize::from(grade));
        Hunch { byte, record: self.hunch_records[grounds], grounds }
    }

    /// Learns from a byte that the trail did not give.
    #[inline(always)]
    pub fn learn(&mut self, line: &Line, hunch: Hunch, byte: u8) {
        self.hunch_records[hunch.grounds].learn(hunch.byte == byte, MAX_COUNT);
        self.trails.at_mut(line.trail)[line.trail_len % TRAIL_LEN]
            .learn(hash::check(line.field), byte);
        for (context, row, slot) in places(line) {
            self.streaks.at_mut(row)[slot].learn(hash::check(context), byte);
        }
    }
}

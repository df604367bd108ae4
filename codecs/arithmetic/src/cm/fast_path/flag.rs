//! The fast paths: a byte that is all but certain is coded with one flag, and neither consults nor
//! teaches the mixer. Most bytes of a log go this way.
//!
//! A *literal* is a stretch of a template that has long been the same, in one cache line. Off the
//! literals, a *fast guess* comes from the field's streak, the local field's and the longest match,
//! and is offered if such fast guesses have a good enough record.

use std::hint::select_unpredictable;

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};
use bitwell_coding::range::Coder;
use bytemuck::{Pod, Zeroable};

use crate::cm::models::line::{LITERAL_LEN, Line};
use crate::cm::storage::hash;
use crate::cm::storage::history::BackRef;
use crate::cm::storage::table::Table;

/// The streak that a literal needs; and the one if its byte is a digit, or has ever been another.
const LITERAL_STREAK: u8 = 24;
const WARY_LITERAL_STREAK: u8 = 64;
/// A fast guess with a better record is offered at once: about one miss in 160.
pub const SURE: u16 = u16::MAX - 400;
/// A streak this long is worn down by other contexts before it gives up its place.
const SETTLED: u8 = 8;
const LONGEST: u8 = 127;
const ROW_LEN: usize = 16;

/// What became of a fast path's byte.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FlagOutcome {
    None,
    Taken(u8),
    Refused(u8),
}

impl FlagOutcome {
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
struct SuccessorStreak {
    check: u16,
    byte: u8,
    /// Twice the length, plus one if another byte has ever come here.
    state: u8,
}

impl SuccessorStreak {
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
pub struct FastGuess {
    pub byte: u8,
    /// How often fast guesses in this context have been right.
    pub record: Counter,
    /// Where that record is kept.
    pub context: usize,
}

impl FastGuess {
    /// Offers the byte if its record is better than `bar`.
    #[inline(always)]
    pub fn offer(self, bar: u16, coder: &mut impl Coder, byte: u8) -> FlagOutcome {
        match self.record.probability() > bar {
            true => FlagOutcome::code(coder, self.record, self.byte, byte),
            false => FlagOutcome::None,
        }
    }
}

pub struct FastPath {
    literals: Table<[SuccessorStreak; LITERAL_LEN]>,
    streaks: Table<[SuccessorStreak; ROW_LEN]>,
    literal_records: [Counter; 64],
    fast_guess_records: Vec<Counter>,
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

impl FastPath {
    pub fn new(streak_bytes: usize, literal_bytes: usize) -> Result<Self> {
        Ok(Self {
            literals: Table::new(literal_bytes)?,
            streaks: Table::new(streak_bytes)?,
            literal_records: [Counter::new(65400, 30); _],
            fast_guess_records: vec![Counter::default(); 1 << 14],
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.literals.grow(shrink);
        self.streaks.grow(shrink);
    }

    pub fn memory_used(&self) -> usize {
        self.literals.memory_used()
            + self.streaks.memory_used()
            + size_of_val(&self.fast_guess_records[..])
    }

    #[inline(always)]
    pub fn offer_literal(&mut self, coder: &mut impl Coder, line: &Line, byte: u8) -> FlagOutcome {
        let streak = &mut self.literals.at_mut(line.literal)[line.literal_len % LITERAL_LEN];
        let (digit, broken) = (streak.byte.is_ascii_digit(), streak.was_broken());
        let needed = if digit || broken { WARY_LITERAL_STREAK } else { LITERAL_STREAK };
        if streak.check != hash::check(line.field) || streak.len() < needed {
            return FlagOutcome::None;
        }
        let class =
            usize::from(streak.len() + 1) / 16 * 4 + usize::from(digit) * 2 + usize::from(broken);
        let record = &mut self.literal_records[class];
        let offer = FlagOutcome::code(coder, *record, streak.byte, byte);
        record.learn(matches!(offer, FlagOutcome::Taken(_)), MAX_COUNT);
        streak.lengthen();
        offer
    }

    #[inline(always)]
    pub fn fast_guess(&self, line: &Line, back_ref: BackRef) -> FastGuess {
        let [own, local] = places(line).map(
            #[inline(always)]
            |(context, row, slot)| {
                self.streaks.prefetch(context);
                let streak = self.streaks.at(row)[slot];
                select_unpredictable(
                    streak.check == hash::check(context),
                    streak,
                    SuccessorStreak::default(),
                )
            },
        );
        let byte = if own.len() > 0 {
            own.byte
        } else if local.len() > 0 {
            local.byte
        } else {
            back_ref.byte
        };
        let local_grade = if local.byte == byte { local.grade() } else { local.len().min(1) };
        let back_ref_grade =
            if back_ref.byte == byte { 2 + back_ref.grade } else { u8::from(back_ref.grade > 1) };
        let place = match line.token {
            _ if byte.is_ascii_digit() => 0,
            token if token.has_digit => 1,
            token => 2 + u8::from(token.hash == 0),
        };
        let context = [
            (own.grade(), 16),
            (local_grade, 16),
            (back_ref_grade, 8),
            (place, 4),
            (line.after_miss.into(), 2),
        ];
        let context =
            context.iter().fold(0, |sum, &(grade, grades)| sum * grades + usize::from(grade));
        FastGuess { byte, record: self.fast_guess_records[context], context }
    }

    /// Learns from a byte that the literal did not give.
    #[inline(always)]
    pub fn learn(&mut self, line: &Line, fast_guess: FastGuess, byte: u8) {
        self.fast_guess_records[fast_guess.context].learn(fast_guess.byte == byte, MAX_COUNT);
        self.literals.at_mut(line.literal)[line.literal_len % LITERAL_LEN]
            .learn(hash::check(line.field), byte);
        for (context, row, slot) in places(line) {
            self.streaks.at_mut(row)[slot].learn(hash::check(context), byte);
        }
    }
}

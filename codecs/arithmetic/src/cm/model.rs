//! The steps that code one byte, the same in both directions.

use bitwell_codec_api::Result;
use bitwell_coding::range::Coder;

use super::contexts::{self, Clues};
use super::fields::{COPIES, Fields};
use super::hash::join;
use super::history::{Echo, History};
use super::inquiry::{Finding, Inquiry};
use super::kernel::Kernel;
use super::line::Line;
use super::matches::{MATCHES, Matches};
use super::noise::Noise;
use super::numbers::Numbers;
use super::predictor::{Predictor, Situation};
use super::review::{Review, SURE_ENOUGH};
use super::shortcut::{Hunch, Offer, SURE, Shortcut};
use super::successors::Successors;

/// Tables grow with the run: by this much of the budget for each byte, rounded up to a doubling.
const BUDGET_PER_BYTE: usize = 128;
/// A byte that cost fewer 256ths of a bit than this is not worth room in new contexts.
const NO_NEWS: i32 = 4;

/// All that an encoder or a decoder has learnt from its run.
pub struct Model {
    history: History,
    line: Line,
    shortcut: Shortcut,
    review: Review,
    noise: Noise,
    successors: Successors,
    matches: Matches,
    fields: Fields,
    numbers: Numbers,
    predictor: Predictor,
    budget: usize,
}

impl Model {
    /// The tables take up to 85% of `memory`. At its least, the rest still holds the mixer.
    pub(super) fn new(memory: usize) -> Result<Self> {
        let budget = 1 << memory.ilog2();
        Ok(Self {
            history: History::new(budget / 4)?,
            line: Line::default(),
            shortcut: Shortcut::new(budget / 64, budget / 128)?,
            review: Review::new(budget / 128)?,
            noise: Noise::new(budget / 256)?,
            successors: Successors::new(budget / 4, budget / 8)?,
            matches: Matches::new(budget / 64, budget / 32)?,
            fields: Fields::new(budget / 64, budget / 64)?,
            numbers: Numbers::new(budget / 32, budget / 32)?,
            predictor: Predictor::new(budget / 32)?,
            budget,
        })
    }

    pub(super) fn held(&self) -> usize {
        size_of::<Self>()
            + self.history.held()
            + self.shortcut.held()
            + self.review.held()
            + self.noise.held()
            + self.successors.held()
            + self.matches.held()
            + self.fields.held()
            + self.numbers.held()
            + self.predictor.held()
    }

    /// Encodes `input`, or decodes into `output`.
    #[inline(always)]
    pub(super) fn code_block<C: Coder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        input: &[u8],
        output: &mut [u8],
    ) {
        let len = if C::ENCODES { input.len() } else { output.len() };
        self.make_room(len);
        for index in 0..len {
            let byte = self.code_byte(kernel, coder, if C::ENCODES { input[index] } else { 0 });
            self.advance(byte);
            if !C::ENCODES {
                output[index] = byte;
            }
        }
    }

    fn make_room(&mut self, block_len: usize) {
        let run_len = self.history.position as usize + block_len;
        let shrink = (self.budget / BUDGET_PER_BYTE / run_len.max(1)).max(1).ilog2();
        self.shortcut.grow(shrink);
        self.review.grow(shrink);
        self.noise.grow(shrink);
        self.successors.grow(shrink);
        self.matches.grow(shrink);
        self.fields.grow(shrink);
        self.numbers.grow(shrink);
        self.predictor.grow(shrink);
    }

    /// Tries each way to code a byte, the cheapest first.
    #[inline(always)]
    fn code_byte(&mut self, kernel: impl Kernel, coder: &mut impl Coder, byte: u8) -> u8 {
        let mut offer = self.shortcut.offer_trail(coder, &self.line, byte);
        if let Offer::Taken(byte) = offer {
            return byte;
        }
        let hunch = self.shortcut.hunch(&self.line, self.matches.present(kernel, &self.history));
        if offer == Offer::None {
            offer = hunch.offer(SURE, coder, byte);
        }
        let (byte, at_first_guess) = match offer {
            Offer::Taken(byte) => (byte, true),
            _ => self.study(kernel, coder, hunch, offer, byte),
        };
        self.shortcut.learn(&self.line, hunch, byte);
        self.line.note_guess(at_first_guess);
        byte
    }

    /// Codes a byte that no shortcut gave. Returns it, and whether it was the first guess.
    #[inline(always)]
    fn study(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        hunch: Hunch,
        mut offer: Offer,
        byte: u8,
    ) -> (u8, bool) {
        let offset = self.history.position.wrapping_sub(self.line.token.start);
        let place = join(self.line.skeleton, offset.into());
        self.review.prefetch(place);
        self.noise.prefetch(place);
        if !std::mem::replace(&mut self.line.token.studied, true) {
            self.fields.open_token(&self.line);
        }
        let copies = self.fields.echoes(kernel, &self.history, &self.line);
        let hunch = self.review.review(hunch, place, &copies);
        if offer == Offer::None {
            offer = hunch.offer(SURE_ENOUGH, coder, byte);
        }
        if let Offer::Taken(byte) = offer {
            self.review.learn(hunch, byte);
            return (byte, true);
        }
        if let Some(byte) = self.noise.code(coder, place, byte) {
            self.review.learn(hunch, byte);
            return (byte, false);
        }
        let mut situation = self.survey(kernel, hunch, copies);
        let inquiry = Inquiry {
            predictor: &mut self.predictor,
            numbers: &mut self.numbers,
            recall: &mut self.successors.recall,
            situation: &mut situation,
            line: &self.line,
        };
        let Finding { byte, cost, at_first_guess } = inquiry.conduct(kernel, coder, offer, byte);
        self.successors.learn(kernel, byte, self.history.position, cost >= NO_NEWS);
        self.review.learn(hunch, byte);
        self.noise.learn(place, byte, cost);
        (byte, at_first_guess)
    }

    /// Gathers the evidence on the next byte. The steps of the slow look-ups take turns, so that
    /// each works while the others wait for memory.
    #[inline(always)]
    fn survey(&mut self, kernel: impl Kernel, hunch: Hunch, copies: [Echo; COPIES]) -> Situation {
        let line = &self.line;
        self.matches.aim(&self.history);
        let clues = Clues {
            words: self.history.words(kernel),
            last_value: self.fields.last_value.into(),
            aligned: u64::from(copies[0].byte) << 8 | u64::from(copies[0].grade),
            pace: self.numbers.pace,
            form: match line.token.has_digit {
                true => join(line.token.form, self.numbers.reader.place()),
                false => u64::from(line.token.hash != 0),
            },
            hunch: hunch.byte,
        };
        self.successors.aim(contexts::listed(line, &clues));
        let mut situation = Situation {
            echoes: Default::default(),
            direct: contexts::direct(line, &clues),
            site: join(line.local, clues.form),
            last_byte: line.last_bytes as u8,
            after_miss: line.after_miss,
            hunch,
        };
        self.predictor.anticipate(&situation);
        self.matches.nominate(&self.history);
        self.successors.read_buckets(kernel);
        situation.echoes[..MATCHES].copy_from_slice(&self.matches.echoes(kernel, &self.history));
        situation.echoes[MATCHES..].copy_from_slice(&copies);
        self.successors.read_lists();
        situation
    }

    #[inline(always)]
    fn advance(&mut self, byte: u8) {
        self.history.push(byte);
        self.numbers.push(byte, &mut self.line);
        if Line::ends_token(byte) {
            let is_value = self.fields.close_token(&mut self.line);
            if byte == b'\n' {
                self.fields.close_line(&self.line);
            }
            self.line.end_token(byte, is_value, self.history.position);
        } else {
            self.line.extend_token(byte);
        }
        self.line.push(byte);
    }
}

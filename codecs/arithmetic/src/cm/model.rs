//! The steps that code one byte, the same in both directions.

use bitwell_codec_api::Result;
use bitwell_coding::range::Coder;

use super::fast_path::bypass::Bypass;
use super::fast_path::flag::{FastGuess, FastPath, FlagOutcome, SURE};
use super::fast_path::sse::{SURE_ENOUGH, Sse};
use super::kernel::Kernel;
use super::mixing::binarizer::{Binarizer, CodedByte};
use super::mixing::predictor::{ByteContext, Predictor};
use super::models::contexts::{self, ContextHashes};
use super::models::fields::{COPIES, Fields};
use super::models::line::Line;
use super::models::matches::{MATCHES, Matches};
use super::models::numbers::Numbers;
use super::models::successors::Successors;
use super::storage::hash::join;
use super::storage::history::{BackRef, History};

/// Tables grow with the run: by this much of the budget for each byte, rounded up to a doubling.
const BUDGET_PER_BYTE: usize = 128;
/// A byte that cost fewer 256ths of a bit than this is not worth room in new contexts.
const NEGLIGIBLE_COST: i32 = 4;

/// All that an encoder or a decoder has learnt from its run.
pub struct Model {
    history: History,
    line: Line,
    fast_path: FastPath,
    sse: Sse,
    bypass: Bypass,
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
            fast_path: FastPath::new(budget / 64, budget / 128)?,
            sse: Sse::new(budget / 128)?,
            bypass: Bypass::new(budget / 256)?,
            successors: Successors::new(budget / 4, budget / 8)?,
            matches: Matches::new(budget / 64, budget / 32)?,
            fields: Fields::new(budget / 64, budget / 64)?,
            numbers: Numbers::new(budget / 32, budget / 32)?,
            predictor: Predictor::new(budget / 32)?,
            budget,
        })
    }

    pub(super) fn memory_used(&self) -> usize {
        size_of::<Self>()
            + self.history.memory_used()
            + self.fast_path.memory_used()
            + self.sse.memory_used()
            + self.bypass.memory_used()
            + self.successors.memory_used()
            + self.matches.memory_used()
            + self.fields.memory_used()
            + self.numbers.memory_used()
            + self.predictor.memory_used()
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
        self.fast_path.grow(shrink);
        self.sse.grow(shrink);
        self.bypass.grow(shrink);
        self.successors.grow(shrink);
        self.matches.grow(shrink);
        self.fields.grow(shrink);
        self.numbers.grow(shrink);
        self.predictor.grow(shrink);
    }

    /// Tries each way to code a byte, the cheapest first.
    #[inline(always)]
    fn code_byte(&mut self, kernel: impl Kernel, coder: &mut impl Coder, byte: u8) -> u8 {
        let mut offer = self.fast_path.offer_literal(coder, &self.line, byte);
        if let FlagOutcome::Taken(byte) = offer {
            return byte;
        }
        let fast_guess =
            self.fast_path.fast_guess(&self.line, self.matches.present(kernel, &self.history));
        if offer == FlagOutcome::None {
            offer = fast_guess.offer(SURE, coder, byte);
        }
        let (byte, at_first_guess) = match offer {
            FlagOutcome::Taken(byte) => (byte, true),
            _ => self.code_with_models(kernel, coder, fast_guess, offer, byte),
        };
        self.fast_path.learn(&self.line, fast_guess, byte);
        self.line.note_guess(at_first_guess);
        byte
    }

    /// Codes a byte that no fast path gave. Returns it, and whether it was the first guess.
    #[inline(always)]
    fn code_with_models(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        fast_guess: FastGuess,
        mut offer: FlagOutcome,
        byte: u8,
    ) -> (u8, bool) {
        let offset = self.history.position.wrapping_sub(self.line.token.start);
        let place = join(self.line.skeleton, offset.into());
        self.sse.prefetch(place);
        self.bypass.prefetch(place);
        if !std::mem::replace(&mut self.line.token.studied, true) {
            self.fields.open_token(&self.line);
        }
        let copies = self.fields.back_refs(kernel, &self.history, &self.line);
        let fast_guess = self.sse.refine(fast_guess, place, &copies);
        if offer == FlagOutcome::None {
            offer = fast_guess.offer(SURE_ENOUGH, coder, byte);
        }
        if let FlagOutcome::Taken(byte) = offer {
            self.sse.learn(fast_guess, byte);
            return (byte, true);
        }
        if let Some(byte) = self.bypass.code(coder, place, byte) {
            self.sse.learn(fast_guess, byte);
            return (byte, false);
        }
        let mut byte_context = self.gather_context(kernel, fast_guess, copies);
        let binarizer = Binarizer {
            predictor: &mut self.predictor,
            numbers: &mut self.numbers,
            followers: &mut self.successors.followers,
            byte_context: &mut byte_context,
            line: &self.line,
        };
        let CodedByte { byte, cost, at_first_guess } = binarizer.code(kernel, coder, offer, byte);
        self.successors.learn(kernel, byte, self.history.position, cost >= NEGLIGIBLE_COST);
        self.sse.learn(fast_guess, byte);
        self.bypass.learn(place, byte, cost);
        (byte, at_first_guess)
    }

    /// Gathers the evidence on the next byte. The steps of the slow look-ups take turns, so that
    /// each works while the others wait for memory.
    #[inline(always)]
    fn gather_context(
        &mut self,
        kernel: impl Kernel,
        fast_guess: FastGuess,
        copies: [BackRef; COPIES],
    ) -> ByteContext {
        let line = &self.line;
        self.matches.locate(&self.history);
        let hashes = ContextHashes {
            words: self.history.words(kernel),
            last_value: self.fields.last_value.into(),
            aligned: u64::from(copies[0].byte) << 8 | u64::from(copies[0].grade),
            pace: self.numbers.pace,
            form: match line.token.has_digit {
                true => join(line.token.form, self.numbers.reader.place()),
                false => u64::from(line.token.hash != 0),
            },
            fast_guess: fast_guess.byte,
        };
        self.successors.locate(contexts::listed(line, &hashes));
        let mut byte_context = ByteContext {
            back_refs: Default::default(),
            direct: contexts::direct(line, &hashes),
            site: join(line.local, hashes.form),
            last_byte: line.last_bytes as u8,
            after_miss: line.after_miss,
            fast_guess,
        };
        self.predictor.prefetch(&byte_context);
        self.matches.fetch_candidates(&self.history);
        self.successors.read_buckets(kernel);
        byte_context.back_refs[..MATCHES]
            .copy_from_slice(&self.matches.back_refs(kernel, &self.history));
        byte_context.back_refs[MATCHES..].copy_from_slice(&copies);
        self.successors.read_lists();
        byte_context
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

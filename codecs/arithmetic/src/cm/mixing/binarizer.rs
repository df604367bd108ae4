//! Singles out a byte with binary decisions: up to two guesses, whether it is a digit, and then
//! which half of what is left.

use bitwell_coding::logistic::fine_log2;
use bitwell_coding::range::{Coder, PROBABILITY_BITS};

use super::decision::{self, Decision, Kind, RemainingBytes};
use super::predictor::{ByteContext, Predictor};
use crate::cm::fast_path::flag::FlagOutcome;
use crate::cm::kernel::Kernel;
use crate::cm::models::line::Line;
use crate::cm::models::numbers::Numbers;
use crate::cm::models::successors::SuccessorLists;

const CERTAIN: u32 = 1 << PROBABILITY_BITS;
/// A fast guess with a better record is the first guess, with no election.
const GOOD_FAST_GUESS: u16 = 44000;
/// A guess needs this many votes. After a poor one, halving has as much left to do.
const ENOUGH_VOTES: u32 = 350;
/// A first guess that was this likely, and right, has nothing to teach.
const NEARLY_CERTAIN: u32 = CERTAIN - 600;

/// The parts of the model that the decisions consult and teach.
pub struct Binarizer<'a> {
    pub predictor: &'a mut Predictor,
    pub numbers: &'a mut Numbers,
    pub followers: &'a mut SuccessorLists,
    pub byte_context: &'a mut ByteContext,
    pub line: &'a Line,
}

/// How a binarizer ended.
pub struct CodedByte {
    pub byte: u8,
    /// What the answers took, in 256ths of a bit.
    pub cost: i32,
    pub at_first_guess: bool,
}

impl Binarizer<'_> {
    /// Codes `byte`. A fast path's refused offer counts as the first guess.
    #[inline(always)]
    pub fn code(
        mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        offer: FlagOutcome,
        byte: u8,
    ) -> CodedByte {
        let (mut open, mut kind, mut cost) = (RemainingBytes::ALL, Kind::FirstGuess, 0);
        if let FlagOutcome::Refused(byte) = offer {
            let decision = Decision::guess(kind, byte);
            self.followers.rule_out(kernel, byte);
            self.byte_context.rule_out(decision, false);
            open.narrow(decision, false);
            kind = Kind::LaterGuess;
        }
        loop {
            let decision = self.choose_decision(kernel, kind, open);
            let mut odds = None;
            if decision.splits_digits() {
                odds = Some(self.numbers.odds(kernel, self.line, decision.digits(), open.digits()));
            }
            let chance =
                self.predictor.predict(kernel, decision, self.followers, self.byte_context, odds);
            let answer = coder.bit(chance, decision.covers(byte));
            cost += fine_log2(CERTAIN) - fine_log2(if answer { chance } else { CERTAIN - chance });
            let at_first_guess = answer && decision.kind == Kind::FirstGuess;
            if !at_first_guess || chance <= NEARLY_CERTAIN {
                self.predictor.learn(kernel, decision, answer, self.followers, self.byte_context);
            }
            if at_first_guess {
                return CodedByte { byte: decision.first, cost, at_first_guess };
            }
            open.narrow(decision, answer);
            if let (first, last) = open.ends()
                && first == last
            {
                return CodedByte { byte: first, cost, at_first_guess };
            }
            kind = match decision.kind {
                Kind::FirstGuess => Kind::LaterGuess,
                Kind::LaterGuess => Kind::IsDigit,
                Kind::IsDigit if answer => Kind::WhichDigit,
                Kind::IsDigit => Kind::WhichByte,
                halving => halving,
            };
        }
    }

    /// A decision of this kind, unless it is a guess and no byte is likely enough.
    #[inline(always)]
    fn choose_decision(
        &mut self,
        kernel: impl Kernel,
        kind: Kind,
        open: RemainingBytes,
    ) -> Decision {
        let fast_guess = self.byte_context.fast_guess;
        match kind {
            Kind::FirstGuess if fast_guess.record.probability() > GOOD_FAST_GUESS => {
                Decision::guess(kind, fast_guess.byte)
            }
            Kind::FirstGuess | Kind::LaterGuess => {
                let (byte, votes) =
                    self.predictor.guess(kernel, kind, self.followers, self.byte_context);
                if votes >= ENOUGH_VOTES { Decision::guess(kind, byte) } else { Decision::IS_DIGIT }
            }
            Kind::IsDigit => Decision::IS_DIGIT,
            Kind::WhichDigit | Kind::WhichByte => {
                let (first, last) = open.ends();
                decision::halve(kind, first, last)
            }
        }
    }
}

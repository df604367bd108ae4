//! Singles out a byte with yes-or-no questions: up to two guesses, whether it is a digit, and then
//! which half of what is left.

use bitwell_coding::logistic::fine_log2;
use bitwell_coding::range::{Coder, PROBABILITY_BITS};

use super::kernel::Kernel;
use super::line::Line;
use super::numbers::Numbers;
use super::predictor::{Predictor, Situation};
use super::question::{self, Kind, Open, Question};
use super::shortcut::Offer;
use super::successors::Recall;

const CERTAIN: u32 = 1 << PROBABILITY_BITS;
/// A hunch with a better record is the first guess, with no election.
const GOOD_HUNCH: u16 = 44000;
/// A guess needs this many votes. After a poor one, halving has as much left to do.
const ENOUGH_VOTES: u32 = 350;
/// A first guess that was this likely, and right, has nothing to teach.
const FOREGONE: u32 = CERTAIN - 600;

/// The parts of the model that the questions consult and teach.
pub struct Inquiry<'a> {
    pub predictor: &'a mut Predictor,
    pub numbers: &'a mut Numbers,
    pub recall: &'a mut Recall,
    pub situation: &'a mut Situation,
    pub line: &'a Line,
}

/// How an inquiry ended.
pub struct Finding {
    pub byte: u8,
    /// What the answers took, in 256ths of a bit.
    pub cost: i32,
    pub at_first_guess: bool,
}

impl Inquiry<'_> {
    /// Codes `byte`. A shortcut's refused offer counts as the first guess.
    #[inline(always)]
    pub fn conduct(
        mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        offer: Offer,
        byte: u8,
    ) -> Finding {
        let (mut open, mut kind, mut cost) = (Open::ALL, Kind::FirstGuess, 0);
        if let Offer::Refused(byte) = offer {
            let question = Question::guess(kind, byte);
            self.recall.rule_out(kernel, byte);
            self.situation.rule_out(question, false);
            open.narrow(question, false);
            kind = Kind::LaterGuess;
        }
        loop {
            let question = self.choose_question(kernel, kind, open);
            let mut odds = None;
            if question.splits_digits() {
                odds = Some(self.numbers.odds(kernel, self.line, question.digits(), open.digits()));
            }
            let chance =
                self.predictor.predict(kernel, question, self.recall, self.situation, odds);
            let answer = coder.bit(chance, question.covers(byte));
            cost += fine_log2(CERTAIN) - fine_log2(if answer { chance } else { CERTAIN - chance });
            let at_first_guess = answer && question.kind == Kind::FirstGuess;
            if !at_first_guess || chance <= FOREGONE {
                self.predictor.learn(kernel, question, answer, self.recall, self.situation);
            }
            if at_first_guess {
                return Finding { byte: question.first, cost, at_first_guess };
            }
            open.narrow(question, answer);
            if let (first, last) = open.ends()
                && first == last
            {
                return Finding { byte: first, cost, at_first_guess };
            }
            kind = match question.kind {
                Kind::FirstGuess => Kind::LaterGuess,
                Kind::LaterGuess => Kind::IsDigit,
                Kind::IsDigit if answer => Kind::WhichDigit,
                Kind::IsDigit => Kind::WhichByte,
                halving => halving,
            };
        }
    }

    /// A question of this kind, unless it is a guess and no byte is likely enough.
    #[inline(always)]
    fn choose_question(&mut self, kernel: impl Kernel, kind: Kind, open: Open) -> Question {
        let hunch = self.situation.hunch;
        match kind {
            Kind::FirstGuess if hunch.record.probability() > GOOD_HUNCH => {
                Question::guess(kind, hunch.byte)
            }
            Kind::FirstGuess | Kind::LaterGuess => {
                let (byte, votes) = self.predictor.guess(kernel, kind, self.recall, self.situation);
                if votes >= ENOUGH_VOTES { Question::guess(kind, byte) } else { Question::IS_DIGIT }
            }
            Kind::IsDigit => Question::IS_DIGIT,
            Kind::WhichDigit | Kind::WhichByte => {
                let (first, last) = open.ends();
                question::halve(kind, first, last)
            }
        }
    }
}

//! The steps that code one byte, the same in both directions.

use bitwell_codec_api::Result;
use bitwell_coding::range::Coder;

use super::fields::Fields;
use super::hash::join;
use super::history::History;
use super::kernel::Kernel;
use super::line::Line;
use super::matches::{MATCHES, Matches};
use super::numbers::Numbers;
use super::predictor::{Kind, Predictor, Question, Situation};
use super::shortcut::Shortcut;
use super::successors::Successors;

pub struct Model {
    history: History,
    line: Line,
    shortcut: Shortcut,
    successors: Successors,
    matches: Matches,
    fields: Fields,
    numbers: Numbers,
    predictor: Predictor,
    budget: usize,
}

impl Model {
    pub fn new(memory: usize) -> Result<Self> {
        let budget = 1 << memory.ilog2();
        Ok(Self {
            history: History::new(budget / 4)?,
            line: Line::default(),
            shortcut: Shortcut::new(budget / 64)?,
            successors: Successors::new(budget / 4)?,
            matches: Matches::new(budget / 16)?,
            fields: Fields::new(budget / 64)?,
            numbers: Numbers::new(budget / 32)?,
            predictor: Predictor::new(budget / 32)?,
            budget,
        })
    }

    pub fn held(&self) -> usize {
        size_of::<Self>()
            + self.history.held()
            + self.shortcut.held()
            + self.successors.held()
            + self.matches.held()
            + self.fields.held()
            + self.numbers.held()
            + self.predictor.held()
    }

    /// Encodes `input`, or decodes into `output`.
    #[inline(always)]
    pub fn code_block<C: Coder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        input: &[u8],
        output: &mut [u8],
    ) {
        let len = if C::ENCODES { input.len() } else { output.len() };
        let shrink =
            (self.budget / 128 / (self.history.position as usize + len + 1)).max(1).ilog2();
        self.shortcut.grow(shrink);
        self.successors.grow(shrink);
        self.matches.grow(shrink);
        self.fields.grow(shrink);
        self.numbers.grow(shrink);
        self.predictor.grow(shrink);
        for index in 0..len {
            let byte = self.code_byte(kernel, coder, if C::ENCODES { input[index] } else { 0 });
            self.advance(byte);
            if !C::ENCODES {
                output[index] = byte;
            }
        }
    }

    #[inline(always)]
    fn code_byte(&mut self, kernel: impl Kernel, coder: &mut impl Coder, byte: u8) -> u8 {
        let mut ruled_out = match self.shortcut.follow_trail(coder, &self.line, byte) {
            Some((byte, true)) => return byte,
            Some((byte, false)) => Some(byte),
            None => None,
        };
        let hunch = self.shortcut.hunch(&self.line, self.matches.present(kernel, &self.history));
        if ruled_out.is_none() && i32::from(hunch.probability) > 65536 - 500 {
            let hit = coder.bit(hunch.probability.into(), byte == hunch.byte);
            if hit {
                self.shortcut.learn(&self.line, hunch, hunch.byte);
                self.line.misses <<= 1;
                return hunch.byte;
            }
            ruled_out = Some(hunch.byte);
        }
        let mut situation = self.survey(kernel);
        situation.hunch = (hunch.byte, hunch.probability);
        let byte = self.identify(kernel, coder, &mut situation, ruled_out, byte);
        self.successors.learn(kernel, byte, self.history.position, situation.expected);
        self.shortcut.learn(&self.line, hunch, byte);
        byte
    }

    #[inline(always)]
    fn survey(&mut self, kernel: impl Kernel) -> Situation {
        let line = &mut self.line;
        self.matches.aim(&self.history);
        if !std::mem::replace(&mut line.token.mixed, true) {
            self.fields.open_token(line);
        }
        let copies = self.fields.echoes(kernel, &self.history, line);
        let aligned = u64::from(copies[0].byte) << 8 | u64::from(copies[0].grade);
        let place = self.numbers.reader.place();
        self.successors.aim(line.contexts(
            self.fields.last_value.into(),
            aligned,
            self.numbers.pace,
            place,
            self.history.words(kernel),
        ));
        let mut situation = Situation {
            last_byte: line.last_bytes as u8,
            misses: line.misses,
            open_digits: 0x3FF,
            ..Situation::default()
        };
        situation.echoes[..MATCHES].copy_from_slice(&self.matches.echoes(kernel, &self.history));
        situation.echoes[MATCHES..].copy_from_slice(&copies);
        let form = if line.token.has_digit {
            join(line.token.form, place)
        } else {
            u64::from(line.token.hash != 0)
        };
        situation.site = join(line.local, form);
        let [field, _] = line.shortcuts();
        situation.direct = [
            join(1, 0),
            join(2, line.last_bytes & 0xFF),
            join(3, line.last_bytes & 0xFFFF),
            field,
            join(line.column, line.token.hash),
            join(line.skeleton, form),
        ];
        self.successors.look_up(kernel);
        situation
    }

    #[inline(always)]
    fn identify(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        situation: &mut Situation,
        ruled_out: Option<u8>,
        byte: u8,
    ) -> u8 {
        let mut open = Open::ALL;
        let mut guesses = 0;
        if let Some(byte) = ruled_out {
            let recall = &mut self.successors.recall;
            for index in 0..recall.open.len() {
                recall.open[index] &= !kernel.within(&recall.bytes[index], byte, byte);
            }
            for echo in &mut situation.echoes {
                if echo.byte == byte {
                    echo.grade = 0;
                }
            }
            open.keep(byte, byte, false);
            guesses = 1;
        }
        let mut guessing = true;
        let mut class_known = false;
        let (mut first, mut last) = (0u8, 255u8);
        let mut asked = 0;
        let found = loop {
            let question = 'next: {
                if guessing && guesses < 2 {
                    let kind = if guesses == 0 { Kind::FirstGuess } else { Kind::LaterGuess };
                    let (guess, votes) = if guesses == 0 && i32::from(situation.hunch.1) > 56000 {
                        (situation.hunch.0, u32::MAX)
                    } else {
                        self.predictor.guess(kernel, kind, &self.successors.recall, situation)
                    };
                    if votes > if guesses == 0 { 0 } else { 100 } as u32 {
                        guesses += 1;
                        break 'next Question { kind, first: guess, last: guess };
                    }
                }
                guessing = false;
                if !class_known {
                    class_known = true;
                    break 'next Question { kind: Kind::IsDigit, first: b'0', last: b'9' };
                }
                loop {
                    let middle = first + (last - first) / 2;
                    match (open.any(first, middle), open.any(middle + 1, last)) {
                        (true, true) => {
                            break Question {
                                kind: if last - first < 10 && first.is_ascii_digit() {
                                    Kind::WhichDigit
                                } else {
                                    Kind::WhichByte
                                },
                                first,
                                last: middle,
                            };
                        }
                        (true, false) => last = middle,
                        _ => first = middle + 1,
                    }
                }
            };
            situation.open_digits = open.digits();
            let numeric = question.kind != Kind::IsDigit
                && question.kind != Kind::WhichByte
                && question.first.is_ascii_digit();
            if numeric {
                self.numbers.weigh_digits(&self.line);
            }
            let weights = numeric.then_some(&self.numbers.weights);
            let answer = self.predictor.ask(
                kernel,
                coder,
                question,
                &mut self.successors.recall,
                situation,
                weights,
                byte,
            );
            asked += 1;
            open.keep(question.first, question.last, answer);
            if let Some(byte) = open.only() {
                break byte;
            }
            if question.kind == Kind::IsDigit && answer {
                (first, last) = (b'0', b'9');
            }
        };
        let missed = asked > 1 || ruled_out.is_some();
        self.line.token.surprised |= missed;
        self.line.misses = self.line.misses << 1 | u32::from(missed);
        found
    }

    #[inline(always)]
    fn advance(&mut self, byte: u8) {
        self.history.push(byte);
        self.numbers.push(byte, &mut self.line);
        if self.line.ends_token(byte) {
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

struct Open([u128; 2]);

impl Open {
    const ALL: Self = Self([u128::MAX; 2]);

    #[inline(always)]
    fn span(first: u8, last: u8) -> [u128; 2] {
        let from = |start: u32| {
            [u128::MAX.unbounded_shl(start), u128::MAX.unbounded_shl(start.saturating_sub(128))]
        };
        let (a, b) = (from(first.into()), from(u32::from(last) + 1));
        [a[0] ^ b[0], a[1] ^ b[1]]
    }

    #[inline(always)]
    fn any(&self, first: u8, last: u8) -> bool {
        let span = Self::span(first, last);
        self.0[0] & span[0] | self.0[1] & span[1] != 0
    }

    #[inline(always)]
    fn keep(&mut self, first: u8, last: u8, inside: bool) {
        let span = Self::span(first, last);
        for half in 0..2 {
            self.0[half] &= if inside { span[half] } else { !span[half] };
        }
    }

    #[inline(always)]
    fn digits(&self) -> u16 {
        (self.0[0] >> b'0') as u16 & 0x3FF
    }

    #[inline(always)]
    fn only(&self) -> Option<u8> {
        (self.0[0].count_ones() + self.0[1].count_ones() == 1).then(|| if self.0[0] != 0 { self.0[0].trailing_zeros() } else { 128 + self.0[1].trailing_zeros() } as u8)
    }
}

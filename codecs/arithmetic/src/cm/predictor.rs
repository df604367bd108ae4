//! Answers questions about the next byte.

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};
use bitwell_coding::logistic::{squash, stretch};
use bitwell_coding::range::Coder;

use super::fields::COPIES;
use super::hash::join;
use super::history::Echo;
use super::kernel::Kernel;
use super::line::CONTEXTS;
use super::matches::MATCHES;
use super::mixer::Mixer;
use super::numbers::BASES;
use super::successors::Recall;
use super::table::Table;

pub const ECHOES: usize = MATCHES + COPIES;
pub const DIRECT: usize = 6;
pub const INPUTS: usize =
    (2 * CONTEXTS + 2 * ECHOES + 2 * BASES + 2 * DIRECT + 2).next_multiple_of(8);
const KINDS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    FirstGuess,
    LaterGuess,
    IsDigit,
    WhichDigit,
    WhichByte,
}

/// Is the byte from `first` to `last`?
#[derive(Clone, Copy)]
pub struct Question {
    pub kind: Kind,
    pub first: u8,
    pub last: u8,
}

impl Question {
    #[inline(always)]
    pub fn covers(self, byte: u8) -> bool {
        byte.wrapping_sub(self.first) <= self.last - self.first
    }
}

#[derive(Default)]
pub struct Situation {
    pub echoes: [Echo; ECHOES],
    pub direct: [u64; DIRECT],
    /// The field and the place in it.
    pub site: u64,
    pub last_byte: u8,
    pub misses: u32,
    pub open_digits: u16,
    pub hunch: (u8, u16),
    pub expected: bool,
}

#[derive(Clone, Copy)]
struct Maps {
    by_order: [[Counter; 512]; CONTEXTS],
    by_count: [[Counter; 512]; CONTEXTS],
    echoes: [[Counter; 256]; ECHOES],
    numbers: [[Counter; 256]; BASES],
}

static LEVELS: [u8; 33] = [
    0, 1, 2, 3, 4, 5, 6, 6, 7, 7, 8, 8, 8, 9, 9, 9, 10, 10, 10, 10, 11, 11, 11, 11, 12, 12, 12, 13,
    13, 14, 15, 15, 15,
];
static RUNS: [u8; 128] = {
    let mut r = [3; 128];
    let mut i = 0;
    while i < 32 {
        r[i] = if i < 8 {
            0
        } else if i < 14 {
            1
        } else {
            2
        };
        i += 1;
    }
    r
};

pub struct Predictor {
    maps: Vec<Maps>,
    counters: Table<[Counter; 16]>,
    mixer: Mixer,
    votes: [u32; 256],
}

#[inline(always)]
fn log(weight: u64) -> i32 {
    let weight = weight | 1;
    let fraction = ((weight << weight.leading_zeros() << 1) >> 56) as i32;
    ((weight.ilog2() as i32 * 256 + fraction + fraction * (256 - fraction) / 745) * 710) >> 10
}

impl Predictor {
    pub fn new(bytes: usize) -> Result<Self> {
        let belief = |yes: u32, no: u32| {
            Counter::new(((5 * yes + 2) * 65535 / (5 * (yes + no) + 4)) as u16, 2)
        };
        let by_order = std::array::from_fn(|state| {
            let answers = (state as u32 % 128).max(1);
            belief(answers.count_ones() - 1, answers.ilog2() + 1 - answers.count_ones())
        });
        let by_count =
            std::array::from_fn(|state| belief(state as u32 / 16 % 16, state as u32 % 16));
        let maps = Maps {
            by_order: [by_order; _],
            by_count: [by_count; _],
            echoes: [[Counter::default(); _]; _],
            numbers: [[Counter::default(); _]; _],
        };
        Ok(Self {
            maps: vec![maps; KINDS],
            counters: Table::new(bytes)?,
            mixer: Mixer::new(),
            votes: [0; 256],
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.counters.grow(shrink);
    }

    pub fn held(&self) -> usize {
        size_of_val(&self.maps[..]) + self.counters.held() + self.mixer.held()
    }

    /// The likeliest byte that is still open, and the votes for it.
    #[inline(always)]
    pub fn guess(
        &mut self,
        kernel: impl Kernel,
        kind: Kind,
        recall: &Recall,
        situation: &Situation,
    ) -> (u8, u32) {
        let maps = &self.maps[kind as usize];
        let mut ballots = [(0, 0); CONTEXTS + ECHOES];
        let vote = |counter: Counter| {
            let p = u32::from(counter.probability() >> 8);
            p * p / 256 * p / 256 + (stretch(counter.probability()).max(0) * 4 / 16) as u32
        };
        for index in 0..CONTEXTS {
            let open = recall.open[index];
            let byte = recall.bytes[index][open.trailing_zeros() as usize % 32];
            let yes = kernel.within(&recall.bytes[index], byte, byte) & open;
            let counter = maps.by_count[index][count_state(yes, open)];
            ballots[index] = (byte, if open == 0 { 0 } else { 1 + vote(counter) });
        }
        for (index, echo) in situation.echoes.iter().enumerate() {
            let counter = maps.echoes[index][usize::from(echo.grade) * 2 + 1];
            ballots[CONTEXTS + index] =
                (echo.byte, if echo.grade == 0 { 0 } else { 1 + vote(counter) });
        }
        let mut best = 0;
        for (byte, votes) in ballots {
            self.votes[usize::from(byte)] += votes;
            best = best.max(self.votes[usize::from(byte)] << 8 | u32::from(byte));
        }
        for (byte, _) in ballots {
            self.votes[usize::from(byte)] = 0;
        }
        (best as u8, best >> 8)
    }

    #[inline(always)]
    pub fn ask(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        question: Question,
        recall: &mut Recall,
        situation: &mut Situation,
        weights: Option<&[[u64; 10]; BASES]>,
        byte: u8,
    ) -> bool {
        let kind = question.kind as u64;
        let asked = kind << 16 | u64::from(question.first) << 8 | u64::from(question.last);
        let mut slots = [0; DIRECT + ECHOES];
        for index in 0..DIRECT {
            slots[index] = join(situation.direct[index], asked);
            self.counters.prefetch(slots[index]);
        }
        let mut agreement = 0;
        for echo in &situation.echoes {
            let says = if echo.grade == 0 { 0 } else { 1 + u64::from(question.covers(echo.byte)) };
            agreement = agreement * 3 + says;
        }
        let echo_line = join(situation.site, kind);
        self.counters.prefetch(echo_line);
        let maps = &mut self.maps[question.kind as usize];
        let inputs = &mut self.mixer.inputs.0;
        let mut masks = [0; CONTEXTS];
        let mut states = [(0, 0); CONTEXTS];
        let (mut known, mut against) = (0u64, 0u64);
        for index in 0..CONTEXTS {
            let open = recall.open[index];
            let yes = kernel.within(&recall.bytes[index], question.first, question.last) & open;
            let len = open.count_ones().min(6);
            let answers = kernel.select_bits(yes, open) & ((1 << len) - 1) | 1 << len;
            let run = if open & 1 == 1 { RUNS[usize::from(recall.runs[index]) % 128] } else { 0 };
            let state = ((usize::from(run) * 128 + answers as usize) % 512, count_state(yes, open));
            let keep = -i16::from(open != 0);
            inputs[2 * index] = stretch(maps.by_order[index][state.0].probability()) as i16 & keep;
            let p = maps.by_count[index][state.1].probability();
            inputs[2 * index + 1] = stretch(p) as i16 & keep;
            (masks[index], states[index]) = (yes, state);
            known = known << 1 | u64::from(open != 0);
            against += u64::from(open != 0 && answers & 1 == 0);
        }
        let inputs = &mut inputs[2 * CONTEXTS..];
        let mut echo_states = [(0, 0); ECHOES];
        let site_counters = self.counters.at(echo_line);
        for (index, echo) in situation.echoes.iter().enumerate() {
            let says = usize::from(question.covers(echo.byte));
            let state = (usize::from(echo.grade) * 2 + says, 2 * index + says);
            let keep = -i16::from(echo.grade != 0);
            let trusted = if index < MATCHES { echo.grade > 12 } else { echo.grade < 8 };
            inputs[2 * index] =
                stretch(maps.echoes[index][state.0 % 256].probability()) as i16 & keep;
            let state = (state.0, if trusted && keep != 0 { state.1 } else { 15 });
            inputs[2 * index + 1] =
                stretch(site_counters[state.1].probability()) as i16 & keep & -i16::from(trusted);
            echo_states[index] = state;
        }
        let inputs = &mut inputs[2 * ECHOES..];
        let mut number_states = [0; BASES];
        inputs[..2 * BASES].fill(0);
        let mut numeric = 0;
        if let Some(weights) = weights {
            for index in 0..BASES {
                let (mut yes, mut no) = (0, 0);
                for digit in 0..10 {
                    let weight = if situation.open_digits >> digit & 1 == 1 {
                        weights[index][digit]
                    } else {
                        0
                    };
                    if question.covers(b'0' + digit as u8) { yes += weight } else { no += weight }
                }
                if yes + no > 0 {
                    let odds = (log(yes) - log(no)).clamp(-2047, 2047);
                    let support = ((log(yes + no) - 4600) / 450).clamp(0, 7);
                    number_states[index] = (support * 32 + (odds + 2048) / 128) as usize;
                    let counter = maps.numbers[index][number_states[index] % 256];
                    inputs[2 * index] = (odds * (support + 1).min(4) / 4) as i16;
                    inputs[2 * index + 1] = stretch(counter.probability()) as i16;
                    if index == 0 || index == 4 {
                        numeric = numeric * 8 + 1 + support as u64 / 2;
                    }
                }
            }
        }
        let inputs = &mut inputs[2 * BASES..];
        for index in 0..DIRECT {
            let counter = self.counters.at(slots[index])[(slots[index] >> 30) as usize % 16];
            let n = counter.count().min(6) as i32;
            inputs[2 * index] = (stretch(counter.probability()) * n / 6) as i16;
            inputs[2 * index + 1] = ((i32::from(counter.probability()) - 32768) >> 6) as i16;
        }
        inputs[2 * DIRECT] = 256;
        inputs[2 * DIRECT + 1] =
            if question.kind == Kind::FirstGuess && question.first == situation.hunch.0 {
                stretch(situation.hunch.1) as i16
            } else {
                0
            };
        let contexts = [
            join(kind, u64::from(weights.is_some())),
            join(kind, agreement),
            join(situation.site, kind),
            join(kind, u64::from(situation.last_byte)),
            join(
                kind << 8 | numeric,
                (known >> (CONTEXTS - 7)).count_ones() as u64 * 64
                    + (known & 0x7FFF).count_ones() as u64 / 3,
            ),
            join(kind, against.min(12).div_ceil(2) << 8 | u64::from(situation.misses & 7)),
        ];
        let probability = squash(self.mixer.mix(kernel, contexts, question.kind as usize));
        let answer = coder.bit(probability, question.covers(byte));
        if question.kind == Kind::FirstGuess && answer {
            situation.expected = probability as i32 > 65536 - 1;
            if probability as i32 > 65536 - 1 {
                return true;
            }
        }
        self.mixer.learn(kernel, probability, answer);
        for index in 0..CONTEXTS {
            maps.by_order[index][states[index].0 % 512].learn(answer, 1023);
            maps.by_count[index][states[index].1 % 512].learn(answer, 1023);
            recall.open[index] &= if answer { masks[index] } else { !masks[index] };
        }
        let site_counters = self.counters.at_mut(echo_line);
        for (index, echo) in situation.echoes.iter_mut().enumerate() {
            maps.echoes[index][echo_states[index].0 % 256].learn(answer, MAX_COUNT);
            site_counters[echo_states[index].1].learn(answer, 255);
            if question.covers(echo.byte) != answer {
                echo.grade = 0;
            }
        }
        if weights.is_some() {
            for index in 0..BASES {
                maps.numbers[index][number_states[index] % 256].learn(answer, MAX_COUNT);
            }
        }
        for index in 0..DIRECT {
            self.counters.at_mut(slots[index])[(slots[index] >> 30) as usize % 16]
                .learn(answer, 255);
        }
        answer
    }
}

#[inline(always)]
fn count_state(yes: u32, open: u32) -> usize {
    let latest = yes & open & open.wrapping_neg() != 0;
    let level = |mask: u32| usize::from(LEVELS[mask.count_ones() as usize]);
    (usize::from(latest) * 256 + level(yes) * 16 + level(open ^ yes)) % 512
}

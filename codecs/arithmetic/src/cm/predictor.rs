//! Codes the answer to one question about the next byte.
//!
//! Four kinds of source each give log-odds: the contexts' successors, the echoes, counters kept
//! for the question itself in a few contexts, and the numbers' bases. The mixer weighs them.

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};
use bitwell_coding::logistic::squash;
use bytemuck::{Pod, Zeroable};

use super::contexts::{CONTEXTS, DIRECT, PLAIN_CONTEXTS};
use super::digits::{BASES, Odds};
use super::fields::COPIES;
use super::guess::Election;
use super::hash::{self, join};
use super::history::Echo;
use super::kernel::{Eight, Kernel};
use super::maps::{self, Maps};
use super::matches::MATCHES;
use super::mixer::Mixer;
use super::panel::Panel;
use super::question::{KINDS, Kind, Question};
use super::shortcut::Hunch;
use super::successors::Recall;
use super::table::Table;

/// The matches, then the fields' copies.
pub const ECHOES: usize = MATCHES + COPIES;
/// How many answers a hashed counter averages over. What holds in one context soon changes.
const LOCAL_MEMORY: u32 = 60;
/// The input that is always the same, so that the mixer can learn a bias.
const BIAS: i32 = 384;

/// What is known of the next byte, besides its contexts' successors.
pub struct Situation {
    pub echoes: [Echo; ECHOES],
    pub direct: [u64; DIRECT],
    /// Names the field and the place in it.
    pub site: u64,
    pub last_byte: u8,
    pub after_miss: bool,
    pub hunch: Hunch,
}

/// What the mixer is given. The bases come last, so that most questions can leave them out.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Inputs {
    successors: [i32; 2 * CONTEXTS],
    /// The spare lanes hold the hunch and a constant.
    echoes: Eight,
    /// The echoes again, by their record at this site.
    local_echoes: Eight,
    direct: Eight,
    /// The same counters again, as plain probabilities.
    direct_leans: Eight,
    bases: Eight,
    mapped_bases: Eight,
}

pub struct Predictor {
    maps: Vec<Maps>,
    counters: Table<Counter>,
    election: Election,
    inputs: Inputs,
    successors: Panel<{ 2 * CONTEXTS }>,
    /// For each context, the mask of the successors that the question covers.
    covered: [u32; CONTEXTS],
    echoes: Panel<8>,
    local_echoes: Panel<8>,
    direct: Panel<DIRECT>,
    bases: Panel<8>,
    mixer: Mixer,
}

impl Predictor {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self {
            maps: vec![maps::fresh(); KINDS],
            counters: Table::new(bytes)?,
            election: Election::default(),
            inputs: Inputs::zeroed(),
            successors: Panel::default(),
            covered: [0; _],
            echoes: Panel::default(),
            local_echoes: Panel::default(),
            direct: Panel::default(),
            bases: Panel::default(),
            mixer: Mixer::new(),
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.counters.grow(shrink);
    }

    pub fn held(&self) -> usize {
        size_of_val(&self.maps[..]) + self.counters.held() + self.mixer.held()
    }

    /// Starts fetching what the likeliest first question will need.
    #[inline(always)]
    pub fn anticipate(&self, situation: &Situation) {
        let question = Question::guess(Kind::FirstGuess, situation.hunch.byte);
        for context in situation.direct {
            self.counters.prefetch_place(hash::place(context) + question.id());
        }
        self.counters.prefetch(join(situation.site, question.kind as u64));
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
        self.election.hold(kernel, &self.maps[kind as usize], recall, &situation.echoes)
    }

    /// The chance of a yes.
    #[inline(always)]
    pub fn predict(
        &mut self,
        kernel: impl Kernel,
        question: Question,
        recall: &Recall,
        situation: &Situation,
        odds: Option<Odds>,
    ) -> u32 {
        let kind = question.kind as u64;
        let places = situation.direct.map(
            #[inline(always)]
            |context| hash::place(context) + question.id(),
        );
        for place in places {
            self.counters.prefetch_place(place);
        }
        let site = join(situation.site, kind);
        self.counters.prefetch(site);
        let (known, against) = self.consult_successors(kernel, question, recall);
        let agreement = self.consult_echoes(question, situation, site);
        let numeric = odds.map_or(
            0,
            #[inline(always)]
            |odds| self.consult_bases(question, &odds),
        );
        for (seat, place) in places.into_iter().enumerate() {
            self.direct.seat(seat, self.counters.entries(), place, true);
        }
        self.fill_inputs(kernel, question, situation.hunch, numeric > 0);
        let mut choices = [
            u64::from(numeric > 0),
            situation.site,
            situation.last_byte.into(),
            numeric << 8 | known,
            against.min(12).div_ceil(3) << 16 | agreement << 1 | u64::from(situation.after_miss),
        ];
        for choice in &mut choices {
            *choice = join(kind, *choice);
        }
        squash(self.mixer.mix(
            kernel,
            bytemuck::cast_ref(&self.inputs),
            numeric > 0,
            choices,
            question.kind,
        ))
    }

    /// Learns the answer to the question just predicted, and rules out the evidence against it.
    #[inline(always)]
    pub fn learn(
        &mut self,
        kernel: impl Kernel,
        question: Question,
        answer: bool,
        recall: &mut Recall,
        situation: &mut Situation,
    ) {
        let maps = &mut self.maps[question.kind as usize];
        self.mixer.learn(kernel, bytemuck::cast_ref(&self.inputs), answer);
        self.successors.learn(kernel, maps, answer, MAX_COUNT);
        self.echoes.learn(kernel, maps, answer, MAX_COUNT);
        if question.splits_digits() {
            self.bases.learn(kernel, maps, answer, MAX_COUNT);
        }
        self.local_echoes.learn(kernel, self.counters.entries_mut(), answer, LOCAL_MEMORY);
        self.direct.learn(kernel, self.counters.entries_mut(), answer, LOCAL_MEMORY);
        for (open, covered) in recall.open.iter_mut().zip(self.covered) {
            *open &= covered ^ u32::from(!answer).wrapping_neg();
        }
        situation.rule_out(question, answer);
    }

    /// Returns a summary of which contexts have evidence, and how many last answered no.
    #[inline(always)]
    fn consult_successors(
        &mut self,
        kernel: impl Kernel,
        question: Question,
        recall: &Recall,
    ) -> (u64, u64) {
        let maps = &self.maps[question.kind as usize];
        let (mut known, mut agreeing) = (0, 0);
        for index in 0..CONTEXTS {
            let open = recall.open[index];
            let covered = kernel.within(&recall.bytes[index], question.first, question.last);
            let (answers, count) = (kernel.select_bits(covered, open), open.count_ones());
            let run = u32::from(recall.runs[index]) * (open & 1);
            let by_order = maps::by_order(index, answers, count, run);
            let by_count = maps::by_count(index, answers.count_ones(), count, answers & 1 == 1);
            self.successors.seat(2 * index, maps, by_order, open != 0);
            self.successors.seat(2 * index + 1, maps, by_count, open != 0);
            self.covered[index] = covered;
            known |= u64::from(open != 0) << index;
            agreeing += u64::from(answers & 1);
        }
        let (orders, all) =
            ((known & ((1 << PLAIN_CONTEXTS) - 1)).count_ones(), known.count_ones());
        (u64::from(orders * 16 + (all - orders) / 2), u64::from(all) - agreeing)
    }

    /// Returns how many trusted echoes say yes, and how many no.
    #[inline(always)]
    fn consult_echoes(&mut self, question: Question, situation: &Situation, site: u64) -> u64 {
        let (maps, counters) = (&self.maps[question.kind as usize], self.counters.entries());
        let cache_line = hash::place(site) & !15;
        let mut agreement = 0;
        for (index, echo) in situation.echoes.iter().enumerate() {
            let (answer, present) = (question.covers(echo.byte), echo.grade != 0);
            self.echoes.seat(index, maps, maps::by_grade(index, echo.grade, answer), present);
            let trusted = echo.grade >= Echo::TRUSTED;
            let local = if trusted { 2 * index + usize::from(answer) } else { 15 };
            self.local_echoes.seat(index, counters, cache_line + local, trusted);
            agreement += u64::from(trusted) << (4 * u8::from(answer));
        }
        agreement
    }

    /// Reads the panels in the order they were seated: a vector read waits for recent writes.
    #[inline(always)]
    fn fill_inputs(
        &mut self,
        kernel: impl Kernel,
        question: Question,
        hunch: Hunch,
        has_bases: bool,
    ) {
        self.successors.opine(kernel, &mut self.inputs.successors);
        self.echoes.opine(kernel, &mut self.inputs.echoes);
        self.local_echoes.opine(kernel, &mut self.inputs.local_echoes);
        let asks_hunch = question.kind == Kind::FirstGuess && question.first == hunch.byte;
        self.inputs.echoes[ECHOES] = if asks_hunch { hunch.record.log_odds() } else { 0 };
        self.inputs.echoes[ECHOES + 1] = BIAS;
        if has_bases {
            self.bases.opine(kernel, &mut self.inputs.mapped_bases);
        }
        self.direct.opine(kernel, &mut self.inputs.direct);
        for (index, counter) in self.direct.counters.iter().enumerate() {
            // A counter speaks up as it sees its first eight answers.
            let voice = counter.count().min(8) as i32;
            let lean = i32::from(counter.probability()) - 32768;
            self.inputs.direct[index] = (self.inputs.direct[index] * voice) >> 3;
            self.inputs.direct_leans[index] = (lean * (voice + 2).min(8)) >> 7;
        }
    }

    /// Returns a summary, above 0, of how well the two chief bases are supported.
    #[inline(always)]
    fn consult_bases(&mut self, question: Question, odds: &Odds) -> u64 {
        let maps = &self.maps[question.kind as usize];
        for index in 0..BASES {
            let (log_odds, support) = (odds.log_odds[index], odds.support[index]);
            self.bases.seat(index, maps, maps::by_odds(index, log_odds, support), support > 0);
        }
        for (index, input) in self.inputs.bases.iter_mut().enumerate() {
            *input = (odds.log_odds[index] * odds.support[index].min(4)) >> 2;
        }
        (1 + (odds.support[0] + 1) / 2 * 8 + (odds.support[4] + 1) / 2) as u64
    }
}

impl Situation {
    /// Silences the echoes that an answer has proved wrong.
    #[inline(always)]
    pub fn rule_out(&mut self, question: Question, answer: bool) {
        for echo in &mut self.echoes {
            echo.grade *= u8::from(question.covers(echo.byte) == answer);
        }
    }
}

//! Codes the answer to one decision about the next byte.
//!
//! Four kinds of source each give log-odds: the contexts' successors, the back-references, counters
//! kept for the decision itself in a few contexts, and the numbers' bases. The mixer weighs them.

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};
use bitwell_coding::logistic::squash;
use bytemuck::{Pod, Zeroable};

use super::counter_set::CounterSet;
use super::decision::{Decision, KINDS, Kind};
use super::mixer::Mixer;
use super::state_maps::{self, StateMaps};
use super::voting::Voting;
use crate::cm::fast_path::flag::FastGuess;
use crate::cm::kernel::{I32x8, Kernel};
use crate::cm::models::BACK_REFS;
use crate::cm::models::contexts::{CONTEXTS, DIRECT, PLAIN_CONTEXTS};
use crate::cm::models::numbers::digits::{BASES, BaseLogOdds};
use crate::cm::models::successors::SuccessorLists;
use crate::cm::storage::hash::{self, join};
use crate::cm::storage::history::BackRef;
use crate::cm::storage::table::Table;

/// How many answers a hashed counter averages over. What holds in one context soon changes.
const LOCAL_MEMORY: u32 = 60;
/// The input that is always the same, so that the mixer can learn a bias.
const BIAS: i32 = 384;

/// What is known of the next byte, besides its contexts' successors.
pub struct ByteContext {
    pub back_refs: [BackRef; BACK_REFS],
    pub direct: [u64; DIRECT],
    /// Names the field and the place in it.
    pub site: u64,
    pub last_byte: u8,
    pub after_miss: bool,
    pub fast_guess: FastGuess,
}

/// What the mixer is given. The bases come last, so that most decisions can leave them out.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Inputs {
    successors: [i32; 2 * CONTEXTS],
    /// The spare lanes hold the fast guess and a constant.
    back_refs: I32x8,
    /// The back-references again, by their record at this site.
    local_back_refs: I32x8,
    direct: I32x8,
    /// The same counters again, as plain probabilities.
    direct_leans: I32x8,
    bases: I32x8,
    mapped_bases: I32x8,
}

pub struct Predictor {
    maps: Vec<StateMaps>,
    counters: Table<Counter>,
    voting: Voting,
    inputs: Inputs,
    successors: CounterSet<{ 2 * CONTEXTS }>,
    /// For each context, the mask of the successors that the decision covers.
    covered: [u32; CONTEXTS],
    back_refs: CounterSet<8>,
    local_back_refs: CounterSet<8>,
    direct: CounterSet<DIRECT>,
    bases: CounterSet<8>,
    mixer: Mixer,
}

impl Predictor {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self {
            maps: vec![state_maps::fresh(); KINDS],
            counters: Table::new(bytes)?,
            voting: Voting::default(),
            inputs: Inputs::zeroed(),
            successors: CounterSet::default(),
            covered: [0; _],
            back_refs: CounterSet::default(),
            local_back_refs: CounterSet::default(),
            direct: CounterSet::default(),
            bases: CounterSet::default(),
            mixer: Mixer::new(),
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.counters.grow(shrink);
    }

    pub fn memory_used(&self) -> usize {
        size_of_val(&self.maps[..]) + self.counters.memory_used() + self.mixer.memory_used()
    }

    /// Starts fetching what the likeliest first decision will need.
    #[inline(always)]
    pub fn prefetch(&self, byte_context: &ByteContext) {
        let decision = Decision::guess(Kind::FirstGuess, byte_context.fast_guess.byte);
        for context in byte_context.direct {
            self.counters.prefetch_place(hash::place(context) + decision.id());
        }
        self.counters.prefetch(join(byte_context.site, decision.kind as u64));
    }

    /// The likeliest byte that is still open, and the votes for it.
    #[inline(always)]
    pub fn guess(
        &mut self,
        kernel: impl Kernel,
        kind: Kind,
        followers: &SuccessorLists,
        byte_context: &ByteContext,
    ) -> (u8, u32) {
        self.voting.winner(kernel, &self.maps[kind as usize], followers, &byte_context.back_refs)
    }

    /// The chance of a yes.
    #[inline(always)]
    pub fn predict(
        &mut self,
        kernel: impl Kernel,
        decision: Decision,
        followers: &SuccessorLists,
        byte_context: &ByteContext,
        odds: Option<BaseLogOdds>,
    ) -> u32 {
        let kind = decision.kind as u64;
        let places = byte_context.direct.map(
            #[inline(always)]
            |context| hash::place(context) + decision.id(),
        );
        for place in places {
            self.counters.prefetch_place(place);
        }
        let site = join(byte_context.site, kind);
        self.counters.prefetch(site);
        let (known, against) = self.consult_successors(kernel, decision, followers);
        let agreement = self.consult_back_refs(decision, byte_context, site);
        let numeric = odds.map_or(
            0,
            #[inline(always)]
            |odds| self.consult_bases(decision, &odds),
        );
        for (lane, place) in places.into_iter().enumerate() {
            self.direct.load(lane, self.counters.entries(), place, true);
        }
        self.fill_inputs(kernel, decision, byte_context.fast_guess, numeric > 0);
        let mut choices = [
            u64::from(numeric > 0),
            byte_context.site,
            byte_context.last_byte.into(),
            numeric << 8 | known,
            against.min(12).div_ceil(3) << 16 | agreement << 1 | u64::from(byte_context.after_miss),
        ];
        for choice in &mut choices {
            *choice = join(kind, *choice);
        }
        squash(self.mixer.mix(
            kernel,
            bytemuck::cast_ref(&self.inputs),
            numeric > 0,
            choices,
            decision.kind,
        ))
    }

    /// Learns the answer to the decision just predicted, and rules out the evidence against it.
    #[inline(always)]
    pub fn learn(
        &mut self,
        kernel: impl Kernel,
        decision: Decision,
        answer: bool,
        followers: &mut SuccessorLists,
        byte_context: &mut ByteContext,
    ) {
        let maps = &mut self.maps[decision.kind as usize];
        self.mixer.learn(kernel, bytemuck::cast_ref(&self.inputs), answer);
        self.successors.learn(kernel, maps, answer, MAX_COUNT);
        self.back_refs.learn(kernel, maps, answer, MAX_COUNT);
        if decision.splits_digits() {
            self.bases.learn(kernel, maps, answer, MAX_COUNT);
        }
        self.local_back_refs.learn(kernel, self.counters.entries_mut(), answer, LOCAL_MEMORY);
        self.direct.learn(kernel, self.counters.entries_mut(), answer, LOCAL_MEMORY);
        for (open, covered) in followers.open.iter_mut().zip(self.covered) {
            *open &= covered ^ u32::from(!answer).wrapping_neg();
        }
        byte_context.rule_out(decision, answer);
    }

    /// Returns a summary of which contexts have evidence, and how many last answered no.
    #[inline(always)]
    fn consult_successors(
        &mut self,
        kernel: impl Kernel,
        decision: Decision,
        followers: &SuccessorLists,
    ) -> (u64, u64) {
        let maps = &self.maps[decision.kind as usize];
        let (mut known, mut agreeing) = (0, 0);
        for index in 0..CONTEXTS {
            let open = followers.open[index];
            let covered = kernel.within(&followers.bytes[index], decision.first, decision.last);
            let (answers, count) = (kernel.select_bits(covered, open), open.count_ones());
            let run = u32::from(followers.runs[index]) * (open & 1);
            let by_order = state_maps::by_order(index, answers, count, run);
            let by_count =
                state_maps::by_count(index, answers.count_ones(), count, answers & 1 == 1);
            self.successors.load(2 * index, maps, by_order, open != 0);
            self.successors.load(2 * index + 1, maps, by_count, open != 0);
            self.covered[index] = covered;
            known |= u64::from(open != 0) << index;
            agreeing += u64::from(answers & 1);
        }
        let (orders, all) =
            ((known & ((1 << PLAIN_CONTEXTS) - 1)).count_ones(), known.count_ones());
        (u64::from(orders * 16 + (all - orders) / 2), u64::from(all) - agreeing)
    }

    /// Returns how many trusted back-references say yes, and how many no.
    #[inline(always)]
    fn consult_back_refs(
        &mut self,
        decision: Decision,
        byte_context: &ByteContext,
        site: u64,
    ) -> u64 {
        let (maps, counters) = (&self.maps[decision.kind as usize], self.counters.entries());
        let cache_line = hash::place(site) & !15;
        let mut agreement = 0;
        for (index, back_ref) in byte_context.back_refs.iter().enumerate() {
            let (answer, present) = (decision.covers(back_ref.byte), back_ref.grade != 0);
            self.back_refs.load(
                index,
                maps,
                state_maps::by_grade(index, back_ref.grade, answer),
                present,
            );
            let trusted = back_ref.grade >= BackRef::TRUSTED;
            let local = if trusted { 2 * index + usize::from(answer) } else { 15 };
            self.local_back_refs.load(index, counters, cache_line + local, trusted);
            agreement += u64::from(trusted) << (4 * u8::from(answer));
        }
        agreement
    }

    /// Reads the counter sets in the order they were loaded: a vector read waits for recent writes.
    #[inline(always)]
    fn fill_inputs(
        &mut self,
        kernel: impl Kernel,
        decision: Decision,
        fast_guess: FastGuess,
        has_bases: bool,
    ) {
        self.successors.write_log_odds(kernel, &mut self.inputs.successors);
        self.back_refs.write_log_odds(kernel, &mut self.inputs.back_refs);
        self.local_back_refs.write_log_odds(kernel, &mut self.inputs.local_back_refs);
        let asks_fast_guess =
            decision.kind == Kind::FirstGuess && decision.first == fast_guess.byte;
        self.inputs.back_refs[BACK_REFS] =
            if asks_fast_guess { fast_guess.record.log_odds() } else { 0 };
        self.inputs.back_refs[BACK_REFS + 1] = BIAS;
        if has_bases {
            self.bases.write_log_odds(kernel, &mut self.inputs.mapped_bases);
        }
        self.direct.write_log_odds(kernel, &mut self.inputs.direct);
        for (index, counter) in self.direct.counters.iter().enumerate() {
            // A counter speaks up as it sees its first eight answers.
            let confidence = counter.count().min(8) as i32;
            let lean = i32::from(counter.probability()) - 32768;
            self.inputs.direct[index] = (self.inputs.direct[index] * confidence) >> 3;
            self.inputs.direct_leans[index] = (lean * (confidence + 2).min(8)) >> 7;
        }
    }

    /// Returns a summary, above 0, of how well the two chief bases are supported.
    #[inline(always)]
    fn consult_bases(&mut self, decision: Decision, odds: &BaseLogOdds) -> u64 {
        let maps = &self.maps[decision.kind as usize];
        for index in 0..BASES {
            let (log_odds, support) = (odds.log_odds[index], odds.support[index]);
            self.bases.load(
                index,
                maps,
                state_maps::by_odds(index, log_odds, support),
                support > 0,
            );
        }
        for (index, input) in self.inputs.bases.iter_mut().enumerate() {
            *input = (odds.log_odds[index] * odds.support[index].min(4)) >> 2;
        }
        (1 + (odds.support[0] + 1) / 2 * 8 + (odds.support[4] + 1) / 2) as u64
    }
}

impl ByteContext {
    /// Silences the back-references that an answer has proved wrong.
    #[inline(always)]
    pub fn rule_out(&mut self, decision: Decision, answer: bool) {
        for back_ref in &mut self.back_refs {
            back_ref.grade *= u8::from(decision.covers(back_ref.byte) == answer);
        }
    }
}

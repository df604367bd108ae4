//! Codes a token that is not among its slot's candidates: by its distance among the recent values,
//! by its id, as a difference, or by spelling it.

use super::difference::DeltaBaseInputs;
use super::tables::{Tables, TokenWithHints};
use crate::entropy::coder::SymbolCoder;
use crate::format2::candidates::choice::Escape;
use crate::format2::candidates::ids::{code_distance, code_id};
use crate::format2::context::{LITERAL, NUMBER, Role, WORD};
use crate::format2::graph::profile::SlotValueStats;
use crate::format2::graph::slot::Slot;
use crate::simd::Kernel;
use crate::text::dictionary::Text;
use crate::text::form::Form;
use crate::text::outline::outline;
use crate::values::recent::beats;

/// A distance below this is cheaper to code than an id, and below this than a young one.
const CHEAPER_THAN_ID: u64 = 4;
const CHEAPER_THAN_YOUNG_ID: u64 = 128;
/// A value seen this recently in another slot is taken for a copy.
const NEARBY: u64 = 64;
/// Numbers up to this are equal too often by chance to show a copy.
const COMMON_NUMBER: u64 = 16;
/// The match model's text is the one to spell from if it has this confidence.
const SPELLING_CONFIDENCE: u8 = 2;

/// A token that has escaped.
pub struct Escaped<'a> {
    pub origin: DeltaBaseInputs<'a>,
    pub escape: Escape,
    /// The value that it is likeliest to resemble.
    pub like: u64,
    /// For an encoder, its value if it has one.
    pub found: Option<u64>,
}

impl Tables {
    /// For an encoder, where a known `value` looks cheapest to find.
    #[inline(always)]
    pub fn locate(
        &self,
        role: Role,
        profile: &SlotValueStats,
        origin: &DeltaBaseInputs,
        value: u64,
    ) -> Escape {
        let distance = self.recent[role].find(value).map(|(distance, _)| distance);
        if role == NUMBER {
            let difference =
                value.wrapping_sub(self.base_value(profile.deltas.base, profile, origin));
            let is_close = distance.is_some_and(|distance| beats(distance, difference));
            return if is_close { Escape::Recent } else { Escape::New };
        }
        // Only an id that has had time to prove popular is cheap.
        let is_young = value > self.dictionary.len() as u64 / 8 * 7;
        let limit = if is_young { CHEAPER_THAN_YOUNG_ID } else { CHEAPER_THAN_ID };
        if distance.is_some_and(|distance| distance < limit) {
            Escape::Recent
        } else {
            Escape::Known
        }
    }

    /// Codes the token, and returns its value.
    #[inline(always)]
    pub fn code_escaped<const ROLE: Role>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        profile: &mut SlotValueStats,
        escaped: Escaped,
    ) -> u64 {
        let (Escaped { origin, escape, like, found }, slot) = (escaped, (ROLE, profile.name));
        match escape {
            Escape::Recent => {
                let recent = &self.recent[ROLE];
                let distance =
                    found.and_then(|value| recent.find(value)).map_or(0, |(distance, _)| distance);
                recent.at(code_distance(kernel, coder, &mut self.id_mixer, slot, distance))
            }
            _ if ROLE == NUMBER => self.code_difference(kernel, coder, profile, &origin),
            Escape::Known => {
                code_id(kernel, coder, &mut self.id_mixer, slot, (like, found.unwrap_or(0)))
            }
            Escape::New => {
                let TokenWithHints { token, matched, .. } = origin.request;
                let like = if ROLE == WORD { like } else { origin.slot.last };
                let like =
                    if matched.confidence >= SPELLING_CONFIDENCE { matched.value } else { like };
                self.code_spelling(kernel, coder, slot, like, &token.text)
            }
        }
    }

    /// Spells a text that may resemble the one with the id `like`, and returns its new id.
    #[inline(always)]
    fn code_spelling<C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        (role, name): (Role, u64),
        like: u64,
        text: &Text,
    ) -> u64 {
        let like = self.dictionary.entry(like);
        let start = self.dictionary.store.open();
        let form = kernel.call(
            (&mut self.speller, coder, &mut self.dictionary.store, text),
            #[inline(always)]
            move |speller, coder, store, text| {
                speller.spell(kernel, coder, store, name, like.start as usize, text.bytes());
                (role == LITERAL).then(
                    #[inline(always)]
                    || speller.code_form(kernel, coder, store, like.form, text.form),
                )
            },
        );
        let shape = form.map_or(0, |_| outline(self.dictionary.store.since(start)));
        let id = self.dictionary.add(start, form.unwrap_or(Form::NOTHING), shape);
        if C::ENCODES {
            self.index.add_newest(&self.dictionary);
        }
        self.until_upkeep = 0;
        id
    }

    /// Looks for an escaped `value` among the recent ones, and returns whether it was cheap there.
    /// One that has just been seen in another slot makes that slot the source of copies.
    #[inline(always)]
    pub fn note_sighting(
        &self,
        role: Role,
        profile: &mut SlotValueStats,
        slot: &Slot,
        value: u64,
    ) -> bool {
        let Some((distance, source)) = self.recent[role].find(value) else { return false };
        if source != slot.profile && distance < NEARBY && (role != NUMBER || value > COMMON_NUMBER)
        {
            (profile.source, profile.copy_confidence) = (source, 1);
        }
        beats(distance, value.wrapping_sub(slot.last)) && beats(distance, value)
    }
}

//! Codes where a token's value is to be found: in its slot's menu, among the guesses, or further off.
//!
//! First, if the guesses have a favourite that has seldom been wrong when backed in the same way,
//! one flag says whether it is right. Otherwise one symbol is mixed: 0 to 7 for a place in the
//! menu, then one for each guess that is not in the menu, then one for each [`Elsewhere`].

use std::hint::select_unpredictable as select;

use crate::candidates::{CANDIDATES, CONFIDENCES, Candidates};
use crate::coder::SymbolCoder;
use crate::hash::join;
use crate::kernel::Kernel;
use crate::menu::MENU;
use crate::mixer::{Hint, Mixer, Rates, all_from};
use crate::slot::Slot;
use crate::token::Role;

const ELSEWHERE: usize = MENU + CANDIDATES;

/// How much each guess counts, by its confidence.
pub type Trust = [[i16; CONFIDENCES - 1]; CANDIDATES];
pub const FIRST_TRUST: Trust = [[1000, 2000, 3000]; CANDIDATES];

/// Where a value is that neither the menu nor a guess offers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Elsewhere {
    /// Among the latest surprises of any slot.
    Recent,
    /// Nowhere: it is to be spelt, or coded as a difference.
    New,
    /// In the dictionary.
    Known,
}

/// A value that was on offer, or else where to find it.
pub type Choice = Result<u64, Elsewhere>;

/// What is on offer for one token.
pub struct Offer<'a> {
    pub role: Role,
    /// The size class of the last difference between numbers.
    pub jump: u64,
    pub candidates: &'a Candidates,
    /// The favourite, if it is known to be wrong.
    pub refused: Option<u64>,
}

pub struct Chooser {
    pub mixer: Mixer<3>,
}

impl Chooser {
    pub fn new() -> Self {
        Self { mixer: Mixer::new(Rates::falling(2600, 160, 8)) }
    }

    /// Codes the choice of `value`, which is `None` if it has no id yet. An encoder calls `locate`
    /// when it is not on offer.
    #[inline(always)]
    pub fn code<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        slot: &mut Slot,
        offer: &Offer,
        value: Option<u64>,
        locate: impl FnOnce(&Slot, u64) -> Elsewhere,
    ) -> Choice {
        let guesses = &offer.candidates.guesses;
        let mut hints = [Hint::default(); CANDIDATES];
        let mut allowed =
            !all_from(MENU) | !all_from(2 + usize::from(offer.role != Role::Number)) << ELSEWHERE;
        let mut wrong = u16::from(slot.is_steady()) << slot.menu.latest();
        let mut wanted = ELSEWHERE;
        for index in 0..CANDIDATES {
            let (guess, confidence) =
                (guesses[index].value(), guesses[index].confidence() as usize);
            let mut symbol = MENU + index;
            for earlier in 0..index {
                let same =
                    (guesses[earlier].value() == guess) & (guesses[earlier].confidence() > 0);
                symbol = select(same, hints[earlier].symbol, symbol);
            }
            let place = slot.menu.place_of(kernel, guess);
            symbol = select(confidence == 0, MENU + index, select(place < MENU, place, symbol));
            allowed |= u16::from(confidence > 0) << symbol;
            wrong |= u16::from(offer.refused == Some(guess)) << symbol;
            wanted = select((value == Some(guess)) & (confidence > 0), symbol, wanted);
            let weight = slot.trust[index][confidence.saturating_sub(1)];
            hints[index] = Hint { symbol, weight };
        }
        if C::ENCODES && wanted == ELSEWHERE {
            wanted = match value {
                None => ELSEWHERE + Elsewhere::New as usize,
                Some(value) => match slot.menu.place_of(kernel, value) {
                    place @ ..MENU => place,
                    _ => ELSEWHERE + locate(slot, value) as usize,
                },
            };
        }
        let latest = slot.menu.latest() as u64;
        let contexts = [
            join(
                slot.name,
                slot.menu.latest_two() << 8 | offer.jump.min(3) << 4 | u64::from(slot.choice),
            ),
            join(
                offer.role as u64 + 8,
                u64::from(allowed) << 8 | latest << 4 | u64::from(slot.visits.min(3)),
            ),
            join(slot.name, 0),
        ];
        let outcome = self.mixer.code(kernel, coder, contexts, hints, !allowed | wrong, wanted);
        for index in 0..CANDIDATES {
            let (symbol, confidence) = (hints[index].symbol, guesses[index].confidence() as usize);
            outcome.train(symbol, &mut slot.trust[index][confidence.saturating_sub(1)], 8);
        }
        match outcome.symbol {
            place @ ..MENU => Ok(slot.menu.at(place)),
            symbol @ ..ELSEWHERE => Ok(guesses[symbol - MENU].value()),
            symbol => {
                Err([Elsewhere::Recent, Elsewhere::New, Elsewhere::Known]
                    [(symbol - ELSEWHERE).min(2)])
            }
        }
    }
}

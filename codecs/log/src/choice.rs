//! Codes where a token's value is to be found, as one symbol: 0 to 7 for a place in the slot's menu,
//! 8 to 11 for a guess that is not in the menu, and 12 to 14 for an [`Elsewhere`].

use std::hint::select_unpredictable as select;

use crate::candidates::{CANDIDATES, CONFIDENCES, Candidates, Guess};
use crate::coder::SymbolCoder;
use crate::hash::join;
use crate::kernel::Kernel;
use crate::menu::MENU;
use crate::mixer::{Hint, Mixer, Rates, all_from};
use crate::slot::Slot;
use crate::token::Role;

/// The symbol of the first [`Elsewhere`].
const ELSEWHERE: usize = MENU + CANDIDATES;
const RATES: Rates = Rates::falling(2600, 160, 8);

/// How much each guess counts, by its confidence.
pub type Trust = [[i16; CONFIDENCES - 1]; CANDIDATES];
/// A new slot takes each level of confidence to double the odds.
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

impl Elsewhere {
    /// In the order of their symbols.
    const ALL: [Self; 3] = [Self::Recent, Self::New, Self::Known];
}

/// A value that was on offer, or else where to find it.
pub type Choice = Result<u64, Elsewhere>;

/// What is on offer for one token.
pub struct Offer<'a> {
    pub role: Role,
    /// The size class of the last difference between numbers.
    pub jump: u64,
    pub candidates: &'a Candidates,
    /// The value that the oracle foretold wrongly, if it did.
    pub refused: Option<u64>,
}

impl Offer<'_> {
    /// For each guess, its symbol and its weight in `slot`. Equal values share a symbol.
    #[inline(always)]
    fn hints(&self, kernel: impl Kernel, slot: &Slot) -> [Hint; CANDIDATES] {
        let guesses = &self.candidates.guesses;
        let mut hints = [Hint::default(); CANDIDATES];
        for index in 0..CANDIDATES {
            let (guess, own) = (guesses[index], MENU + index);
            let mut symbol = own;
            for earlier in 0..index {
                symbol = select(guesses[earlier].is(guess.value()), hints[earlier].symbol, symbol);
            }
            let place = slot.menu.place_of(kernel, guess.value());
            symbol = select(guess.exists(), select(place < MENU, place, symbol), own);
            hints[index] = Hint { symbol, weight: slot.trust[index][trust_level(guess)] };
        }
        hints
    }

    /// The symbols that stand for something, and those that a flag has ruled out.
    #[inline(always)]
    fn symbols(&self, slot: &Slot, hints: &[Hint; CANDIDATES]) -> (u16, u16) {
        let places = if self.role == Role::Number { Elsewhere::New } else { Elsewhere::Known };
        let mut offered = !all_from(MENU) | !all_from(places as usize + 1) << ELSEWHERE;
        let mut wrong = u16::from(slot.is_steady(self.role)) << slot.menu.latest();
        for (guess, hint) in self.candidates.guesses.iter().zip(hints) {
            offered |= u16::from(guess.exists()) << hint.symbol;
            wrong |= u16::from(self.refused == Some(guess.value())) << hint.symbol;
        }
        (offered, wrong)
    }
}

/// A guess that does not exist has a symbol that is never coded, so any level will do for it.
#[inline(always)]
fn trust_level(guess: Guess) -> usize {
    (guess.confidence() as usize).saturating_sub(1)
}

/// The model of choices, which all slots share.
pub struct Chooser {
    pub mixer: Mixer<3>,
}

impl Chooser {
    pub fn new() -> Self {
        Self { mixer: Mixer::new(RATES) }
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
        let (guesses, hints) = (&offer.candidates.guesses, offer.hints(kernel, slot));
        let (offered, wrong) = offer.symbols(slot, &hints);
        let mut wanted = ELSEWHERE;
        for (guess, hint) in guesses.iter().zip(hints) {
            wanted = select(value.is_some_and(|value| guess.is(value)), hint.symbol, wanted);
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
        let past = slot.menu.latest_two() << 8 | offer.jump.min(3) << 4 | u64::from(slot.choice);
        let age = u64::from(slot.visits.min(3));
        let situation = u64::from(offered) << 8 | (slot.menu.latest() as u64) << 4 | age;
        let contexts =
            [join(slot.name, past), join(offer.role as u64 + 8, situation), join(slot.name, 0)];
        let outcome = self.mixer.code(kernel, coder, contexts, hints, !offered | wrong, wanted);
        for index in 0..CANDIDATES {
            outcome.train(hints[index].symbol, &mut slot.trust[index][trust_level(guesses[index])]);
        }
        match outcome.symbol {
            place @ ..MENU => Ok(slot.menu.at(place)),
            symbol @ ..ELSEWHERE => Ok(guesses[symbol - MENU].value()),
            symbol => Err(Elsewhere::ALL[(symbol - ELSEWHERE) % Elsewhere::ALL.len()]),
        }
    }
}

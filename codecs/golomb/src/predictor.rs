//! Guesses at a sample from its neighbours. The arithmetic wraps, and halving rounds down.

/// The samples of one channel that come before the next.
#[derive(Clone, Copy, Default)]
pub struct Neighbours {
    /// The previous sample, and the two before it.
    pub recent: [i64; 3],
    pub left: i64,
    pub above: i64,
    pub above_left: i64,
}

#[derive(Clone, Copy)]
pub enum Predictor {
    Order0,
    Order1,
    Order2,
    Order3,
    Jpeg1,
    Jpeg2,
    Jpeg3,
    Jpeg4,
    Jpeg5,
    Jpeg6,
    Jpeg7,
    /// The median edge detector of JPEG-LS.
    Med,
}

use Predictor::{Jpeg1, Jpeg2, Jpeg3, Jpeg4, Jpeg5, Jpeg6, Jpeg7, Med};
use Predictor::{Order0, Order1, Order2, Order3};

impl Predictor {
    /// By order.
    pub const POLYNOMIALS: [Self; 4] = [Order0, Order1, Order2, Order3];
    /// What `auto` chooses among when there are rows.
    pub const FOR_ROWS: [Self; 8] = [Order0, Order1, Order2, Order3, Jpeg2, Jpeg4, Jpeg7, Med];

    /// The predictor of this name that needs rows.
    pub fn of_rows(name: &str) -> Option<Self> {
        match name.strip_prefix("jpeg") {
            Some(mode) => [Jpeg1, Jpeg2, Jpeg3, Jpeg4, Jpeg5, Jpeg6, Jpeg7]
                .into_iter()
                .zip(1..)
                .find_map(|(predictor, number)| (mode.parse() == Ok(number)).then_some(predictor)),
            None => (name == "med").then_some(Med),
        }
    }

    #[inline(always)]
    pub fn predict(self, neighbours: &Neighbours) -> i64 {
        let Neighbours { recent: [x1, x2, x3], left: a, above: b, above_left: c } = *neighbours;
        let plane = a.wrapping_add(b).wrapping_sub(c);
        match self {
            Order0 => 0,
            Order1 => x1,
            Order2 => x1.wrapping_mul(2).wrapping_sub(x2),
            Order3 => x1.wrapping_sub(x2).wrapping_mul(3).wrapping_add(x3),
            Jpeg1 => a,
            Jpeg2 => b,
            Jpeg3 => c,
            Jpeg4 => plane,
            Jpeg5 => a.wrapping_add(b.wrapping_sub(c) >> 1),
            Jpeg6 => b.wrapping_add(a.wrapping_sub(c) >> 1),
            Jpeg7 => a.wrapping_add(b.wrapping_sub(a) >> 1),
            Med => plane.max(a.min(b)).min(a.max(b)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_rows(name: &str, left: i64, above: i64, above_left: i64) -> i64 {
        let neighbours = Neighbours { left, above, above_left, recent: [0; 3] };
        Predictor::of_rows(name).unwrap().predict(&neighbours)
    }

    #[test]
    fn the_polynomials_are_the_textbook_ones() {
        let neighbours = Neighbours { recent: [100, 10, 1], ..Neighbours::default() };
        let guesses = Predictor::POLYNOMIALS.map(|predictor| predictor.predict(&neighbours));
        assert_eq!(guesses, [0, 100, 200 - 10, 300 - 30 + 1]);
    }

    #[test]
    fn the_jpeg_modes_are_the_textbook_ones() {
        let guesses: Vec<_> =
            (1..=7).map(|mode| from_rows(&format!("jpeg{mode}"), 100, 40, 10)).collect();
        assert_eq!(guesses, [100, 40, 10, 130, 115, 85, 70]);
    }

    #[test]
    fn med_takes_a_side_at_an_edge_and_the_plane_elsewhere() {
        let guesses = [120, 100, 50, 40, 10].map(|corner| from_rows("med", 100, 40, corner));
        assert_eq!(guesses, [40, 40, 90, 100, 100]);
    }
}

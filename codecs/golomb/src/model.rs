//! The model that an encoder and its decoder share: what each sample is expected to be, and how
//! large its error.
//!
//! `predictor=auto` takes whichever predictor has had the smallest errors of late in the sample's
//! channel, so the choice is never sent. With rows, each column is watched too, and a channel
//! follows its columns if that has worked better: a record's fields differ from each other, while a
//! raster's pixels are like their neighbours.

use crate::history::{History, PredictorSet};
use crate::options::Options;
use crate::predictor::{Neighbours, Predictor};
use crate::residual::unfold;

const POLYNOMIALS: usize = Predictor::POLYNOMIALS.len();
const FOR_ROWS: usize = Predictor::FOR_ROWS.len();

#[derive(Clone, Copy, Default)]
struct Channel {
    neighbours: Neighbours,
    history: History,
    /// Above 0 if the columns' histories have given the shorter codewords.
    column_lead: i32,
}

#[derive(Clone, Copy, Default)]
struct Column {
    above: i64,
    history: History,
}

/// What is expected of the next sample.
#[derive(Clone, Copy)]
pub struct Prediction {
    rules: PredictorSet,
    guess: i64,
    pub m: u64,
}

impl Prediction {
    #[inline(always)]
    pub fn folded_error(self, sample: i64) -> u64 {
        self.rules.folded_error(sample, self.guess)
    }

    /// The sample that has this error, in its low bits.
    #[inline(always)]
    pub fn sample(self, folded_error: u64) -> i64 {
        self.guess.wrapping_add(unfold(folded_error))
    }
}

pub struct Model {
    rules: PredictorSet,
    m: Option<u64>,
    channels: Vec<Channel>,
    channel: usize,
    /// Samples in a row, of all channels; 0 if there are no rows.
    row_len: usize,
    /// The next sample's place in its row.
    place: usize,
    /// Counted from the run's first sample, so it grows until a whole row has gone by.
    columns: Vec<Column>,
    column: usize,
}

impl Model {
    /// `first_sample` is how many samples of the stream come before the run.
    pub fn new(options: &Options, first_sample: u64) -> Self {
        let spare_bits = options.sample.map_or(0, |kind| kind.spare_bits());
        let row_len = options.width * options.channels;
        Self {
            rules: PredictorSet { predictor: options.predictor, spare_bits },
            m: options.m,
            channels: vec![Channel::default(); options.channels],
            channel: (first_sample % options.channels as u64) as usize,
            row_len,
            place: first_sample.checked_rem(row_len as u64).unwrap_or(0) as usize,
            columns: vec![Column::default(); row_len.min(1)],
            column: 0,
        }
    }

    pub fn memory_bound(options: &Options) -> usize {
        options.channels * (size_of::<Channel>() + options.width * size_of::<Column>())
    }

    pub fn memory(&self) -> usize {
        self.channels.len() * size_of::<Channel>() + self.columns.capacity() * size_of::<Column>()
    }

    #[inline(always)]
    pub fn prediction(&self) -> Prediction {
        let Channel { neighbours, history, column_lead } = &self.channels[self.channel];
        let (guess, size) = if self.row_len == 0 {
            (history.guess::<POLYNOMIALS>(self.rules, neighbours), history.size)
        } else {
            let history =
                if *column_lead > 0 { &self.columns[self.column].history } else { history };
            (history.guess::<FOR_ROWS>(self.rules, neighbours), history.size)
        };
        Prediction { rules: self.rules, guess, m: self.m.unwrap_or(size.best_m()) }
    }

    /// Learns from the next sample, and moves past it.
    #[inline(always)]
    pub fn learn(&mut self, sample: i64) {
        if self.row_len > 0 {
            return self.learn_in_row(sample);
        }
        let Channel { neighbours, history, .. } = &mut self.channels[self.channel];
        history.learn::<POLYNOMIALS>(self.rules, neighbours, sample);
        self.pass(sample);
    }

    /// Moves past a sample that is missing, as if the channel's last one had come again.
    pub fn skip(&mut self) {
        let sample = self.channels[self.channel].neighbours.recent[0];
        if self.row_len > 0 { self.pass_in_row(sample) } else { self.pass(sample) }
    }

    #[inline(always)]
    fn pass(&mut self, sample: i64) {
        let recent = &mut self.channels[self.channel].neighbours.recent;
        *recent = [sample, recent[0], recent[1]];
        self.channel = next_in_ring(self.channel, self.channels.len());
    }

    fn learn_in_row(&mut self, sample: i64) {
        /// How many bits one way can have saved before older savings are forgotten.
        const LONGEST_LEAD: i32 = 256;
        let Channel { neighbours, history, column_lead } = &mut self.channels[self.channel];
        let column = &mut self.columns[self.column].history;
        let saving = history.learn::<FOR_ROWS>(self.rules, neighbours, sample)
            - column.learn::<FOR_ROWS>(self.rules, neighbours, sample);
        *column_lead = (*column_lead + saving).clamp(-LONGEST_LEAD, LONGEST_LEAD);
        self.pass_in_row(sample);
    }

    /// Moves on, and finds the next sample's neighbours. Those that do not exist, at a row's start
    /// and in the run's first row, are stood in for by one that does.
    fn pass_in_row(&mut self, sample: i64) {
        self.columns[self.column].above = sample;
        self.pass(sample);
        self.place = next_in_ring(self.place, self.row_len);
        self.column = next_in_ring(self.column, self.row_len);
        let starts_row = self.place < self.channels.len();
        let Channel { neighbours, history, .. } = &mut self.channels[self.channel];
        let left = neighbours.recent[0];
        if self.column == self.columns.len() {
            if self.column == self.columns.capacity() {
                self.columns.reserve_exact(self.column.min(self.row_len - self.column));
            }
            self.columns.push(Column { above: left, history: *history });
            neighbours.above = left;
        }
        let above = self.columns[self.column].above;
        (neighbours.left, neighbours.above_left) =
            if starts_row { (above, above) } else { (left, neighbours.above) };
        neighbours.above = above;
    }
}

#[inline(always)]
fn next_in_ring(index: usize, len: usize) -> usize {
    if index + 1 == len { 0 } else { index + 1 }
}

#[cfg(test)]
mod tests {
    use bitwell_testkit::settings;
    use bitwell_testkit::sources::entropy;

    use super::*;
    use crate::Golomb;

    fn guesses(options: &str, first_sample: u64, samples: &[i64]) -> Vec<i64> {
        let mut model =
            Model::new(&Options::read(&settings::<Golomb>(options)).unwrap(), first_sample);
        let guess = |&sample: &i64| {
            let guess = model.prediction().guess;
            model.learn(sample);
            guess
        };
        samples.iter().map(guess).collect()
    }

    #[test]
    fn first_differences_lower_the_textbook_entropy() {
        let samples = [1, 2, 3, 2, 3, 4, 5, 4, 5, 6, 7, 8, 9, 8, 9, 10];
        let error_entropy = |options| {
            let errors =
                samples.iter().zip(guesses(options, 0, &samples)).map(|(x, guess)| x - guess);
            format!("{:.2}", entropy(errors))
        };
        assert_eq!([error_entropy("predictor=0"), error_entropy("predictor=1")], ["3.25", "0.70"]);
    }

    #[test]
    fn each_channel_is_predicted_from_its_own_samples() {
        assert_eq!(guesses("predictor=1,channels=2", 0, &[1, 50, 2, 60, 3]), [0, 0, 1, 50, 2]);
    }

    #[test]
    fn neighbours_come_from_the_row_above() {
        let rows = [1, 2, 3, 4, 5, 6, 7];
        assert_eq!(guesses("width=3,predictor=jpeg1", 0, &rows), [0, 1, 2, 1, 4, 5, 4]);
        assert_eq!(guesses("width=3,predictor=jpeg2", 0, &rows), [0, 1, 2, 1, 2, 3, 4]);
        assert_eq!(guesses("width=3,predictor=jpeg3", 0, &rows), [0, 1, 2, 1, 1, 2, 4]);
    }

    #[test]
    fn a_run_that_starts_inside_a_row_knows_where_rows_start() {
        assert_eq!(guesses("width=3,predictor=jpeg1", 1, &[2, 3, 4, 5, 6, 7]), [0, 2, 3, 4, 5, 4]);
    }
}

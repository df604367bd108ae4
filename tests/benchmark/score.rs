//! How one compressor did on a set of files.

use anyhow::Result;

use crate::compressor::Compressor;
use crate::corpus::Input;
use crate::figure::Figure;
use crate::timing::Cost;

/// One file, there and back.
#[derive(Clone, Copy)]
pub struct Trip {
    pub len: u64,
    pub archive_len: u64,
    pub encoding: Cost,
    pub decoding: Cost,
}

impl Trip {
    pub fn ratio(&self) -> Figure {
        Figure::ratio(self.len as f64 / self.archive_len as f64)
    }
}

pub struct Score {
    pub compressor: Compressor,
    /// In the order of the files.
    pub trips: Vec<Trip>,
}

impl Score {
    pub fn measure(compressor: Compressor, inputs: &[Input], repeats: u8) -> Result<Self> {
        let trips = inputs.iter().map(|input| compressor.round_trip(input, repeats));
        Ok(Self { trips: trips.collect::<Result<_>>()?, compressor })
    }

    /// Its name in Markdown: a codec's is code, and a peer's is not.
    pub fn label(&self) -> String {
        let name = self.compressor.name();
        if self.compressor.is_peer() { name.to_owned() } else { format!("`{name}`") }
    }

    pub fn ratio(&self) -> Figure {
        Figure::mean_ratio(self.trips.iter().map(Trip::ratio))
    }

    pub fn encode_speed(&self) -> Figure {
        self.speed(|trip| trip.encoding)
    }

    pub fn decode_speed(&self) -> Figure {
        self.speed(|trip| trip.decoding)
    }

    pub fn peak_memory(&self, cost: fn(&Trip) -> Cost) -> Figure {
        Figure::memory(self.trips.iter().map(|trip| cost(trip).peak_memory).max().unwrap_or(0))
    }

    fn speed(&self, cost: fn(&Trip) -> Cost) -> Figure {
        let len = self.trips.iter().map(|trip| trip.len).sum();
        Figure::speed(len, self.trips.iter().map(|trip| cost(trip).cpu).sum())
    }
}

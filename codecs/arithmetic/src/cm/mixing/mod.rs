//! Codes a byte as binary decisions, whose probabilities are mixed from all the models.

pub mod binarizer;
mod counter_set;
mod decision;
mod mixer;
pub mod predictor;
mod state_maps;
mod voting;

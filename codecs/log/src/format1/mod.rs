//! The decoder of format 1, which the first release wrote. It is frozen.
//!
//! Every token has a slot, named by the literals before it. `model` takes a token from a repeat
//! flag, from the `candidates`, as a difference from `numbers`, or by `spelling` it.

mod budget;
mod candidates;
mod context;
mod mixer;
mod model;
mod numbers;
mod run;
mod slots;
mod spelling;

pub use self::run::Decoder;

//! The model, which drives the other stages token by token.

mod fallback;
mod fields;
mod state;

pub use self::state::Model;

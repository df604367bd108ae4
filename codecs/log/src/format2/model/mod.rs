//! The model that both directions share. It codes one field at a time: a literal, and then the
//! variable that the literal's form calls for.

mod difference;
mod escape;
mod flags;
mod io;
mod recurring;
mod tables;
mod tokens;
mod upkeep;
mod walk;

pub use self::io::FieldIo;
pub use self::upkeep::Model;

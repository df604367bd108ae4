//! The time that is written in a line.
//!
//! [`detect`] looks at a sample of a file, and finds its [`Layout`]: a [`Form`] of time, and its
//! [`Location`] in the line. A [`TimeReader`] then gives each line's time.

mod cursor;
mod detection;
mod form;
mod layout;
mod location;
mod reader;
mod stamp;

pub use detection::{Detection, detect, settle_order};
pub use form::{Form, Order};
pub use layout::{Layout, Pattern, parse_time_format};
pub use location::Location;
pub use reader::{TimeReader, YearRule, parse_time_zone};

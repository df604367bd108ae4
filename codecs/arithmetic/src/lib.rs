//! Finite-context and context-mixing codecs.

mod cm;
mod fcm;

pub use cm::Cm;
pub use fcm::Fcm;

bitwell_codec_api::export_codecs!(as bitwell_plugin_arithmetic: Fcm, Cm);

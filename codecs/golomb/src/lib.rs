//! The Golomb codec for numeric streams.

bitwell_codec_api::export_codecs!(as bitwell_plugin_golomb:);

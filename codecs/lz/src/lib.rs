//! Dictionary codecs.

bitwell_codec_api::export_codecs!(as bitwell_plugin_lz:);

//! The zstd library as a codec.

bitwell_codec_api::export_codecs!(as bitwell_plugin_zstd:);

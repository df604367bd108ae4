//! The Elias-Willems recency-rank codec.

bitwell_codec_api::export_codecs!(as bitwell_plugin_recency:);

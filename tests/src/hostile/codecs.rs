//! Bytes for a codec, as text and as payloads.

use std::sync::{Arc, LazyLock};

use bitwell::plugin::{Codec, OptionKind, OptionValue, Spec};
use bitwell_codec_api::abi::NO_ROOM;
use bitwell_codec_api::{Result, payload_room};

use super::REGISTRY;

/// Options that need more would make each case slow.
const MOST_MEMORY: u64 = 48 << 20;

static CODECS: LazyLock<Vec<Arc<Codec>>> = LazyLock::new(|| {
    let only = std::env::var("FUZZ_CODEC").ok();
    REGISTRY
        .codecs()
        .filter(|codec| only.as_ref().is_none_or(|name| *name == codec.info.name))
        .cloned()
        .collect()
});

/// The first bytes choose a codec, its options, a block length and some damage. The rest must come
/// back exactly; damaged, or taken as a payload itself, it must not make the decoder panic. The
/// decoders of older formats, which have no encoder, take it as payloads too.
pub fn codec(data: &[u8]) {
    let Some(([which, choices @ .., cut, place, flip], text)) = data.split_first_chunk::<12>()
    else {
        return;
    };
    let codec = &CODECS[usize::from(*which) % CODECS.len()];
    let Some(spec) = spec(codec, choices) else { return };
    let offset = u64::from(*place);
    let (mut encoder, mut decoder) = (spec.encoder(offset).unwrap(), spec.decoder(offset).unwrap());
    let mut damaged = Some(spec.decoder(offset).unwrap());
    let blocks = text.chunks(usize::from(*cut).pow(2) / 8 + 1);
    let damaged_block = usize::from(*place) % blocks.len().max(1);
    for (index, block) in blocks.enumerate() {
        let (mut payload, mut decoded) = (vec![0; payload_room(block.len())], vec![0; block.len()]);
        match encoder.encode(block, &mut payload) {
            Err(error) if error.status() == NO_ROOM => break,
            len => payload.truncate(len.unwrap()),
        }
        decoder.decode(&payload, &mut decoded).unwrap();
        assert!(
            decoded == block && encoder.memory().max(decoder.memory()) <= spec.memory_bound(),
            "{spec}"
        );
        if index == damaged_block && !payload.is_empty() {
            let position = usize::from(*place) * payload.len() / 256;
            payload[position] ^= flip;
        }
        damaged.take_if(|damaged| has_failed(damaged.decode(&payload, &mut decoded)));
    }
    let mut decoded = vec![0; 1 + usize::from(*flip) * 16];
    has_failed(decoder.decode(text, &mut decoded));
    for version in codec.info.oldest_format_version..codec.info.format_version {
        let older = REGISTRY.stored_spec(&spec.to_string(), version).unwrap();
        let mut decoder = older.decoder(offset).unwrap();
        _ = text
            .chunks(usize::from(*cut) + 1)
            .any(|payload| has_failed(decoder.decode(payload, &mut decoded)));
    }
}

/// The ABI turns a panic into an error, but it is a fault all the same.
pub(super) fn has_failed(result: Result<()>) -> bool {
    result.inspect_err(|error| assert!(!error.to_string().contains("panic"), "{error}")).is_err()
}

/// A choice of 0 keeps an option's default, except that memory is always small.
fn spec(codec: &Codec, choices: &[u8]) -> Option<Spec> {
    let pairs = codec.info.options.iter().zip(choices).map(|(option, &choice)| {
        let value = match (option.kind, usize::from(choice)) {
            (OptionKind::Size, _) => OptionValue::Number(option.min * f64::from(1 + choice % 3)),
            (_, 0) => option.default,
            (OptionKind::Word, index) => OptionValue::Word(index % option.words.len()),
            (_, index) if index <= option.words.len() => OptionValue::Word(index - 1),
            (_, 255) => OptionValue::Number(option.max),
            _ => OptionValue::Number(
                option.min + f64::from(choice) % (option.max - option.min + 1.0).floor(),
            ),
        };
        format!("{}={}", option.name, option.spell(value))
    });
    let text = format!("{}:{}", codec.info.name, pairs.collect::<Vec<_>>().join(","));
    REGISTRY.spec(&text).and_then(|spec| spec.within(MOST_MEMORY, "")).ok()
}

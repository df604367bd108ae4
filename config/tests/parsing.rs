//! What a config file means, and what its errors say.

use std::path::Path;
use std::time::Duration;

use bitwell_config::units::{exact_size, parse_duration, parse_size};
use bitwell_config::{Config, OnFull};

const SAMPLE: &str = r#"data_dir = "logs é"
[[stream]]
match = "audit-*"
keep_for = "off"
on_full = " Drop "
parity = "0.07 %"
[[stream]]
match = "*-b"
codec = "zstd"
[defaults]
keep_for = "30d"
rotate_size = "64M"
"#;

fn parse(bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    Config::parse(bytes.as_ref(), Path::new("/etc/b.toml")).map_err(|error| error.to_string())
}

#[test]
fn the_first_matching_rule_overrides_the_defaults_key_by_key() {
    let config = parse(SAMPLE).unwrap();
    assert_eq!(["audit-b", "x-b", "x"].map(|name| config.rule_for(name)), [Some(0), Some(1), None]);
    let audit = &config.rules[0].settings;
    assert_eq!((audit.keep_for, audit.rotate_size), (None, Some(64 << 20)));
    assert_eq!((audit.on_full, audit.parity, audit.codec_is_fixed), (OnFull::Drop, 7, false));
    assert!(config.rules[1].settings.codec_is_fixed);
    assert_eq!(config.data_dir.unwrap(), Path::new("/etc/logs é"));
}

#[test]
fn every_way_of_saving_the_file_reads_the_same() {
    let windows = format!("\u{FEFF}{}", SAMPLE.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 5] = [
        windows.clone().into(),
        SAMPLE.replace('\n', "\r").into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        SAMPLE.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    let meaning = |config: Config| (config.data_dir, config.rules[1].settings.clone());
    for form in forms {
        assert_eq!(meaning(parse(form).unwrap()), meaning(parse(SAMPLE).unwrap()));
    }
}

#[test]
fn an_error_gives_the_file_the_line_and_a_way_out() {
    let cases: [(&[u8], &str); 12] = [
        (b"[defaults]\ntime_precision = '2h'", "2: `time_precision`: must be from 1ms to 1h"),
        (b"[defaults]\nship_to = '/mnt/logs'", "2: `ship_to`: expected a URL such as"),
        (b"host = '../web'", "1: `host`: \"../web\" is not a host name"),
        (b"\nsoket = 'x'", "2: unknown key `soket`; did you mean `socket`?"),
        (b"codec = 'log'", "1: unknown key `codec`; it belongs in [defaults] or [[stream]]"),
        (b"[defaults]\non_full = 'dorp'", "2: `on_full`: unknown value \"dorp\"; did you mean"),
        (b"[defaults]\nkeep_for = 30", "2: `keep_for`: \"30\" is not a duration with a unit"),
        (b"[defaults]\nkeep_for = '6M'", "2: `keep_for`: \"6M\" could be minutes or months"),
        (b"\n\n[[stream]]\ncodec = 'log'", "3: `stream`: needs a `match`"),
        (b"[stream]\nmatch = 'a'", "1: `stream`: write it with double brackets"),
        (b"memory_limit = '1M'", "1: `memory_limit`: must be at least 96MiB"),
        (b"\ndata_dir = 'caf\xE9'", "2: this line is not UTF-8"),
    ];
    for (text, expected) in cases {
        let error = parse(text).unwrap_err();
        assert!(error.starts_with(&format!("/etc/b.toml:{expected}")), "{error}");
    }
    assert!(parse("max_disk\u{a0}= 1").unwrap_err().contains("no-break space"));
    assert!(parse("max_disk = “1G”").unwrap_err().contains("curly quotes"));
    assert!(parse("max_disk = 20GiB").unwrap_err().ends_with("text needs \"quotes\""));
}

#[test]
fn sizes_and_durations_take_their_usual_spellings() {
    for text in ["64M", "64m", "64 MiB", "64mib", " 65536K ", "67108864"] {
        assert_eq!(parse_size(text), Ok(64 << 20), "{text}");
    }
    assert_eq!(parse_size("1.5GB"), Ok(1_500_000_000));
    assert_eq!([0, 1000, 3 << 20].map(exact_size), ["0", "1000", "3MiB"]);
    for text in ["1500ms", "1.5s", "1s 500MS", "1.5 seconds"] {
        assert_eq!(parse_duration(text), Ok(Duration::from_millis(1500)), "{text}");
    }
    assert!(parse_size("-1").is_err() && parse_size("1,5G").is_err());
}

#[test]
fn the_example_file_is_valid_with_every_key_uncommented() {
    let example = include_str!("../bitwell.toml");
    assert!(parse(example).unwrap().rules.is_empty());
    let uncommented = example.replace("\n# ", "\n## ").replace("\n#", "\n");
    for key in bitwell_config::KEYS.concat() {
        assert!(uncommented.contains(&format!("\n{key} = ")), "the example lacks `{key}`");
    }
    assert_eq!(parse(uncommented).unwrap().rules.len(), 2);
}

#[test]
fn the_golden_config_for_shipping_means_what_it_did() {
    let config = parse(include_str!("../../tests/golden/config-v1-shipping.toml")).unwrap();
    assert_eq!(
        (config.max_streams_per_user, config.listeners[0].max_streams),
        (Some(50), Some(20))
    );
    assert_eq!((config.host.as_deref(), config.instance_credentials), (Some("web-1"), false));
    let settings = config.defaults;
    assert_eq!((settings.index, settings.time_precision), (false, Duration::from_millis(100)));
    assert_eq!(settings.on_seal_timeout, Some(Duration::from_secs(600)));
    assert_eq!(settings.ship_to.unwrap().value, "file:///mnt/logs");
    assert_eq!(settings.ship_format, bitwell_config::ShipFormat::Zstd);
}

//! The header agrees with the Rust side, and what was built against its first release still works.

use std::mem::offset_of;

use bitwell_codec_api::abi::{
    self, Descriptor, ErrorMessage, OptionSpec, RawCodec, RawSettings, Value,
};
use bitwell_testkit::inputs;
use bitwell_tests::{Outcome, Sandbox, find_program, repository};

use super::{compile, described, pipe, sandbox_with};

/// Compiles `body` after the header, with any warning an error.
#[track_caller]
fn compile_with_header(compiler: &str, language: &[&str], body: &str) {
    let Some(compiler) = find_program(compiler) else { return };
    let sandbox = Sandbox::default();
    let mut command = sandbox.command_for(compiler);
    command.args(["-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only", "-I"]);
    command.arg(repository().join("codec-api/include")).args(language).arg("-");
    Outcome::of(&mut command, format!("#include \"bitwell_codec.h\"\n{body}\n").as_bytes()).bytes();
}

#[test]
fn the_header_compiles_as_c99_and_cpp_without_warnings() {
    let body = "const bitwell_descriptor *bitwell_plugin(void) {
        static const bitwell_descriptor descriptor = BITWELL_DESCRIPTOR(NULL, 0);
        return BITWELL_PAYLOAD_ROOM(BITWELL_MAX_BLOCK) < BITWELL_MAX_RUN ? &descriptor : NULL;
    }";
    compile_with_header("cc", &["-x", "c", "-std=c99"], body);
    compile_with_header("c++", &["-x", "c++", "-std=c++11"], body);
}

/// C expressions for a struct's size and its fields' places, each beside Rust's value.
macro_rules! layout {
    ($c:literal, $rust:ty: $($field:ident)*) => {{
        fn size_of_field<T>(_: fn(&$rust) -> &T) -> i64 {
            size_of::<T>() as i64
        }
        vec![
            (format!("sizeof({})", $c), size_of::<$rust>() as i64),
            $(
                (format!("offsetof({}, {})", $c, stringify!($field)), offset_of!($rust, $field) as i64),
                (format!("sizeof((({} *)0)->{})", $c, stringify!($field)), size_of_field(|it| &it.$field)),
            )*
        ]
    }};
}

macro_rules! constants {
    ($($name:ident)*) => { vec![$((format!("BITWELL_{}", stringify!($name)), abi::$name as i64)),*] };
}

/// An option's three strings are private in Rust. The frozen codec's test reads them.
#[test]
fn the_headers_layout_and_constants_are_the_rust_sides() {
    let facts = [
        layout!("bitwell_error", ErrorMessage: message),
        layout!("bitwell_value", Value: number word),
        layout!("bitwell_option", OptionSpec: kind min max default_value),
        layout!("bitwell_settings", RawSettings: size format_version stream_offset values value_count),
        layout!("bitwell_codec", RawCodec: name summary format_version oldest_format_version options
            option_count memory_bound encoder_new encode encoder_free decoder_new decode
            decoder_free encoder_memory decoder_memory decoder_learn),
        layout!("bitwell_descriptor", Descriptor: abi_version descriptor_size codec_size option_size
            codecs codec_count),
        constants!(ABI_VERSION MAX_BLOCK MAX_RUN OK NO_ROOM BAD_SETTINGS CORRUPT FAILED NO_WORD
            OPTION_INTEGER OPTION_SIZE OPTION_REAL OPTION_WORD),
        vec![("BITWELL_PAYLOAD_ROOM(777)".to_owned(), abi::payload_room(777) as i64)],
    ];
    let assertion =
        |(c, rust)| format!("_Static_assert({c} == {rust}, \"{c} is {rust} in Rust\");\n");
    let body: String = facts.into_iter().flatten().map(assertion).collect();
    compile_with_header("cc", &["-x", "c", "-std=c11"], &body);
}

/// Sends blocks that shrink, and between them one that is stored raw.
#[track_caller]
fn assert_streams(sandbox: &Sandbox, spec: &str) {
    let _daemon = sandbox.serve();
    let blocks = [vec![b'a'; 999], inputs::noise(1, 30_001), vec![b'b'; 777]];
    blocks.iter().for_each(|block| assert_eq!(pipe(sandbox, "app", spec, block), ""));
    assert!(sandbox.cat("app") == blocks.concat());
    let stats = sandbox.stats("app");
    assert_eq!(stats["codec_failures"], 0, "{stats}");
    assert!(stats["codec"].as_str().unwrap().starts_with(spec), "{stats}");
}

#[test]
fn a_plugin_built_against_the_first_header_loads_and_works() {
    for config in ["", "trusted_codecs = ['runs']"] {
        let sandbox = sandbox_with(config);
        compile(&sandbox, "abi-1/runs.c", "plugins/libruns.so", &[]);
        let listing = sandbox.run(&["codecs", "runs"]).text();
        let expected = "runs: Run lengths
    longest=200  (1 to 255)  The longest run
    memory=2KiB  (1KiB to 4KiB)  What it declares
    salt=0.5  (0 to 1)  Part of the key
    pepper=white  (black, white)  More of the key
    format 3,";
        assert!(listing.starts_with(expected), "{listing}");
        assert_eq!(described(&sandbox, "runs")["oldest_format_version"], 2);
        sandbox.run(&["compress", "--codec", "runs:longest=13"]).fails_with("13 is unlucky");
        assert_streams(&sandbox, "runs:longest=99");

        // The key is the format version, 8 times `salt`, and 16 times `pepper`'s index.
        let archive = sandbox.run_with(&["compress", "--codec", "runs:salt=1"], &[0; 250]).bytes();
        let key = 3 + 8 + 16;
        assert!(archive.windows(4).any(|bytes| bytes == [200, key, 50, key]));
    }
}

#[test]
fn a_plugin_built_against_the_first_header_passes_the_suite() {
    let sandbox = Sandbox::default();
    compile(&sandbox, "abi-1/runs.c", "libruns.so", &[]);
    super::check::assert_passes(&sandbox, "libruns.so", &[]);
}

#[test]
fn a_descriptor_may_be_shorter_or_longer_than_the_hosts() {
    for shape in ["SHAPE=shorter", "SHAPE=longer"] {
        for (config, codec) in [("", "runs"), ("trusted_codecs = ['twin']", "twin")] {
            let sandbox = sandbox_with(config);
            compile(&sandbox, "misdescribed.c", "plugins/libruns.so", &[shape]);
            assert_eq!(described(&sandbox, codec)["options"][3]["default"], "white");
            assert_streams(&sandbox, codec);
        }
    }
}

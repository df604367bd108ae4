//! The times that imported lines get.

use bitwell::logfile::time::{TimeReader, YearRule, detect, parse_time_zone};
use bitwell_tests::{Outcome, Sandbox};

use super::shell;

/// 2024-03-21T14:05:09Z.
const TIME: i64 = 1_711_029_909_000;

fn times_of(text: &[u8]) -> Vec<Option<i64>> {
    let found = detect(text, None).unwrap_or_else(|| panic!("no time in {}", text.escape_ascii()));
    assert!(found.orders.len() < 2, "{found:?}");
    let mut reader =
        TimeReader::new(found.layout, parse_time_zone("UTC").unwrap(), YearRule::Continuing(TIME));
    text.split_inclusive(|&byte| byte == b'\n').map(|line| reader.read(line)).collect()
}

#[test]
fn the_usual_forms_are_detected_however_the_file_was_saved() {
    for (line, millis) in [
        ("2024-03-21T14:05:09Z x", 0),
        ("2024-03-21T16:05:09.123456789+02:00 x", 123),
        ("2024-03-21 14:05:09,5 INFO x", 500),
        ("[2024/03/21 09:05:09 -0500] x", 0),
        ("2024-03-21 15:05:09 CET [1] x", 0),
        ("2024-03-21 14:05:09 -12 degrees", 0),
        ("20240321T140509Z x", 0),
        ("\x1b[2m2024-03-21T14:05:09Z\x1b[0m x", 0),
        ("web-1  | INFO 2024-03-21 14:05:09 due 2030-01-01 00:00:00", 0),
        ("<34>1 2024-03-21T14:05:09Z host app - - x", 0),
        ("<13>Mar 21 14:05:09 host app[1]: x", 0),
        ("Mar 21 14:05:09 WEST app: since 2020-01-01 00:00:00", 0),
        ("[Thu Mar 21 14:05:09.250000 2024] [core:notice] x", 250),
        ("Thu Mar 21 07:05:09 PDT 2024 x", 0),
        ("Mar 21, 2024 2:05:09 PM org.example.Main x", 0),
        ("10.0.0.1 - - [21/Mar/2024:15:05:09 +0100] \"GET /?t=2020-01-01T00:00:00Z\" 200", 0),
        ("21-Mar-2024 14:05:09.007 INFO x", 7),
        ("1:M 21 Mar 2024 14:05:09.007 * x", 7),
        ("I0321 14:05:09.123456    1 main.go:1] x", 123),
        ("03-21 14:05:09.123  992  992 I tag: x", 123),
        ("21.03.2024 14:05:09 x", 0),
        ("3/21/2024 2:05:09 PM x", 0),
        ("3/21/2024 2:05:09 p.m. x", 0),
        ("2024-03-21 16:05:09 SAST x", 0),
        ("1711029909 x", 0),
        ("1711029909.25 x", 250),
        ("1711029909123456789 x", 123),
        ("type=LOGIN msg=audit(1711029909.123:45): x", 123),
        (r#"{"id":1234567890,"msg":"\"ts\":1600000000","ts":1711029909.5}"#, 500),
        (r#"{"ts":1.7110299095e+09,"msg":"x"}"#, 500),
        (r#"{"request":{"time":"2020-01-01T00:00:00Z"}, "time" : "2024-03-21T14:05:09Z"}"#, 0),
        (r#"{"born":"2020-01-01T00:00:00Z","@timestamp":1711029909001}"#, 1),
        (r#"{"t":{"$date":"2024-03-21T10:05:09.979-04:00"},"s":"I"}"#, 979),
        (r#"{"msg":"x","when":"2024-03-21 14:05:09"}"#, 0),
        (r#"level=info msg="at time=2020-01-01T00:00:00Z" time="2024-03-21T14:05:09Z""#, 0),
    ] {
        let plain = format!("{line}\n\n").repeat(9);
        let windows = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
        let saved: [Vec<u8>; 5] = [
            format!("Log opened; version 1.2.3\n{plain}").into(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            windows.into(),
            plain.into(),
        ];
        for text in saved {
            let times: Vec<_> = times_of(&text).into_iter().flatten().collect();
            assert_eq!(times, [TIME + millis; 9], "{}", text.escape_ascii());
        }
    }
}

#[test]
fn a_date_in_a_message_is_not_its_lines_time_but_a_change_of_form_is_followed() {
    let text = "Mar 21 14:05:09 a\n  2020-01-01 00:00:00 row\ndue 2030-01-01 00:00:00\n2024-03-21T14:05:10Z b\n";
    assert_eq!(times_of(text.as_bytes()), [Some(TIME), None, None, Some(TIME + 1000)]);
    assert!(detect(b"order 1711029909 paid\nno number\nnone here\n", None).is_none());
}

/// Imports `text`, last changed on 2024-06-01, and returns the time of each line.
fn import(text: &str, flags: &str) -> Result<Vec<String>, String> {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.write("app.log", text);
    let script = format!("touch -d 2024-06-01 app.log; bitwell import app app.log {flags}");
    let outcome = Outcome::of(&mut sandbox.shell(&script), b"");
    if outcome.code != Some(0) {
        assert!(sandbox.files("app").is_empty());
        return Err(outcome.stderr);
    }
    assert_eq!(outcome.stderr.contains("its modification time"), text.starts_with("timeless"));
    sandbox.await_sealing("app");
    assert_eq!(sandbox.cat("app"), text.as_bytes());
    Ok(shell(&sandbox, "bitwell cat app --timestamps")
        .lines()
        .map(|line| line[..19].to_owned())
        .collect())
}

#[test]
fn a_line_without_a_time_takes_the_one_before_and_times_may_go_back() {
    let times = import(
        "banner\n2024-03-01 10:00:01 a\n  trace\n\n2024-03-01 10:00:00 b\n2024-03-01 10:00:01 c",
        "",
    );
    assert_eq!(
        times.unwrap(),
        [1, 1, 1, 1, 0, 1].map(|second| format!("2024-03-01T10:00:0{second}"))
    );
    assert_eq!(import("timeless\n", "").unwrap(), ["2024-06-01T00:00:00"]);
}

#[test]
fn missing_years_count_back_from_the_files_last_change() {
    let days = ["Nov 30", "Mar  1", "Aug  1", "Dec 31", "Jan  1", "Dec 31", "Feb 29"];
    let times = import(&days.map(|day| format!("{day} 12:00:00 host x\n")).concat(), "").unwrap();
    let dates: Vec<_> = times.iter().map(|time| &time[..10]).collect();
    assert_eq!(
        dates,
        [
            "2022-11-30",
            "2023-03-01",
            "2023-08-01",
            "2023-12-31",
            "2024-01-01",
            "2023-12-31",
            "2024-02-29"
        ]
    );
}

#[test]
fn an_ambiguous_time_is_refused_until_a_flag_or_a_later_line_settles_it() {
    let line = "03/04/2024 10:00:00 x\n";
    let error = import(line, "").unwrap_err();
    assert!(error.contains("line 1 (\"03/04/2024") && error.contains("--time-format"), "{error}");
    assert_eq!(
        import(line, "--time-format '%d/%m/%Y %T' --timezone +02:00").unwrap(),
        ["2024-04-03T08:00:00"]
    );
    assert_eq!(
        import(&(line.repeat(15_000) + "03/13/2024 10:00:00\n"), "").unwrap()[0],
        "2024-03-04T10:00:00"
    );
    assert!(import(line, "--time-format '%Y-%m-%d'").unwrap_err().contains("no line has"));
    assert!(import("2024-03-01 10:00:00 CST x\n", "").unwrap_err().contains("--timezone"));
}

#[test]
fn the_hour_that_daylight_saving_repeats_is_told_apart_by_the_order_of_lines() {
    let text = ["02:30", "02:59", "02:00", "02:30"].map(|time| format!("2023-10-29 {time}:00 x\n"));
    let zone = jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let layout = detect(text[0].as_bytes(), None).unwrap().layout;
    let mut reader = TimeReader::new(layout, zone, YearRule::Before(TIME));
    let minutes = text.map(|line| reader.read(line.as_bytes()).unwrap() / 60_000 % 1440);
    assert_eq!(minutes, [30, 59, 60, 90]);
}

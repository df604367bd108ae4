//! Lines with each form of time, and the records of container runtimes.

use super::Seeds;

/// Where the first line is a format or a zone, the others are read with it.
const TIMES: [&str; 24] = [
    "2024-03-21T16:05:09.123456789+02:00 x\n20240321T140509Z y\n",
    "[2024/03/21 09:05:09,5 -0500] x\n2024-Mar-21 15.05.09 CET [1] y\n",
    "2024-10-27 02:59:00 a\n2024-10-27 02:00:00 b\n2024-03-31 02:30:00 CST c\n",
    "<34>1 2024-03-21T14:05:09Z host app - - x\n",
    "<13>Feb 29 23:59:60 host a\nDec 31 23:59:59 b\nJan  1 00:00:00 c\n",
    "[Thu Mar 21 14:05:09.250000 2024] x\nThu Mar 21 07:05:09 PDT 2024 y\n",
    "Mar 21, 2024 2:05:09\u{202f}PM x\n",
    "10.0.0.1 - - [21/Mar/2024:15:05:09 +0100] \"GET /?t=2020-01-01T00:00:00Z\" 200\n",
    "1:M 21 Mar 14:05:09.007 * x\nSun, 01 Mar 2026 14:05:09 GMT+2\n",
    "I0321 14:05:09.123456 1 main.go:1] x\nW20240301 1:02:03.4 PM y\n",
    "03-21 14:05:09.123  992 I tag: x\n",
    "01/02/03 04:05 a\n21.03.2024 14:05:09 b\n3/21/2024 2:05:09 p.m. c\n",
    "1711029909.25 x\n1711029909123456789 y\n",
    "a audit(1711029909.123:45)\nb audit(1711029909.124:46)\nc audit(1711029910.1:47)\n",
    "{\"a\":{\"b\":\"\\\"\"},\"ts\":1.7e9}\n{\"t\":{\"$date\":\"2024-03-21T10:05:09.979-04:00\"}}\n",
    "msg=\"at time=2020-01-01T00:00:00Z\" t=\"2199-12-31T23:59:59+14:00\" n=1700000000000\n",
    "\u{feff}\x1b[2m1970-01-01 00:00:00\x1b[0m x\r\n",
    "%d/%m/%y %H:%M%z\n31/12/69 23:59+0100\n01/02/03 04:05 CST\n",
    "at %s%.f\nat 1711029909.5\nat -377705023201\n",
    "%a %b %e %I:%M:%S %p\nThu Mar 21 02:05:09 PM\n",
    "%G-W%V-%u %T %:z\n2024-W12-4 14:05:09 +01:00\n",
    "%C%y %j %R\n2024 366 23:59\n",
    "-09:30\nMar 21 14:05:09 x\n",
    "app.log-2024-03-01.2.gz\n2024-03-21 14:05:09\n",
];

/// Each sample, and one in UTF-16.
pub fn times() -> Seeds {
    let wide = TIMES[0].encode_utf16().flat_map(u16::to_le_bytes).collect();
    TIMES.into_iter().map(Vec::from).chain([wide]).collect()
}

/// Whole and partial lines on both channels, in CRI's format and in Docker's.
pub fn container_records() -> Seeds {
    let cri = ["stdout P a", "stderr P b", "stdout F c", "stdout P", "stderr F:x d"];
    let docker = [("a", "out"), ("\\ud83d\\ude00", "err"), ("b\\u00e9\\n", "out"), ("c", "out")];
    let times =
        ["2024-03-01T10:00:00.123456789Z", "1969-03-01T10:00:00+01:00", "9999-12-30T22:00:00Z"];
    let records = |time: &str| {
        let docker = docker.map(|(log, channel)| {
            format!("{{\"log\":\"{log}\",\"stream\":\"std{channel}\",\"attrs\":{{\"a\":[1]}},\"time\":\"{time}\"}}\n")
        });
        [cri.map(|rest| format!("{time} {rest}\n")).concat().into(), docker.concat().into()]
    };
    times.into_iter().flat_map(records).collect()
}

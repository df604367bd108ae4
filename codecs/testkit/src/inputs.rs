//! Generated inputs. The same seed gives the same bytes.

use std::io::Write;

use fastrand::Rng;

/// Exactly `len` bytes of a log that mixes syslog, web, JSON, logfmt and stack-trace lines.
pub fn log(seed: u64, len: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    let mut text = Vec::new();
    let mut millis = 0;
    for request in 1000.. {
        if text.len() >= len {
            break;
        }
        millis += random.u64(0..400);
        write_line(&mut text, &mut random, millis, request).expect("a Vec takes every write");
    }
    text.truncate(len);
    text
}

fn write_line(text: &mut Vec<u8>, random: &mut Rng, millis: u64, id: u64) -> std::io::Result<()> {
    let (seconds, fraction) = (millis / 1000, millis % 1000);
    let time = format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    let user = ["backup", "deploy", "root", "www"][random.usize(..4)];
    let path = ["/", "/api/orders", "/api/users", "/static/app.js", "/health"][random.usize(..5)];
    let host = random.u8(1..40);
    match random.u8(..20) {
        0..5 => {
            let (pid, port) = (id / 3, random.u16(32768..));
            let event = format!("Accepted publickey for {user} from 192.0.2.{host} port {port}");
            writeln!(text, "Mar  1 {time} gate sshd[{pid}]: {event}")
        }
        5..11 => {
            let request = format!("\"GET {path} HTTP/1.1\" 200 {}", path.len() * 211);
            writeln!(text, "192.0.2.{host} - {user} [01/Mar/2026:{time} +0000] {request}")
        }
        11..15 => {
            let fields = format!(r#""request":{id},"trace":"{:08x}""#, random.u32(..));
            writeln!(
                text,
                r#"{{"time":"2026-03-01T{time}.{fraction:03}Z","user":"{user}",{fields}}}"#
            )
        }
        15..19 => {
            let took = random.u32(1..900);
            writeln!(text, "t={time}.{fraction:03} level=info msg=served path={path} took={took}ms")
        }
        _ => {
            writeln!(text, "2026-03-01 {time},{fraction:03} ERROR request {id} timed out")?;
            writeln!(text, "\tat shop.Pool.take(Pool.java:88)\n\tat shop.Api.serve(Api.java:412)")
        }
    }
}

/// `len` bytes that do not compress.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Named inputs of the kinds that break log compressors.
pub fn awkward() -> Vec<(&'static str, Vec<u8>)> {
    let text = String::from_utf8(log(1, 20_000)).expect("generated logs are ASCII");
    let numbers = "06:06:20 007 -0 +1 0x00fF 1.50 1e09 23:59:60 99:99:99 18446744073709551616 \
                   1234567890123456789012345678901234567890 -9223372036854775808\n";
    vec![
        ("one byte", b"x".to_vec()),
        ("log", log(2, 60_000)),
        ("crlf", text.replace('\n', "\r\n").into_bytes()),
        ("utf-16", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("one long line", text.replace('\n', " ").into_bytes()),
        ("odd numbers", numbers.repeat(40).into_bytes()),
        ("newlines", vec![b'\n'; 5000]),
        ("zeros", vec![0; 70_000]),
        ("periodic", b"abcab".repeat(8000)),
        ("every byte", (0..=255).cycle().take(3000).collect()),
        ("noise", noise(3, 20_000)),
        ("noise in a log", [log(4, 9000), noise(5, 3000), log(4, 9000)].concat()),
    ]
}

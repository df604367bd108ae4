//! The log formats of container runtimes.

use super::Scene;

/// Makes a record of a format from its second, its channel, and text that ends a line or does not.
type Wrap = fn(u32, &str, &str) -> String;

const FORMATS: [(&str, Wrap); 2] = [
    ("cri", |second, channel, text| {
        let (tag, text) = text.strip_suffix('\n').map_or(("P", text), |text| ("F", text));
        format!("2024-03-01T12:00:{second:02}.123456789+02:00 {channel} {tag} {text}\n")
    }),
    ("docker", |second, channel, text| {
        let time = format!("2024-03-01T10:00:{second:02}.123456789Z");
        format!(
            "{}\n",
            serde_json::json!({ "log": text, "stream": channel, "attrs": {}, "time": time })
        )
    }),
];

#[test]
fn partial_lines_are_joined_apart_from_the_other_channel_with_the_runtimes_times() {
    for (format, wrap) in FORMATS {
        let scene = Scene::new();
        let records = [
            wrap(1, "stdout", "2020-01-01T00:00:00Z \"out\" "),
            wrap(2, "stderr", "err "),
            wrap(3, "stdout", "é\tend\n"),
            "not a record\n".to_owned(),
            wrap(4, "stderr", "end\n"),
            wrap(5, "stdout", "\n"),
        ];
        scene.append("0.log", records.concat());
        let _follower = scene.follow(&format!("app 0.log --format {format}"));
        scene.holds("2020-01-01T00:00:00Z \"out\" é\tend\nnot a record\nerr end\n\n");
        let timed = scene.sandbox.run(&["cat", "app", "--timestamps"]).text();
        let times: Vec<_> = timed.lines().map(|line| &line[..19]).collect();
        assert_eq!(times, [1, 3, 2, 5].map(|second| format!("2024-03-01T10:00:0{second}")));
    }
}

#[test]
fn a_partial_line_is_joined_across_a_kill_and_a_rotation() {
    for (format, wrap) in FORMATS {
        let (scene, arguments) = (Scene::new(), format!("app 0.log --format {format}"));
        scene.append(
            "0.log",
            [wrap(1, "stderr", "e1 "), wrap(1, "stdout", "o1 "), wrap(2, "stderr", "e2\n")]
                .concat(),
        );
        let follower = scene.follow(&arguments);
        scene.holds("e1 e2\n");
        drop(follower);
        scene.append("0.log", wrap(3, "stdout", "o2 "));
        scene.sh("mv 0.log 0.log.1");
        scene.append("0.log", [wrap(4, "stdout", "o3 "), wrap(4, "stderr", "e3\n")].concat());
        let follower = scene.follow(&arguments);
        scene.holds("e1 e2\ne3\n");
        drop(follower);
        scene.append("0.log", wrap(5, "stdout", "o4\n"));
        let follower = scene.follow(&arguments);
        scene.holds("e1 e2\ne3\no1 o2 o3 o4\n");
        drop(follower);
        scene.append("0.log", wrap(6, "stdout", "o5\n"));
        let _follower = scene.follow(&arguments);
        assert_eq!(scene.holds("e1 e2\ne3\no1 o2 o3 o4\no5\n"), 0);
    }
}

#[test]
fn a_line_of_many_megabytes_is_whole() {
    let (scene, (format, wrap), part) = (Scene::new(), FORMATS[0], "x".repeat(16 << 10));
    scene.append("0.log", wrap(1, "stdout", &part).repeat(300) + &wrap(2, "stdout", "\n"));
    let _follower = scene.follow(&format!("app 0.log --format {format}"));
    scene.holds(part.repeat(300) + "\n");
}

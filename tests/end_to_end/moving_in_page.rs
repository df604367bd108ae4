//! The recipes of `docs/moving-in.md`, and the template unit, on files of the test's own.

use bitwell_tests::{Guide, Outcome, Sandbox, find_program, program, repository};

/// What the recipes expect to find. `journalctl` is played by a function that notes its cursor.
const MACHINE: &str = r#"
mkdir -p var/log/{app,nginx,containers,pods/web} var/lib/docker/containers/abc
echo '2024-03-01 10:00:00 old' | gzip > var/log/app/app.log.2.gz
echo '2024-03-02 10:00:00 new' > var/log/app/app.log
echo '::1 - - [01/Mar/2024:10:00:00 +0000] "GET / HTTP/1.1" 200 1' > var/log/nginx/access.log
echo '2024/03/01 10:00:00 [error] 1#1: failed' > var/log/nginx/error.log
echo '{"log":"hello\n","stream":"stdout","time":"2024-03-01T10:00:00Z"}' > var/lib/docker/containers/abc/abc-json.log
echo '2024-03-01T10:00:00Z stdout F ready' > var/log/pods/web/0.log
ln -s ../pods/web/0.log var/log/containers/web_shop_app-abc.log
journalctl() { echo "2024-03-01T10:00:00.000000+0000 host entry $(echo >> journal.cursor; wc -l < journal.cursor)"; }
"#;

const AFTERWARDS: &str = "
echo later | tee -a var/log/app/app.log var/log/nginx/access.log > /dev/null
for _ in $(seq 600); do [ $(bitwell cat '*' | wc -l) -lt 10 ] || break; sleep 0.1; done
";

#[test]
fn the_recipes_store_each_line_once() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let recipes = Guide::read("docs/moving-in.md").blocks("sh").concat().replace("/var/", "var/");
    Guide::run(&[MACHINE.to_owned(), recipes, AFTERWARDS.to_owned()], &sandbox).bytes();
    for (stream, ends) in [
        ("app", &["old", "new", "later"][..]),
        ("nginx-access", &["1", "later"]),
        ("nginx-error", &["failed"]),
        ("docker-abc*", &["hello"]),
        ("k8s-web_shop_app-abc", &["ready"]),
        ("journal", &["1", "2"]),
    ] {
        let text = sandbox.run(&["cat", stream]).text();
        assert_eq!(
            text.lines().filter_map(|line| line.rsplit(' ').next()).collect::<Vec<_>>(),
            ends
        );
    }
}

#[test]
fn the_template_unit_is_sound_and_its_command_follows_the_pages_example() {
    let Some(_) = find_program("systemd-analyze") else { return };
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let unit =
        std::fs::read_to_string(repository().join("daemon/packaging/bitwell-follow@.service"));
    let unit = unit.unwrap().replace("/usr/bin/bitwell", program().to_str().unwrap());
    sandbox.write("bitwell-follow@.service", &unit);
    let verified = Outcome::of(
        &mut sandbox.shell("systemd-analyze verify $PWD/bitwell-follow@nginx.service"),
        b"",
    );
    assert!(verified.code == Some(0) && !verified.stderr.contains("bitwell"), "{verified:?}");

    let example =
        Guide::read("docs/moving-in.md").blocks("console").concat().replace("/var/", "var/");
    let variables = example.lines().filter_map(|line| line.split_once('='));
    let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
    sandbox.write("var/log/nginx/access.log", "");
    let _follower = bitwell_tests::Guard::spawn(
        sandbox.shell(&format!("set -f; exec {command}")).envs(variables),
    );
    bitwell_tests::eventually("a line is stored", || {
        crate::importing::shell(&sandbox, "echo hit >> var/log/nginx/access.log");
        sandbox.run(&["cat", "nginx-access"]).stdout.starts_with(b"hit\n")
    });
}

//! Who may write, read and give orders. Acting as another user needs root.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;

use bitwell_tests::{Outcome, Sandbox, program, skip};

const STRANGER: u32 = 64_001;
const READERS: u32 = 64_002;

fn mode(sandbox: &Sandbox, name: &str) -> u32 {
    sandbox.path(name).metadata().unwrap().mode() & 0o777
}

#[test]
fn the_socket_and_the_archives_are_private_by_default() {
    let sandbox = Sandbox::default();
    let _daemon =
        bitwell_tests::Daemon::start(&mut sandbox.shell("umask 0; exec bitwell serve"), &sandbox);
    sandbox.pipe("app", "secret\n");
    sandbox.seal("app");
    let names =
        ["bitwell.sock", "data/app", "data/app/0000000001.bwl", "data/app/0000000002.live.bwl"];
    assert_eq!(names.map(|name| mode(&sandbox, name)), [0o600, 0o700, 0o600, 0o600]);
}

#[test]
fn writing_is_guarded_by_the_peers_credentials() {
    let (user, group) = (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw());
    let rule = |name, key, id| format!("[[stream]]\nmatch = '{name}'\n{key} = ['{id}']\n");
    let rules = [
        rule("mine", "allow_users", user),
        rule("ours", "allow_groups", group),
        rule("theirs", "allow_users", STRANGER),
    ];
    let sandbox = Sandbox::new(&rules.concat());
    let _daemon = sandbox.serve();
    sandbox.pipe("mine", "x\n");
    sandbox.pipe("ours", "x\n");
    sandbox.run_with(&["pipe", "theirs"], b"x\n").fails_with("may not write to `theirs`");
}

#[test]
fn another_user_may_write_but_give_no_orders_and_read_only_in_the_read_group() {
    if !rustix::process::geteuid().is_root() {
        return skip("it needs root");
    }
    let sandbox = Sandbox::new(&format!(
        "socket_mode = '0666'\n[[stream]]\nmatch = 'open'\nread_group = '{READERS}'"
    ));
    fs::set_permissions(sandbox.root(), Permissions::from_mode(0o755)).unwrap();
    fs::copy(program(), sandbox.path("bitwell")).unwrap();
    let _daemon = sandbox.serve();
    let run_as = |group: u32, arguments: &[&str]| {
        // Another test's child may still hold the copy open, so that it cannot be run yet.
        let script = r#"until ./bitwell --version > /dev/null 2>&1; do sleep 0.1; done; exec ./bitwell "$@""#;
        Outcome::of(
            sandbox
                .command_for("sh")
                .args(["-c", script, "sh"])
                .args(arguments)
                .uid(STRANGER)
                .gid(group),
            b"hello\n",
        )
    };
    run_as(STRANGER, &["pipe", "open"]).bytes();
    run_as(STRANGER, &["pipe", "closed"]).bytes();
    for order in [&["stats"][..], &["reload"], &["rotate"], &["rm", "open"]] {
        run_as(READERS, order).fails_with("only root and the daemon's user");
    }
    sandbox.seal("open");
    assert_eq!(run_as(READERS, &["cat", "open"]).text(), "hello\n");
    run_as(READERS, &["cat", "closed"]).fails_with("Permission denied");
    run_as(STRANGER, &["cat", "open"]).fails_with("Permission denied");
}

#[test]
fn a_second_daemon_refuses_a_socket_or_a_data_directory_that_is_in_use() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.run(&["serve", "--data-dir", "other"]).fails_with("another daemon");
    sandbox.run(&["serve", "--socket", "other.sock"]).fails_with("another daemon");
    let _foreign = UnixListener::bind(sandbox.path("foreign.sock")).unwrap();
    sandbox
        .run(&["serve", "--data-dir", "other", "--socket", "foreign.sock"])
        .fails_with("already listening");
    sandbox.write("file.sock", "precious");
    sandbox
        .run(&["serve", "--data-dir", "other", "--socket", "file.sock"])
        .fails_with("in the way");
    assert_eq!(sandbox.read("file.sock"), b"precious");
    sandbox.pipe("app", "the first still works\n");
}

#[test]
fn a_folder_with_somebody_elses_files_keeps_its_mode() {
    let sandbox = Sandbox::default();
    sandbox.write("data/nginx/access.log", "theirs");
    fs::set_permissions(sandbox.path("data/nginx"), Permissions::from_mode(0o755)).unwrap();
    let _daemon = sandbox.serve();
    sandbox.pipe("nginx", "ours\n");
    assert_eq!(
        [mode(&sandbox, "data/nginx"), mode(&sandbox, "data/nginx/0000000001.live.bwl")],
        [0o755, 0o600]
    );
}

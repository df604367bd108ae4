//! A short run of the soak.

use bitwell_tests::{Outcome, Sandbox, find_program, program};

#[test]
fn every_promise_holds_through_a_few_rounds_of_faults() {
    let Some(_) = find_program("minio") else { return };
    let sandbox = Sandbox::default();
    let mut soak = sandbox.command_for(env!("CARGO_BIN_EXE_soak"));
    soak.env("BITWELL_TEST_PROGRAM", program()).args(["--kills=25", "--steady-rounds=1"]);
    let report = Outcome::of(&mut soak, b"").text();
    assert!(
        report.contains(" 25 kills of the daemon\n") && report.contains("round 1 (steady) holds"),
        "{report}"
    );
}

//! The Python package, with DuckDB, Polars and Spark. Its tests are in `daemon/python/tests`.

use std::process::Command;

use bitwell_tests::{Minio, Outcome, program, repository, skip};

#[test]
fn the_python_package_passes_its_tests() {
    let Some(python) = std::env::var_os("BITWELL_TEST_PYTHON") else {
        assert!(
            std::env::var_os("BITWELL_TEST_NO_SKIPS").is_none(),
            "BITWELL_TEST_PYTHON is unset"
        );
        return skip(
            "BITWELL_TEST_PYTHON names no Python with `daemon/python[spark,test]` installed",
        );
    };
    let (minio, scratch) = (Minio::start(), tempfile::tempdir().unwrap());
    // Outside the source folder, `bitwell` is the installed package.
    let mut pytest = Command::new(python);
    pytest
        .args(["-m", "pytest", "-q", "-p", "no:cacheprovider"])
        .arg(repository().join("daemon/python/tests"));
    pytest.current_dir(scratch.path()).env("BITWELL_TEST_PROGRAM", program());
    if let Some(minio) = &minio {
        pytest.envs(minio.variables()).env("BITWELL_TEST_BUCKET", "s3://logs/fleet");
    }
    let outcome = Outcome::of(&mut pytest, b"");
    assert_eq!(
        outcome.code,
        Some(0),
        "{}{}",
        String::from_utf8_lossy(&outcome.stdout),
        outcome.stderr
    );
}

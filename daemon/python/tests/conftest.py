"""A daemon of the tests' own, and some streams that it has stored.

BITWELL_TEST_PROGRAM names the `bitwell` binary. With BITWELL_TEST_BUCKET and the AWS_ variables,
the streams are also shipped to that bucket.
"""

import os
import random
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import pytest

PROGRAM = os.environ["BITWELL_TEST_PROGRAM"]
BUCKET = os.environ.get("BITWELL_TEST_BUCKET")


def eventually(holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Daemon:
    def __init__(self, folder: Path, config: str = "") -> None:
        self.data, self.socket = folder / "data", folder / "s"
        (folder / "c.toml").write_text(config)
        self.environment = os.environ | {
            "BITWELL_CONFIG": str(folder / "c.toml"),
            "BITWELL_DATA_DIR": str(self.data),
            "BITWELL_SOCKET": str(self.socket),
        }
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen([PROGRAM, "serve"], env=self.environment)
        stats = [PROGRAM, "stats"]
        eventually(lambda: subprocess.run(stats, env=self.environment, capture_output=True).stdout)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def run(self, *arguments: str, text: bytes = b"") -> bytes:
        command = [PROGRAM, *arguments]
        return subprocess.check_output(command, input=text, env=self.environment)

    def store(self, stream: str, text: bytes) -> None:
        self.run("pipe", stream, text=text)
        self.run("rotate", stream)
        waiting = ("closed.bwl", "unshipped", "sealing")
        eventually(lambda: not any(it.name.endswith(waiting) for it in self.data.glob("*/*")))


@pytest.fixture
def daemon() -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory() as folder:
        started = Daemon(Path(folder))
        yield started
        started.kill()


@dataclass
class Stored:
    data: Path
    texts: dict[str, bytes]
    # All of `app`'s first segment came before this, and the rest after it.
    middle: datetime
    late: bytes


def requests(seed: int, count: int) -> bytes:
    choose = random.Random(seed).choice
    words = ["alpha", "beta", "gamma", "déjà", "timeout", ""]
    return "".join(f"{seed}-{it} {choose(words)} {choose(words)}\n" for it in range(count)).encode()


@pytest.fixture(scope="session")
def stored() -> Iterator[Stored]:
    early = requests(1, 20_000) + b"a rare xylophonist\n\nnot \xff UTF-8\r\n"
    late, other = requests(2, 20_000), requests(3, 3000) + b"no newline"
    config = "host = 'web1'\n[defaults]\nrun_size = '64KiB'\nflush_size = '32KiB'\n"
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(Path(folder), config + (f"ship_to = '{BUCKET}'" if BUCKET else ""))
        try:
            daemon.store("app", early)
            time.sleep(2.1)
            middle = datetime.now(timezone.utc)
            time.sleep(2.1)
            daemon.store("app", late)
            daemon.store("other", other)
        finally:
            daemon.kill()
        yield Stored(daemon.data, {"app": early + late, "other": other}, middle, late)


@pytest.fixture
def zstd_share(tmp_path: Path) -> str:
    """The URL of a share to which `web1` has shipped one line of `app` as zstd."""
    url = f"file://{tmp_path}"
    with tempfile.TemporaryDirectory() as folder:
        config = f"host = 'web1'\n[defaults]\nship_to = '{url}'\nship_format = 'zstd'"
        daemon = Daemon(Path(folder), config)
        try:
            daemon.store("app", b"one\n")
        finally:
            daemon.kill()
    return url


@pytest.fixture
def bucket(stored: Stored) -> str:
    return BUCKET or pytest.skip("there is no bucket to test with")

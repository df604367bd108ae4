from __future__ import annotations

import logging
import os
import subprocess
import sys
from typing import TYPE_CHECKING

import pytest

import bitwell

if TYPE_CHECKING:
    from conftest import Daemon


def test_a_program_for_the_one_file_client_resumes_across_a_kill(daemon: Daemon) -> None:
    with bitwell.Writer("app", str(daemon.socket)) as writer:
        writer.write(b"one\n")
        daemon.kill()
        daemon.start()
        writer.write(b"two\n")
    module = [sys.executable, "-m", "bitwell", "app", str(daemon.socket)]
    subprocess.run(module, input=b"three\n", check=True)
    assert daemon.run("cat", "app") == b"one\ntwo\nthree\n"
    with pytest.raises(bitwell.Refused):
        bitwell.Writer("no/name", daemon.socket)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_handler_finds_the_socket_and_survives_a_fork(
    daemon: Daemon, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("BITWELL_SOCKET", str(daemon.socket))
    handler, log = bitwell.Handler("app"), logging.Logger("test")
    log.addHandler(handler)
    log.warning("parent %s", "\udcff")
    handler.flush()
    if (child := os.fork()) == 0:
        log.warning("child")
        handler.close()
        os._exit(0)
    os.waitpid(child, 0)
    log.warning("parent again")
    handler.close()
    assert daemon.run("cat", "app") == b"parent \\udcff\nchild\nparent again\n"


def test_the_handler_reports_an_absent_daemon_and_goes_on_when_it_is_back(
    daemon: Daemon, capsys: pytest.CaptureFixture[str]
) -> None:
    handler, log = bitwell.Handler("app", daemon.socket), logging.Logger("test")
    log.addHandler(handler)
    daemon.kill()
    log.warning("unheard")
    daemon.start()
    log.warning("heard")
    handler.close()
    assert "unheard" in capsys.readouterr().err
    assert daemon.run("cat", "app") == b"heard\n"


def test_a_missing_daemon_and_missing_arguments_are_explained(daemon: Daemon) -> None:
    with pytest.raises(FileNotFoundError, match="No daemon is listening.*absent"):
        bitwell.Writer("app", daemon.data / "absent")
    outcome = subprocess.run([sys.executable, "-m", "bitwell", "--help"], capture_output=True)
    assert outcome.stderr.startswith(b"Sends standard input")

from __future__ import annotations

import gzip
import os
import re
import shutil
import threading
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow
import pytest

import bitwell
from bitwell import _native

if TYPE_CHECKING:
    from conftest import Stored


def lines_of(text: bytes) -> list[bytes]:
    return text.removesuffix(b"\n").split(b"\n")


def column(reader: pyarrow.RecordBatchReader, name: str = "line") -> list[object]:
    table = reader.read_all()
    table.validate(full=True)
    return table[name].to_pylist()


def test_open_gives_the_exact_bytes(stored: Stored) -> None:
    with bitwell.open(stored.data / "app") as file:
        assert file.read(5) + b"".join(file) == stored.texts["app"]
    assert bitwell.open(stored.data / "app", since=stored.middle).read() == stored.late


def test_read_gives_every_line_of_a_glob_with_its_stream_and_time(stored: Stored) -> None:
    table = bitwell.read(stored.data / "*", binary=True).read_all()
    expected = [(name, line) for name, text in stored.texts.items() for line in lines_of(text)]
    rows = table.to_pylist()
    assert table.column_names == ["host", "stream", "time", "line"]
    assert [(row["stream"], row["line"]) for row in rows] == expected
    assert stored.middle - timedelta(minutes=5) < rows[0]["time"] < stored.middle < rows[-1]["time"]
    assert bitwell.read(stored.data, binary=True).read_all() == table


def test_bytes_that_are_not_utf_8_are_replaced_in_a_string_column(stored: Stored) -> None:
    expected = [line.decode(errors="replace") for line in lines_of(stored.texts["app"])]
    assert column(bitwell.read(stored.data / "app")) == expected
    assert column(bitwell.read(stored.data / "app", contains=b"\xff")) == ["not \ufffd UTF-8\r"]


@pytest.mark.parametrize("needles", [["xylophonist"], ["déjà", "timeout"], [""], ["a\n2"], ["ne"]])
def test_contains_agrees_with_a_plain_scan(stored: Stored, needles: list[str]) -> None:
    lines = [line for text in stored.texts.values() for line in lines_of(text)]
    expected = [line for line in lines if all(it.encode() in line for it in needles)]
    assert column(bitwell.read(stored.data, contains=needles, binary=True)) == expected


def test_contains_uses_the_index(stored: Stored) -> None:
    options = _native.Options((None, None), [b"xylophonist"], None, 1, False, print)
    reader = options.lines(_native.find_local(str(stored.data / "app"))[0], True)
    assert sum(found[0] for found in iter(reader.read, None)) == 1
    assert 0 < options.decoded_bytes < len(stored.texts["app"]) / 2


def test_each_spelling_of_a_time_selects_the_same_lines(stored: Stored) -> None:
    app, middle = stored.data / "app", stored.middle
    local = middle.astimezone().replace(tzinfo=None)
    for since in [middle, local, middle.isoformat(), middle.timestamp()]:
        assert column(bitwell.read(app, since=since, binary=True)) == lines_of(stored.late)
    early = lines_of(stored.texts["app"].removesuffix(stored.late))
    assert column(bitwell.read(app, timedelta(hours=1), middle, binary=True)) == early


def test_damage_raises_unless_it_is_skipped(stored: Stored, tmp_path: Path) -> None:
    copy = shutil.copytree(stored.data / "app", tmp_path / "app")
    damaged = bytearray((copy / "0000000001.bwl").read_bytes())
    damaged[200] ^= 1
    (copy / "0000000001.bwl").write_bytes(damaged)
    with pytest.raises(bitwell.DamageError, match="damaged"):
        bitwell.read(copy).read_all()
    with pytest.raises(bitwell.DamageError):
        bitwell.open(copy).read()
    with pytest.warns(bitwell.LossWarning, match="lost"):
        rest = column(bitwell.read(copy, skip_damage=True, binary=True))
    assert len(rest) > 20_000 and rest == lines_of(stored.texts["app"])[-len(rest) :]
    with pytest.raises(FileNotFoundError):
        bitwell.read(tmp_path / "absent*")


def test_a_gzip_file_has_no_times(tmp_path: Path) -> None:
    (tmp_path / "old.gz").write_bytes(gzip.compress(b"old\n"))
    row = {"host": None, "stream": "old.gz", "time": None, "line": "old"}
    assert bitwell.read(tmp_path / "old.gz").read_all().to_pylist() == [row]


def test_other_threads_run_while_a_read_waits(tmp_path: Path) -> None:
    os.mkfifo(tmp_path / "fifo")
    writer = threading.Timer(0.2, (tmp_path / "fifo").write_bytes, [b"late\n"])
    writer.start()
    assert column(bitwell.read(tmp_path / "fifo")) == ["late"]


def test_a_bucket_reads_as_the_folder_does_and_names_the_host(stored: Stored, bucket: str) -> None:
    local, shipped = (bitwell.read(it).read_all() for it in (stored.data, f"{bucket}/*/*"))
    assert shipped.drop_columns("host") == local.drop_columns("host")
    assert shipped["host"].unique().to_pylist() == ["web1"]
    with pytest.raises(PermissionError):
        bitwell.read(bucket, storage_options={"aws_secret_access_key": "wrong-secret"})


def test_text_shipped_as_zstd_has_its_streams_name(zstd_share: str) -> None:
    rows = bitwell.read(zstd_share).read_all().to_pylist()
    assert rows == [{"host": "web1", "stream": "app", "time": None, "line": "one"}]


def test_a_path_may_start_at_the_home_folder(
    stored: Stored, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("HOME", str(stored.data))
    assert bitwell.open("~/other").read() == stored.texts["other"]


def test_the_manuals_examples_print_what_it_says(
    stored: Stored, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    page = (Path(__file__).parents[3] / "docs/python.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```", page[page.index("## Read") :], re.DOTALL)
    monkeypatch.chdir(stored.data.parent)
    for block in blocks[:3]:
        exec(block.replace('"logs', '"data'), {"bitwell": bitwell})
    counts = [sum(b"timeout" in it for it in lines_of(text)) for text in stored.texts.values()]
    rows = f"[('app', {counts[0]}), ('other', {counts[1]})]"
    assert capsys.readouterr().out.splitlines()[-2:] == [rows, rows]

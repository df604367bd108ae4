"""Reading archives as bytes, and as Arrow batches of lines."""

from __future__ import annotations

import io
import os
import struct
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, timedelta, timezone
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

from . import _native
from ._sources import Paths, find

if TYPE_CHECKING:
    import pyarrow
    from typing_extensions import Buffer

Time: TypeAlias = datetime | date | timedelta | str | float

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# Each thread holds up to a run of text, so the default stays small.
_MOST_THREADS = 4


class LossWarning(UserWarning):
    """The archive records a gap, or damage was skipped."""


def warn_of_loss(message: str) -> None:
    warnings.warn(message, LossWarning, stacklevel=2)


def milliseconds(time: Time | None) -> int | None:
    """A time as the archives keep it. A duration counts back from now."""
    if time is None:
        return None
    if isinstance(time, (int, float)):
        time = datetime.fromtimestamp(time, timezone.utc)
    elif isinstance(time, str):
        time = datetime.fromisoformat(time.replace("Z", "+00:00"))
    elif isinstance(time, timedelta):
        time = datetime.now(timezone.utc) - abs(time)
    elif not isinstance(time, datetime):
        time = datetime(time.year, time.month, time.day)
    aware = time if time.tzinfo else time.astimezone()
    return (aware - _EPOCH) // timedelta(milliseconds=1)


def _thread_count(threads: int | None) -> int:
    return threads or min(len(os.sched_getaffinity(0)), _MOST_THREADS)


def schema(binary: bool) -> pyarrow.Schema:
    # Programs that only write should not pay for this import.
    import pyarrow

    text = pyarrow.string()
    return pyarrow.schema(
        [
            ("host", text),
            ("stream", text),
            ("time", pyarrow.timestamp("us", "UTC")),
            ("line", pyarrow.binary() if binary else text),
        ]
    )


def batches(
    sources: Iterable[_native.Source], options: _native.Options, binary: bool
) -> Iterator[pyarrow.RecordBatch]:
    import pyarrow

    columns = schema(binary)
    _, name_type, time_type, line_type = columns.types

    def array(kind: pyarrow.DataType, rows: int, *buffers: bytes) -> pyarrow.Array:
        return pyarrow.Array.from_buffers(kind, rows, [None, *map(pyarrow.py_buffer, buffers)])

    def scalar(name: str | None) -> pyarrow.Scalar:
        # `pyarrow.scalar` imports pandas, which takes longer than reading most streams.
        if name is None:
            return pyarrow.nulls(1, name_type)[0]
        text = name.encode()
        return array(name_type, 1, struct.pack("=ii", 0, len(text)), text)[0]

    for source in sources:
        names = [scalar(source.host), scalar(source.stream)]
        reader = options.lines(source, binary)
        while (found := reader.read()) is not None:
            rows, offsets, text, times = found
            time = array(time_type, rows, times) if times else pyarrow.nulls(rows, time_type)
            host, stream = (pyarrow.repeat(name, rows) for name in names)
            line = array(line_type, rows, offsets, text)
            yield pyarrow.RecordBatch.from_arrays([host, stream, time, line], schema=columns)


def read(
    path_or_url: Paths,
    since: Time | None = None,
    until: Time | None = None,
    contains: str | bytes | Iterable[str | bytes] | None = None,
    *,
    binary: bool = False,
    skip_damage: bool = False,
    threads: int | None = None,
    plugin_dir: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, str] | None = None,
) -> pyarrow.RecordBatchReader:
    """Reads lines into the columns `host`, `stream`, `time` and `line`.

    `path_or_url` names files, streams' folders, data directories or `s3://` URLs, and may hold
    globs. A line is given if it may have arrived between `since` and `until`, and holds all of
    `contains`. With `binary`, `line` has its exact bytes; otherwise those that are not UTF-8 become
    U+FFFD. Damage raises DamageError, or with `skip_damage` gives a LossWarning.
    """
    import pyarrow

    wanted = [contains] if isinstance(contains, (str, bytes)) else contains or []
    needles = [needle.encode() if isinstance(needle, str) else needle for needle in wanted]
    times = (milliseconds(since), milliseconds(until))
    options = _native.Options(
        times, needles, plugin_dir, _thread_count(threads), skip_damage, warn_of_loss
    )
    found = batches(find(path_or_url, storage_options), options, binary)
    return pyarrow.RecordBatchReader.from_batches(schema(binary), found)


class _RawReader(io.RawIOBase):
    def __init__(self, readers: Iterator[_native.ByteReader]) -> None:
        self._readers = readers
        self._current = next(readers, None)
        self._left = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Buffer) -> int:
        while not self._left and self._current is not None:
            data = self._current.read()
            if data is None:
                self._current = next(self._readers, None)
            self._left = memoryview(data or b"")
        target = memoryview(buffer).cast("B")
        count = min(len(target), len(self._left))
        target[:count], self._left = self._left[:count], self._left[count:]
        return count

    def close(self) -> None:
        self._current = None
        super().close()


def open(
    path: Paths,
    since: Time | None = None,
    until: Time | None = None,
    *,
    skip_damage: bool = False,
    threads: int | None = None,
    plugin_dir: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, str] | None = None,
) -> BinaryIO:
    """Opens the exact bytes that `bitwell cat` would print. The arguments are those of `read`."""
    times = (milliseconds(since), milliseconds(until))
    options = _native.Options(
        times, [], plugin_dir, _thread_count(threads), skip_damage, warn_of_loss
    )
    readers = map(options.bytes, find(path, storage_options))
    return io.BufferedReader(_RawReader(readers), 1 << 20)

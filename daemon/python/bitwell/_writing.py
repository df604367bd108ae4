"""Writing to the daemon: bytes, and the records of `logging`."""

import logging
import os

from . import _client, _native


class Writer(_client.Writer):
    """Writes to one stream, with no gap and no repeat across restarts of the daemon.

    Without a `path`, it looks for the socket in `BITWELL_SOCKET` and then in the default places.
    A call raises TimeoutError once the daemon has been absent or silent for `timeout` seconds.
    """

    def __init__(
        self, stream: str, path: str | os.PathLike[str] | None = None, timeout: float = 60.0
    ) -> None:
        if path is None:
            places = _native.default_sockets()
            path = next((place for place in places if os.path.exists(place)), places[0])
        try:
            super().__init__(stream, os.fspath(path), timeout)
        except (FileNotFoundError, ConnectionRefusedError) as error:
            hint = "No daemon is listening; start one, or give its socket here or in BITWELL_SOCKET"
            raise type(error)(error.errno, hint, os.fspath(path)) from None


class Handler(logging.Handler):
    """Writes each record to a stream as a line. A forked process gets a writer of its own."""

    def __init__(
        self,
        stream: str,
        path: str | os.PathLike[str] | None = None,
        timeout: float = 60.0,
        level: int | str = logging.NOTSET,
    ) -> None:
        super().__init__(level)
        self._arguments = (stream, path, timeout)
        self._writer: Writer | None = None
        self._process = os.getpid()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = (self.format(record) + "\n").encode(errors="backslashreplace")
            self._writer = self._own_writer() or Writer(*self._arguments)
            self._writer.write(line)
        except _client.Refused:
            # That writer can never go on, but a new one may.
            self._writer = None
            self.handleError(record)
        except Exception:
            self.handleError(record)

    def flush(self) -> None:
        """Waits until every record is on disk."""
        self.acquire()
        try:
            if writer := self._own_writer():
                writer.flush()
        finally:
            self.release()

    def close(self) -> None:
        self.acquire()
        try:
            writer, self._writer = self._own_writer(), None
            if writer:
                writer.close()
        finally:
            self.release()
            super().close()

    def _own_writer(self) -> Writer | None:
        if self._process != os.getpid():
            self._writer, self._process = None, os.getpid()
        return self._writer

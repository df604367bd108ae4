"""A Bitwell client in one file, with no dependencies. docs/protocol.md describes the frames.

    with bitwell.Writer("app", "/run/bitwell/bitwell.sock") as log:
        log.write(b"started\\n")

As a program, it sends standard input to a stream: python3 bitwell.py STREAM SOCKET
"""

import secrets
import socket
import struct
import sys
import time

HEADER = struct.Struct("<cI")
FRAME = 1 << 20
BACKLOG = 8 << 20


class Refused(Exception):
    """The daemon said no, and asking again will not help."""


class Retired(Refused):
    """The daemon no longer knows this writer."""


class Writer:
    """Writes to one stream, with no gap and no repeat across restarts of the daemon."""

    def __init__(self, stream, path, timeout=60.0):
        self.stream, self.path, self.timeout = stream, path, timeout
        self.identity = secrets.randbits(64)
        self.confirmed, self.unconfirmed = 0, bytearray()
        self.socket = self.answers = None
        self._connect()

    def write(self, data):
        """Sends bytes. It waits for acknowledgements only while the backlog is full."""
        for start in range(0, len(data), FRAME):
            part, was_idle = data[start : start + FRAME], not self.unconfirmed
            self.unconfirmed += part
            try:
                self._send(b"D", part)
            except OSError:
                self._reconnect(may_start_over=was_idle)
            # A FLUSH here would store half a line, and another writer's could follow it.
            self._wait_for_backlog(BACKLOG, flush=False)

    def flush(self):
        """Waits until everything written is on disk."""
        self._wait_for_backlog(0, flush=True)

    def close(self):
        """Flushes, and says goodbye."""
        self.flush()
        try:
            self._send(b"E")
        except OSError:
            pass  # Everything is stored, and the daemon forgets this writer in time.
        self._hang_up()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _wait_for_backlog(self, size, flush):
        while len(self.unconfirmed) > size:
            try:
                if flush:
                    self._send(b"F")
                while len(self.unconfirmed) > size:
                    kind, body = self._receive()
                    if kind == b"A":
                        self._confirm(int.from_bytes(body[:8], "little"))
            except OSError:
                self._reconnect()

    def _connect(self):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self.answers = self.socket.makefile("rb")
        self.socket.connect(self.path)
        self.socket.sendall(b"BWL1")
        request = f"stream={self.stream}\nwriter={self.identity}\noffset={self.confirmed}\n"
        self._send(b"W", request.encode())
        self._confirm(int(_fields(self._receive()[1])["offset"]))
        self._send(b"D", self.unconfirmed)

    def _reconnect(self, may_start_over=False):
        deadline = time.monotonic() + self.timeout
        while True:
            self._hang_up()
            try:
                return self._connect()
            except Retired:
                if not may_start_over:
                    raise
                self.identity, self.confirmed = secrets.randbits(64), 0
            except OSError as error:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"{len(self.unconfirmed)} bytes are unconfirmed") from error
                time.sleep(0.05)

    def _hang_up(self):
        self.answers.close()
        self.socket.close()

    def _confirm(self, offset):
        del self.unconfirmed[: offset - self.confirmed]
        self.confirmed = offset

    def _send(self, kind, body=b""):
        self.socket.sendall(HEADER.pack(kind, len(body)) + body)

    def _receive(self):
        kind, length = HEADER.unpack(self._read(HEADER.size))
        body = self._read(length)
        if kind == b"!":
            error = _fields(body)
            kinds = {"busy": ConnectionError, "retired": Retired}
            raise kinds.get(error["code"], Refused)(error["message"])
        return kind, body

    def _read(self, length):
        data = self.answers.read(length)
        if len(data) < length:
            raise ConnectionError("the daemon closed the socket")
        return data


def _fields(body):
    return dict(line.split("=", 1) for line in body.decode().split("\n") if line)


if __name__ == "__main__":
    with Writer(*sys.argv[1:3]) as writer:
        while chunk := sys.stdin.buffer.read1(1 << 16):
            writer.write(chunk)

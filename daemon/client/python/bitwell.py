"""A Bitwell client in one file, with no dependencies. docs/protocol.md describes the frames.

    with bitwell.Writer("app", "/run/bitwell/bitwell.sock") as log:
        log.write(b"started\\n")

As a program, it sends standard input to a stream: python3 bitwell.py STREAM SOCKET
"""

import secrets
import select
import socket
import struct
import sys
import time

HEADER = struct.Struct("<cI")
FRAME = 1 << 20
BACKLOG = 8 << 20
# A daemon that owes an answer speaks every second, so it gets this long whatever the timeout.
SHORTEST_WAIT = 2.0


class Refused(Exception):
    """The daemon said no, and asking again will not help."""


class Retired(Refused):
    """The daemon no longer knows this writer."""


class Writer:
    """Writes to one stream, with no gap and no repeat across restarts of the daemon.

    A call raises TimeoutError once the daemon has been absent or silent for `timeout` seconds.
    """

    def __init__(self, stream, path, timeout=60.0):
        self.stream, self.path, self.timeout = stream, path, timeout
        self.identity = secrets.randbits(64)
        self.confirmed, self.unconfirmed = 0, bytearray()
        self.socket, self.answers, self.is_ready = None, bytearray(), False
        self.silent_since = self.stop_by = None
        self._connect()

    def write(self, data):
        """Sends bytes. It waits for acknowledgements only while the backlog is full."""
        for start in range(0, len(data), FRAME):
            part, was_idle = data[start : start + FRAME], not self.unconfirmed
            self.unconfirmed += part
            try:
                self._send(b"D", part)
            except OSError as error:
                self._reconnect(error, may_start_over=was_idle)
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

    def __exit__(self, kind, *_):
        if kind and issubclass(kind, (KeyboardInterrupt, SystemExit)):
            self.stop_by = time.monotonic() + SHORTEST_WAIT
        self.close()

    def _wait_for_backlog(self, size, flush):
        while len(self.unconfirmed) > size:
            try:
                if flush:
                    self._send(b"F")
                while len(self.unconfirmed) > size:
                    self._wait(select.POLLIN)
            except OSError as error:
                self._reconnect(error)

    def _connect(self):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self.socket.setblocking(False)
        self.answers, self.is_ready = bytearray(), False
        try:
            self.socket.connect(self.path)
            request = f"stream={self.stream}\nwriter={self.identity}\noffset={self.confirmed}\n"
            self._send(b"W", request.encode(), preamble=b"BWL1")
            while not self.is_ready:
                self._wait(select.POLLIN)
            self._send(b"D", self.unconfirmed)
        except BaseException:
            self._hang_up()
            raise

    def _reconnect(self, cause, may_start_over=False):
        self._hang_up()
        while not isinstance(cause, TimeoutError):
            try:
                return self._connect()
            except Retired:
                if not may_start_over:
                    raise
                self.identity, self.confirmed = secrets.randbits(64), 0
            except OSError as error:
                cause = error
                if self._time_left() <= 0:
                    break
                time.sleep(0.05)
        raise TimeoutError(f"{len(self.unconfirmed)} bytes are unconfirmed") from cause

    def _hang_up(self):
        self.socket.close()

    def _time_left(self, at_least=0.0):
        now = time.monotonic()
        self.silent_since = self.silent_since or now
        left = max(self.silent_since + self.timeout - now, at_least)
        return left if self.stop_by is None else min(left, self.stop_by - now)

    def _confirm(self, offset):
        del self.unconfirmed[: offset - self.confirmed]
        self.confirmed = offset

    def _send(self, kind, body=b"", preamble=b""):
        rest = memoryview(preamble + HEADER.pack(kind, len(body)) + body)
        try:
            while rest:
                try:
                    rest = rest[self.socket.send(rest, socket.MSG_NOSIGNAL) :]
                except BlockingIOError:
                    self._wait(select.POLLIN | select.POLLOUT)
        except BaseException:
            self._hang_up()  # Whatever followed half a frame would be taken for text.
            raise

    def _wait(self, events):
        """Waits for the socket, and takes in the answers that have come."""
        if self.socket.fileno() < 0:
            raise ConnectionError("the connection has ended")
        poller = select.poll()
        poller.register(self.socket, events)
        left = max(self._time_left(at_least=SHORTEST_WAIT), 0)
        ready = poller.poll(None if left > 1e6 else left * 1000)
        if not ready:
            raise TimeoutError("the daemon does not answer")
        if ready[0][1] == select.POLLOUT:
            self.silent_since = None  # The daemon is reading.
            return
        data = self.socket.recv(1 << 16)
        if not data:
            raise ConnectionError("the daemon closed the socket")
        self.answers += data
        while len(self.answers) >= HEADER.size:
            kind, length = HEADER.unpack_from(self.answers)
            end = HEADER.size + length
            if len(self.answers) < end:
                break
            body = bytes(self.answers[HEADER.size : end])
            del self.answers[:end]
            self._take_answer(kind, body)

    def _take_answer(self, kind, body):
        if kind == b"!":
            error = _fields(body)
            kinds = {"busy": ConnectionError, "retired": Retired}
            raise kinds.get(error["code"], Refused)(error["message"])
        if kind == b"O":
            self._confirm(int(_fields(body)["offset"]))
            self.is_ready = True
        elif kind == b"A":
            self._confirm(int.from_bytes(body[:8], "little"))
        if kind == b"A" or not self.unconfirmed:
            self.silent_since = None


def _fields(body):
    return dict(line.split("=", 1) for line in body.decode().split("\n") if line)


if __name__ == "__main__":
    with Writer(*sys.argv[1:3]) as writer:
        while chunk := sys.stdin.buffer.read1(1 << 16):
            writer.write(chunk)

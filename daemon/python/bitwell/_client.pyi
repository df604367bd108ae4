import os
import struct
from types import TracebackType

from typing_extensions import Self

HEADER: struct.Struct
FRAME: int
BACKLOG: int

class Refused(Exception): ...
class Retired(Refused): ...

class Writer:
    stream: str
    path: str
    timeout: float
    confirmed: int
    unconfirmed: bytearray
    def __init__(self, stream: str, path: str | os.PathLike[str], timeout: float = ...) -> None: ...
    def write(self, data: bytes | bytearray | memoryview) -> None: ...
    def flush(self) -> None: ...
    def close(self) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None: ...

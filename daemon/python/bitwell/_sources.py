"""What paths, URLs and globs stand for."""

import errno
import glob
import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from . import _native

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def is_url(path: str) -> bool:
    return path.lower().startswith(("s3://", "file://"))


def find(paths: Paths, storage_options: Mapping[str, str] | None) -> list[_native.Source]:
    """The streams and files that `paths` stand for. Each must stand for at least one."""
    several = [paths] if isinstance(paths, (str, os.PathLike)) else paths
    return [source for path in several for source in _find_one(os.fspath(path), storage_options)]


def _find_one(path: str, storage_options: Mapping[str, str] | None) -> list[_native.Source]:
    if is_url(path):
        given = {name.upper(): value for name, value in (storage_options or {}).items()}
        inherited = dict(os.environ)
        if "AWS_ACCESS_KEY_ID" in given:
            # A token belongs to the key that it came with.
            inherited.pop("AWS_SESSION_TOKEN", None)
        return _native.find_in_bucket(path, inherited | given)
    path = os.path.expanduser(path)
    matches = [path] if os.path.lexists(path) else sorted(glob.glob(path))
    sources = [source for match in matches for source in _native.find_local(match)]
    if not sources:
        raise FileNotFoundError(errno.ENOENT, "No stream or file is there", path)
    return sources

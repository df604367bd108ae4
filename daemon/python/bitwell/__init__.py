"""Write logs to Bitwell, and read its archives as files, Arrow batches or Spark data frames.

Reading needs neither the daemon nor the `bitwell` command.
"""

from ._client import BACKLOG, FRAME, HEADER, Refused, Retired
from ._native import DamageError
from ._reading import LossWarning, open, read
from ._writing import Handler, Writer

__all__ = [
    "BACKLOG",
    "FRAME",
    "HEADER",
    "DamageError",
    "Handler",
    "LossWarning",
    "Refused",
    "Retired",
    "Writer",
    "open",
    "read",
]

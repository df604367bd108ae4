"""What Spark's filters allow a reader to leave out. It may leave out less, and never more."""

from dataclasses import dataclass, field
from datetime import datetime, timezone

from pyspark.sql import datasource as sql

from .. import _native
from .._reading import milliseconds

# Spark may hand over a time without its zone. No zone is further than this from UTC.
_WIDEST_ZONE = 18 * 3600 * 1000
_SUBSTRINGS = (sql.StringContains, sql.StringStartsWith, sql.StringEndsWith, sql.EqualTo)


@dataclass
class Pushdown:
    times: tuple[int | None, int | None] = (None, None)
    needles: list[bytes] = field(default_factory=list)
    on_names: list[sql.Filter] = field(default_factory=list)

    @classmethod
    def of(cls, filters: list[sql.Filter]) -> "Pushdown":
        pushdown = cls()
        for condition in filters:
            match getattr(condition, "attribute", None):
                case ("host",) | ("stream",):
                    pushdown.on_names.append(condition)
                case ("time",):
                    pushdown._narrow_times(condition)
                case ("line",) if isinstance(condition, _SUBSTRINGS):
                    # A replacement character may stand for other bytes.
                    if isinstance(condition.value, str) and "\ufffd" not in condition.value:
                        pushdown.needles.append(condition.value.encode())
        return pushdown

    def admits(self, source: _native.Source) -> bool:
        names = {("host",): source.host, ("stream",): source.stream}
        return all(_may_hold(it, names[vars(it)["attribute"]]) for it in self.on_names)

    def _narrow_times(self, condition: sql.Filter) -> None:
        value = getattr(condition, "value", None)
        if not isinstance(value, datetime):
            return
        slack = 1 if value.tzinfo else _WIDEST_ZONE
        time = milliseconds(value if value.tzinfo else value.replace(tzinfo=timezone.utc)) or 0
        since, until = self.times
        if isinstance(condition, (sql.GreaterThan, sql.GreaterThanOrEqual, sql.EqualTo)):
            since = time - slack if since is None else max(since, time - slack)
        if isinstance(condition, (sql.LessThan, sql.LessThanOrEqual, sql.EqualTo)):
            until = time + slack if until is None else min(until, time + slack)
        self.times = (since, until)


def _may_hold(condition: sql.Filter, name: str | None) -> bool:
    match condition:
        case sql.IsNotNull():
            return name is not None
        case sql.IsNull():
            return name is None
        case sql.EqualTo(value=str(value)) | sql.EqualNullSafe(value=str(value)):
            return name == value
        case sql.In(value=values):
            return name in values
        case sql.StringStartsWith(value=part):
            return name is not None and name.startswith(part)
        case sql.StringEndsWith(value=part):
            return name is not None and name.endswith(part)
        case sql.StringContains(value=part):
            return name is not None and part in name
    return True

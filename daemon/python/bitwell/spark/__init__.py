"""A Spark data source: `register(spark)`, then `spark.read.format("bitwell").load(path_or_url)`."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql.datasource import DataSource, DataSourceReader, Filter, InputPartition
from pyspark.sql.types import BinaryType, StructType

from .. import _native
from .._reading import batches, warn_of_loss
from .._sources import find, is_url
from .partitions import Part, plan
from .pushdown import Pushdown

__all__ = ["BitwellDataSource", "register"]


def register(spark: SparkSession) -> None:
    """Adds the format `bitwell` to a session, and lets Python data sources see filters."""
    spark.conf.set("spark.sql.python.filterPushdown.enabled", "true")
    spark.dataSource.register(BitwellDataSource)


class BitwellDataSource(DataSource):
    """Its options are `binary`, `skip_damage`, `plugin_dir`, `partitions` and the AWS_ variables."""

    @classmethod
    def name(cls) -> str:
        return "bitwell"

    def schema(self) -> str:
        line = "binary" if _is_set(self.options.get("binary")) else "string"
        return f"host string, stream string, time timestamp, line {line}"

    def reader(self, schema: StructType) -> DataSourceReader:
        return _Reader({name.lower(): value for name, value in self.options.items()}, schema)


def _is_set(option: str | None) -> bool:
    return str(option).lower() in ("true", "1")


@dataclass
class _Partition(InputPartition):
    parts: list[Part]


class _Reader(DataSourceReader):
    def __init__(self, options: dict[str, str], schema: StructType) -> None:
        paths: list[str] = json.loads(options.get("paths", "[]")) or [options.get("path", "")]
        if not all(paths):
            raise ValueError("load() needs a path or a URL")
        self.paths = [path if is_url(path) else os.path.abspath(path) for path in paths]
        self.options = options
        self.storage = {
            name: value for name, value in options.items() if name.startswith(("aws_", "bitwell_"))
        }
        self.columns = schema.fieldNames()
        self.binary = any(it.name == "line" and it.dataType == BinaryType() for it in schema)
        self.pushdown = Pushdown()

    def pushFilters(self, filters: list[Filter]) -> Iterable[Filter]:
        # The filters only spare work. Spark still applies them all, so none can change a result.
        self.pushdown = Pushdown.of(filters)
        return filters

    def partitions(self) -> list[InputPartition]:
        sources = list(filter(self.pushdown.admits, find(self.paths, self.storage)))
        count = int(self.options["partitions"]) if "partitions" in self.options else None
        return [_Partition(parts) for parts in plan(sources, self.pushdown.times, count) or [[]]]

    def read(self, partition: InputPartition) -> Iterator[Any]:
        assert isinstance(partition, _Partition)
        options = _native.Options(
            self.pushdown.times,
            self.pushdown.needles,
            self.options.get("plugin_dir"),
            1,
            _is_set(self.options.get("skip_damage")),
            warn_of_loss,
        )
        sources = (
            source.labelled(part.host, part.stream).part(part.start, part.end)
            for part in partition.parts
            for source in find(part.address, self.storage)
        )
        for batch in batches(sources, options, self.binary):
            yield batch.select(self.columns)

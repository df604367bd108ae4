from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest
from pyspark.sql import SparkSession
from pyspark.sql import datasource as sql

import bitwell
import bitwell.spark
from bitwell._sources import find
from bitwell.spark.partitions import plan
from bitwell.spark.pushdown import Pushdown

if TYPE_CHECKING:
    from conftest import Stored


@pytest.fixture(scope="module")
def spark(tmp_path_factory: pytest.TempPathFactory) -> Iterator[SparkSession]:
    """Two executors, each a process of its own."""
    import pyspark

    scratch = tmp_path_factory.mktemp("spark")
    os.environ.update(
        PYSPARK_PYTHON=sys.executable,
        SPARK_HOME=str(Path(pyspark.__file__).parent),
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="localhost",
        SPARK_WORKER_DIR=str(scratch),
    )
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    builder.config("spark.ui.enabled", "false").config("spark.sql.warehouse.dir", str(scratch))
    # It differs from the machine's, so that a time which loses its zone shows.
    session = builder.config("spark.sql.session.timeZone", "Asia/Tokyo").getOrCreate()
    bitwell.spark.register(session)
    yield session
    session.stop()


def test_partitions_give_every_line_once(spark: SparkSession, stored: Stored) -> None:
    frame = spark.read.format("bitwell").options(binary=True, partitions=5).load(str(stored.data))
    expected = bitwell.read(stored.data, binary=True).read_all()
    found = frame.selectExpr("stream", "unix_micros(time) t", "line", "spark_partition_id() p")
    table = found.toArrow()
    assert table["line"] == expected["line"] and table["stream"] == expected["stream"]
    assert table["t"] == expected["time"].cast("int64")
    sizes = table["p"].value_counts().field("counts").to_pylist()
    assert len(sizes) == 5 and max(sizes) < 2 * min(sizes)


def test_text_shipped_as_zstd_keeps_its_host_and_stream(
    spark: SparkSession, zstd_share: str
) -> None:
    rows = spark.read.format("bitwell").load(zstd_share).where("stream = 'app'").collect()
    assert [tuple(row) for row in rows] == [("web1", "app", None, "one")]


def test_filters_change_no_result(spark: SparkSession, stored: Stored) -> None:
    def load() -> object:
        return spark.read.format("bitwell").option("partitions", 2).load(str(stored.data))

    middle = f"timestamp '{stored.middle.isoformat()}'"
    conditions = [
        f"time >= {middle} and line like '%timeout%'",
        f"time < {middle} and stream in ('app') and line like '%xylophonist'",
        "line like '%\ufffd%' and host is null",
        "stream != 'app' and line = 'no newline'",
        "stream = 'absent'",
    ]
    # A filter inside an aggregate cannot be pushed down.
    expected = load().selectExpr(*(f"count_if({it})" for it in conditions)).first()
    assert [load().where(it).count() for it in conditions] == list(expected)
    assert all(expected[:-1])


def test_executors_read_a_bucket(spark: SparkSession, stored: Stored, bucket: str) -> None:
    frame = spark.read.format("bitwell").option("partitions", 2).load(f"{bucket}/*/app")
    rows = frame.where("host = 'web1' and line like '%xylophonist%'").select("host", "line")
    assert [tuple(row) for row in rows.collect()] == [("web1", "a rare xylophonist")]


def test_filters_narrow_what_is_read(stored: Stored) -> None:
    pushdown = Pushdown.of(
        [
            sql.EqualTo(("stream",), "app"),
            sql.GreaterThan(("time",), stored.middle),
            sql.StringContains(("line",), "timeout"),
            sql.Not(sql.StringContains(("line",), "beta")),
        ]
    )
    assert [it.stream for it in find(stored.data, None) if pushdown.admits(it)] == ["app"]
    assert pushdown.needles == [b"timeout"]
    assert pushdown.times == (int(stored.middle.timestamp() * 1000) - 1, None)
    parts = plan(find(stored.data / "app", None), pushdown.times, 2)
    assert len(parts) == 2 and parts[1][0].start[0] == "0000000002"

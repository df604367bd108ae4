"""Grouping runs into partitions of about the same amount of text."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias

from .. import _native

Position: TypeAlias = tuple[str, int]

# Without the option `partitions` there are this many, or more if they would be larger than this.
_USUAL_COUNT = 16
_LARGEST = 256 << 20
# How many streams are listed at once.
_LISTERS = 16


@dataclass
class Part:
    """Some neighbouring runs of one stream. `None` stands for either end of the stream."""

    address: str
    host: str | None
    stream: str
    start: Position | None
    end: Position | None


def plan(
    sources: list[_native.Source], times: tuple[int | None, int | None], count: int | None
) -> list[list[Part]]:
    """Every line is in exactly one part. Runs outside `times` weigh nothing, as they are skipped."""
    since, until = times

    def weigh(source: _native.Source, whole_up_to: int) -> list[tuple[Position, int]]:
        def is_wanted(span: tuple[int, int] | None) -> bool:
            return span is None or (
                (since is None or span[1] >= since) and (until is None or span[0] <= until)
            )

        try:
            runs = source.runs(whole_up_to)
        except OSError:
            # It may be a plain file, which is read whole. Any other cause shows again then.
            return []
        return [(start, size if is_wanted(span) else 0) for start, size, span in runs]

    with ThreadPoolExecutor(_LISTERS) as pool:
        # A sealed segment's size is known from its last bytes, but finding its runs takes a scan.
        coarse = list(pool.map(lambda source: weigh(source, 1 << 62), sources))
        total = sum(size for runs in coarse for _, size in runs)
        share = max(total / (count or max(_USUAL_COUNT, total // _LARGEST)), 1)
        whole_up_to = max(int(share), 2 * _LARGEST if share >= _LARGEST else 0)

        def refine(
            source: _native.Source, runs: list[tuple[Position, int]]
        ) -> list[tuple[Position, int]]:
            is_too_coarse = any(size > whole_up_to for _, size in runs)
            return weigh(source, whole_up_to) if is_too_coarse else runs

        fine = list(pool.map(refine, sources, coarse))

    partitions: dict[int, list[Part]] = {}
    done = 0
    for source, runs in zip(sources, fine, strict=True):
        part: Part | None = None
        index = -1
        for start, size in runs or [(("", 0), 0)]:
            # A run belongs to the partition in which its middle falls.
            wanted = int(min(done + size / 2, max(total - 1, 0)) / share)
            if part is None or (wanted != index and size > 0):
                if part is not None:
                    part.end = start
                part = Part(
                    source.address, source.host, source.stream, start if part else None, None
                )
                index = wanted
                partitions.setdefault(index, []).append(part)
            done += size
    return list(partitions.values())

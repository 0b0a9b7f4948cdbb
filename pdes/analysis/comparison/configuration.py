"""The kernels that are compared, each on a number of ranks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pdes.rank.options import CANCELLATIONS


class Configuration(NamedTuple):
    kernel: str
    cancellation: str | None
    ranks: int
    # Only if the comparison asked for the conservative kernel's protocols by name.
    protocol: str | None = None

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Configuration:
        return cls(row["kernel"], row["cancellation"], row["ranks"], row.get("protocol"))

    @property
    def variant(self) -> str:
        """Its name in text and charts, without the ranks."""
        kernel = "Time Warp" if self.kernel == "timewarp" else self.kernel
        return " ".join(filter(None, (kernel, self.cancellation, self.protocol)))

    @property
    def name(self) -> str:
        if self.kernel == "sequential":
            return self.variant
        return f"{self.variant} on {self.ranks} rank{'s' * (self.ranks != 1)}"

    @property
    def settings(self) -> dict[str, Any]:
        """The options of a run that choose it. The sequential kernel has no partition."""
        if self.kernel == "sequential":
            return {"kernel": self.kernel, "partition": "block", "rebalance": False}
        return {name: v for name, v in self._asdict().items() if v and name != "ranks"}


SEQUENTIAL = Configuration("sequential", None, 1)


def configurations(rank_counts: Iterable[int], protocols: Sequence[str]) -> list[Configuration]:
    found = [SEQUENTIAL]
    chosen: Sequence[str | None] = protocols or [None]
    for ranks in rank_counts:
        found += [Configuration("conservative", None, ranks, p) for p in chosen]
        found += [Configuration("timewarp", cancellation, ranks) for cancellation in CANCELLATIONS]
        found.append(Configuration("auto", None, ranks))
    return found

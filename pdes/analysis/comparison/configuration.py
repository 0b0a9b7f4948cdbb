"""The kernels that are compared, each on a number of ranks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

# Each variant's name in text and charts, by its kernel and cancellation.
VARIANTS = {
    ("sequential", None): "sequential",
    ("conservative", None): "conservative",
    ("timewarp", "aggressive"): "Time Warp aggressive",
    ("timewarp", "lazy"): "Time Warp lazy",
}


class Configuration(NamedTuple):
    kernel: str
    cancellation: str | None
    ranks: int

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Configuration:
        return cls(row["kernel"], row["cancellation"], row["ranks"])

    @property
    def variant(self) -> str:
        return VARIANTS[self.kernel, self.cancellation]

    @property
    def name(self) -> str:
        if self.kernel == "sequential":
            return self.variant
        return f"{self.variant} on {self.ranks} rank{'s' * (self.ranks != 1)}"

    @property
    def settings(self) -> dict[str, Any]:
        """The options of a run that choose it. The sequential kernel has no partition."""
        if self.kernel == "sequential":
            return {"kernel": self.kernel, "partition": "block"}
        return {"kernel": self.kernel, "cancellation": self.cancellation or "aggressive"}


SEQUENTIAL = Configuration("sequential", None, 1)


def configurations(rank_counts: Iterable[int]) -> list[Configuration]:
    parallel = [variant for variant in VARIANTS if variant[0] != "sequential"]
    return [SEQUENTIAL, *(Configuration(*v, ranks) for ranks in rank_counts for v in parallel)]

"""Finds what casts doubt on a comparison's times."""

from __future__ import annotations

from typing import Any

from pdes.analysis.comparison.configuration import Configuration

# In a shorter run, starting and ending take a large share.
SHORT_SECONDS = 0.05
# With less of a core than this, a run was held up by something else.
QUIET_SHARE = 0.9


def doubts(scenarios: list[dict[str, Any]], cores: dict[int, int]) -> list[str]:
    """`cores` has the cores that each number of ranks could use."""
    found = [
        f"{ranks} ranks had only {count} core{'s' * (count != 1)}, so their times say little"
        for ranks, count in cores.items()
        if count < ranks
    ]
    rows = [row for scenario in scenarios for row in scenario["results"] if row["seconds"]]
    shares = [(row["cpu_share"], row["ranks"], Configuration.of(row).name) for row in rows]
    shares += [
        (ceiling["cpu_share"], ceiling["ranks"], f"{ceiling['ranks']} sequential runs at once")
        for scenario in scenarios
        for ceiling in scenario["ceilings"]
    ]
    held_up = [
        (share, name)
        for share, ranks, name in shares
        if share is not None and share < QUIET_SHARE and cores[ranks] >= ranks
    ]
    if held_up:
        share, name = min(held_up)
        found.append(
            f"the machine was busy: CPU time was only {share:.0%} of wall time for {name}, so the "
            "times and speed-ups cannot be trusted; compare again when nothing else runs"
        )
    shortest = min((row["seconds"] for row in rows), default=SHORT_SECONDS)
    if shortest < SHORT_SECONDS:
        found.append(
            f"some runs took only {1000 * shortest:.1f} ms, which is too short to time well; "
            "simulate for longer"
        )
    return found

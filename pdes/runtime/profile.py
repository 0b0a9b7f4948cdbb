"""Each LP's rank and work. These differ between runs, so they have a file of their own."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.base import Team

HOT_SPOTS = 10

Profile = dict[str, NDArray[Any]]


def collect_profile(team: Team, ranks: list[Rank]) -> Profile | None:
    """Return the columns on rank 0. An LP that has moved has counts on several ranks."""
    counts = team.reduce(sum(rank.profile for rank in ranks), sum)
    if counts is None:
        return None
    model, (processed, undone) = ranks[0].plan.model, counts.T
    names = [
        group._names_at(np.arange(len(group))) if group._names is not None else [""] * len(group)
        for group in model._groups
    ]
    classes = [group._schema.name for group in model._groups]
    return {
        "id": np.arange(len(model)),
        "class": np.repeat(np.array(classes, object), [len(group) for group in model._groups]),
        "name": np.array([name for some in names for name in some], object),
        "rank": ranks[0].plan.owners.whole(),
        "events": processed - undone,
        "undone": undone,
    }


def hot_spots(plan: Plan, profile: Profile) -> list[dict[str, Any]]:
    """Return the LPs that ran the most events, those undone included."""
    busiest = np.argsort(-(profile["events"] + profile["undone"]), kind="stable")[:HOT_SPOTS]
    return [
        {"id": lp, "label": plan.model._label(lp)}
        | {name: int(profile[name][lp]) for name in ("rank", "events", "undone")}
        for lp in busiest.tolist()
    ]

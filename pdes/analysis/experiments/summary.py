"""Turns a complete sample into the object that `pdes experiment --json` prints."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from pdes.analysis.experiments.intervals import defined, interval, paired_interval
from pdes.analysis.experiments.long_run import LongRun
from pdes.analysis.experiments.measures import is_main
from pdes.analysis.experiments.sample import Sample
from pdes.analysis.experiments.scenarios import Scenario, in_scenario
from pdes.checkpoint.fingerprints import fingerprint

FORMAT = 1
MOST_CHARTS = 12
MOST_TRENDS = 24
MOST_RUN_WARNINGS = 5

# Each figure's value in each replication or batch.
Columns = dict[str, list[float | None]]


def summarise(
    sample: Sample, scenarios: Sequence[Scenario]
) -> tuple[dict[str, Any], list[Columns]]:
    """Return all that is the same for any number of ranks, and each scenario's observations."""
    design, entries = sample.design, [_entry(sample, at, s) for at, s in enumerate(scenarios)]
    firsts = [sample.records[design.runs(0, at)[0]] for at in range(len(scenarios))]
    long_runs = []
    if design.batches:
        long_runs = [LongRun(s, r, design.batches) for s, r in zip(scenarios, firsts, strict=True)]
        observations = [run.batch_means() for run in long_runs]
        values = [run.batch_values() for run in long_runs]
    else:
        observations = values = [_columns(rows) for rows in sample.observations]
    for entry, columns in zip(entries, values, strict=True):
        entry["estimates"] = {n: interval(v, design.confidence) for n, v in columns.items()}
        entry["differences"] = {
            name: paired_interval(column, values[0][name], design.confidence)
            for name, column in columns.items()
            if entry is not entries[0] and name in values[0]
        }
    shown = sample.chosen or _default_figures(firsts, entries)
    warnings = [*_run_warnings(sample, scenarios), *_gaps(entries, shown, values)]
    for at, run in enumerate(long_runs):
        drawn = shown[: min(MOST_CHARTS, max(1, MOST_TRENDS // len(entries)))] * (at < MOST_TRENDS)
        found = {name: run.diagnosis(name, name in drawn) for name in shown if name in run.series}
        entries[at] |= {"warmup": run.warmup, "until": run.end, "diagnoses": found}
        warnings += run.advice(found)
    if design.precision is not None and not sample.is_precise:
        warnings.append(_shortfall(sample))
    first = scenarios[0]
    summary = {
        "format": FORMAT,
        "kind": "experiment",
        "model": first.title,
        "parameters": {n: v for n, v in first.parameters.items() if n not in first.swept},
        "seed": design.seed,
        "confidence": design.confidence,
        "replications": len(sample),
        "antithetic": design.antithetic,
        "batches": design.batches,
        "precision": design.precision
        and {
            "target": design.precision,
            "achieved": defined(sample.precision),
            "reached": sample.is_precise,
            "cap": design.cap,
        },
        "digest": fingerprint([entry["digest"] for entry in entries])[:16],
        "shown": shown,
        "scenarios": entries,
        "warnings": warnings,
    }
    return summary, observations


def _entry(sample: Sample, number: int, scenario: Scenario) -> dict[str, Any]:
    runs = [run for at in range(len(sample)) for run in sample.design.runs(at, number)]
    records = [sample.records[run] for run in runs]
    return {
        "label": scenario.label,
        "parameters": scenario.swept,
        "until": defined(scenario.settings["until"]),
        "warmup": scenario.warmup,
        "events": sum(record["events"] for record in records),
        "digest": fingerprint([record["digest"] for record in records])[:16],
    }


def _columns(rows: list[dict[str, float | None]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _default_figures(firsts: list[dict[str, Any]], entries: list[dict[str, Any]]) -> list[str]:
    """Choose the pooled means and rates, and of those the ones that were not always 0."""
    pooled = list(dict.fromkeys(name for record in firsts for name in record["figures"]))
    main = [name for name in pooled if is_main(name)] or pooled
    lively = [
        name
        for name in main
        if any(entry["estimates"].get(name, {}).get(f) for entry in entries for f in ("mean", "sd"))
    ]
    return lively or main


def _run_warnings(sample: Sample, scenarios: Sequence[Scenario]) -> Iterator[str]:
    runs = sample.runs(0, len(sample))
    counts = Counter(
        (run.scenario, text) for run in runs for text in set(sample.records[run]["warnings"])
    )
    each = len(runs) // len(scenarios)
    for (number, text), count in sorted(counts.items())[:MOST_RUN_WARNINGS]:
        share = f"in {count} of {each} runs: " * (each > 1)
        yield in_scenario(scenarios[number].label, share + text)
    if len(counts) > MOST_RUN_WARNINGS:
        yield f"the runs gave {len(counts) - MOST_RUN_WARNINGS} other warnings"


def _gaps(entries: list[dict[str, Any]], shown: list[str], values: list[Columns]) -> Iterator[str]:
    for entry, columns in zip(entries, values, strict=True):
        for name in shown:
            column = columns.get(name, [])
            if 0 < (undefined := column.count(None)) < len(column):
                yield in_scenario(
                    entry["label"],
                    f"{name} is undefined in {undefined} of {len(column)} observations, which its "
                    "interval leaves out",
                )


def _shortfall(sample: Sample) -> str:
    start = f"the cap of {len(sample):,} replications came before the precision was reached: "
    if math.isinf(sample.likely_size):
        return start + "a mean that is 0 or undefined has no relative half-width"
    return start + (
        f"the relative half-width is {100 * sample.precision:.3g}%; about "
        f"{math.ceil(sample.likely_size):,} are needed, so raise --max-replications"
    )

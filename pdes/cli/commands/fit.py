"""`pdes fit`."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Any

import click

from pdes.analysis.fitting.api import RESAMPLES, fit
from pdes.analysis.fitting.columns import Reading, read_observations
from pdes.analysis.fitting.result import require_picture
from pdes.analysis.fitting.times import UNITS
from pdes.cli.closing import print_rows
from pdes.cli.terminal import console
from pdes.errors import InputError
from pdes.tables.times import MINUTE

MOST_GROUPS_SHOWN = 20
TEST_HEADINGS = {"chi_square": "chi2", "kolmogorov_smirnov": "K-S", "anderson_darling": "A-D"}


@click.command("fit")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--column", metavar="NAME", help="The column to fit, if several hold numbers.")
@click.option("--by", metavar="NAME", help="Test whether the groups in this column are alike.")
@click.option(
    "--discrete/--continuous",
    default=None,
    help="The kind of families to try. Whole numbers get the discrete ones by default.",
)
@click.option("--family", "families", metavar="NAME", multiple=True, help="Try only these.")
@click.option(
    "--resamples",
    type=click.IntRange(min=0),
    default=RESAMPLES,
    show_default=True,
    help="Samples to draw for each fit's tests; 0 skips them.",
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark.")
@click.option(
    "--unit", type=click.Choice(list(UNITS)), help="The unit in which to fit times.  [default: s]"
)
@click.option(
    "--timestamps/--durations",
    default=None,
    help="Fit the gaps between the values, or the values, where their spelling leaves doubt.",
)
@click.option(
    "--day-first/--month-first", default=None, help="The order in a date such as 02/03/2026."
)
@click.option("--colon", type=click.Choice(["h:mm", "m:ss"]), help="What a time such as 4:01 is.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save a histogram with Q-Q and P-P plots, as .png, .svg or .pdf.",
)
@click.option("--force", is_flag=True, help="Replace an earlier picture.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def command(
    file: Path,
    plot: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Fit distributions to a column of the table in FILE, and rank them.

    FILE is a CSV or .xlsx file. The column may hold numbers, durations or timestamps.
    """
    if plot:
        require_picture(plot, force)
    reading = Reading(*map(options.pop, Reading._fields))
    try:
        column, values, labels = read_observations(file, reading)
        result = fit(values, by=labels, unit=reading.unit or "s", **options)
    except MemoryError:
        raise InputError(f"{file} is too large for this computer's memory") from None
    findings: dict[str, Any] = result.to_dict() | {"column": column}
    if as_json:
        print(json.dumps(findings, indent=2))
    else:
        _print_data(findings, reading.by)
        _print_fits(findings)
        if findings["values"] == "gaps":
            _print_rate(findings["daily_rate"], findings["unit"])
        if findings["discrete"] and options["discrete"] is None and not options["families"]:
            console().print("\nThe values are whole. If they were rounded, use --continuous.")
    for warning in result.warnings:
        logging.getLogger("pdes").warning(warning)
    if plot:
        result.plot(plot, label=_label(findings), force=force)


def _label(findings: dict[str, Any]) -> str:
    unit = f", in {findings['unit']}" if findings["unit"] else ""
    return f"{'gaps of ' * (findings['values'] == 'gaps')}{findings['column']}{unit}"


def _print_data(findings: dict[str, Any], by: str | None) -> None:
    rounding = f", taken as rounded to {findings['step']:g}" if findings["step"] else ""
    serial = {"lag-1 correlation": round(findings["autocorrelation"]["by_lag"][0], 3)}
    within = f", within each {by}" if by and findings["values"] == "gaps" else ""
    print_rows(_label(findings) + within + rounding, [findings["summary"] | serial])
    if test := findings["kruskal_wallis"]:
        title = f"By {by}: Kruskal-Wallis H = {test['statistic']:.4g}, p = {test['p']:.3g}"
        if len(test["groups"]) > MOST_GROUPS_SHOWN:
            title += f"; the first {MOST_GROUPS_SHOWN} of {len(test['groups']):,} groups"
        print_rows(title, test["groups"][:MOST_GROUPS_SHOWN])


def _print_rate(test: dict[str, Any] | None, unit: str) -> None:
    screen = console()
    if test is None:
        screen.print("\nThe log is too short or too coarse to test the rate over the day.")
        return
    evidence = f"chi2 = {test['statistic']:.4g}, p = {test['p']:.3g}"
    if not (process := test["process"]):
        screen.print(f"\nNo sign that the rate changes over the day: {evidence}")
        return
    starts = [round(time * UNITS[unit] / MINUTE) for time in process["times"]]
    rows = [
        {"from": f"{start // 60:02}:{start % 60:02}", f"arrivals per {unit}": float(f"{rate:.4g}")}
        for start, rate in zip(starts, process["rates"], strict=True)
    ]
    print_rows(f"The rate changes over the day: {evidence}", rows)
    screen.print(f"\nReady to paste, with time in {unit} from midnight", style="bold")
    screen.print(process["text"], soft_wrap=True)
    if process["hours_observed"] < 24:
        screen.print(f"The log covers {process['hours_observed']:g} hours; the others get rate 0.")
    if process["days_off"]:
        screen.print(f"Days without any arrival are left out: {process['days_off']:,}.")


def _print_fits(findings: dict[str, Any]) -> None:
    fits, title = findings["fits"], "Fits by AIC"
    if findings["resamples"]:
        title += f", with p-values from {findings['resamples']} resamples"
    if 0 < findings["tested"] < findings["summary"]["count"]:
        title += f" of {findings['tested']:,} of the values"
    rows = []
    for each in fits:
        row = {"family": each["family"], "AIC": round(each["aic"], 1)}
        row["+AIC"] = round(each["aic"] - fits[0]["aic"], 1)
        for name, heading in TEST_HEADINGS.items() if findings["resamples"] else ():
            test = each["tests"].get(name)
            row[heading] = float(f"{test['statistic']:.3g}") if test else None
            row[f"{heading} p"] = test["p"] if test else None
        rows.append(row)
    print_rows(title, rows)
    screen = console()
    screen.print("\nReady to paste", style="bold")
    for each in fits:
        # A table would fold a long one, and a folded one cannot be pasted.
        screen.print(each["text"], soft_wrap=True)
    by_reason: dict[str, list[str]] = {}
    for family, reason in findings["left_out"].items():
        by_reason.setdefault(reason, []).append(family)
    if by_reason:
        screen.print("\nLeft out", style="bold")
    for reason, families in by_reason.items():
        screen.print(f"{', '.join(families)}: {reason}")

"""Peak memory: its growth in a run ten times as long, and its size for each LP."""

from pathlib import Path

from _runs import KERNELS, PHOLD, pdes, row, sets

FLOOD = Path(__file__).parent / "models" / "flood.py"


def peak(summary):
    return summary["memory"]["peak_bytes"]


def growth(name, words, until):
    short, long = (peak(pdes("run", *words, "--until", end)) for end in (until, 10 * until))
    row(name, f"{short / 2**20:.1f} MiB", f"{long / 2**20:.1f} MiB", f"{long / short - 1:+.1%}")


def main():
    for model in ("phold", FLOOD):
        pdes("run", model, "--until", 2)  # The compiler's memory is not to be counted.
    row("run", "short", "10 times as long", "growth")
    for kernel, words in KERNELS.items():
        growth(f"PHOLD, {kernel}", ["phold", *words], 100)
    for kernel in ("conservative", "timewarp"):
        growth(f"flood, {kernel}", [FLOOD, *KERNELS[kernel], "--partition", "block"], 100_000)
    row("huge PHOLD", "set-up", "bytes for each LP, over all ranks")
    for kernel, words in KERNELS.items():
        bare = pdes("run", "phold", *sets(lps=2, events=1), *words, "--until", 5)
        huge = pdes("run", "phold", *sets(**PHOLD["huge"]), *words, "--until", 5)
        each = huge["ranks"] * (peak(huge) - peak(bare)) / huge["lps"]
        row(kernel, f"{huge['seconds']['setup']:.2f} s", f"{each:.0f}")


if __name__ == "__main__":
    main()

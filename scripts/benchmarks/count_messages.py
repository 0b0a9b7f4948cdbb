"""Counts what the protocols send as ranks are added, with the same work for each rank.

The real kernels run on the simulated network, within this process. These are counts, not times.
"""

from _runs import row

import pdes
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network
from pdes_models import phold, roundabout

MODELS = {
    "ring": (lambda ranks: roundabout.build(junctions=100 * ranks), 200),
    "PHOLD": (lambda ranks: phold.build(lps=256 * ranks, events=16), 1.5),
}


def main():
    row("model", "kernel", "ranks", "messages", "null messages", "GVT rounds", "efficiency")
    for name, (build, until) in MODELS.items():
        for kernel in ("conservative", "timewarp"):
            for ranks in (16, 64, 256):
                model, network = build(ranks), Network(ranks, 1, delay=1, stall_chance=0)
                result = run_simulated(
                    model, network, kernel=kernel, until=until, partition="block"
                )
                assert result.digest == pdes.run(model, until=until).digest
                events, sync = result.events, result.sync
                counts = sync.messages, sync.null_messages, sync.gvt_rounds
                each = (f"{count / events.committed:.2g}" for count in counts)
                row(name, kernel, ranks, *each, f"{events.committed / events.processed:.1%}")


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""New registrations at the LMA, against a bare echo server. docs/performance.md has the method."""

from typing import Any

from anchors import Anchor, running_anchor
from figures import QUICK, ROUNDS, chosen, hand_in
from labs import LMA


def both_reports(anchor: Anchor, nodes: int, window: int) -> tuple[Any, Any]:
    """The same load meets an empty LMA, and then the echo server in its place."""
    def load() -> Any:
        return anchor.load("--nodes", nodes, "--window", window)

    anchor.start()
    idle = anchor.cpu_seconds()
    own = load() | {"lma_cpu_seconds": anchor.cpu_seconds() - idle}
    anchor.stop()
    with anchor.ready("lma", "pmip-traffic", "echo", LMA, "--timeout", "120s"):
        return own, load()


def throughput(anchor: Anchor) -> None:
    nodes = 10_000 if QUICK else 200_000
    own, echo = zip(*[both_reports(anchor, nodes, 32) for _ in range(ROUNDS)])
    hand_in(f"registrations of {nodes:,} new nodes, 32 outstanding, against the echo server",
            "a second", [run["rate"] for run in own], [run["rate"] for run in echo], at_least=0.8)
    hand_in("CPU time of pmip-traffic load for each of those, against the LMA's", "µs",
            [run["cpu_seconds"] / nodes * 1e6 for run in own],
            [run["lma_cpu_seconds"] / nodes * 1e6 for run in own], at_most=1)


def latency(anchor: Anchor) -> None:
    own, echo = zip(*[both_reports(anchor, 1_000 if QUICK else 20_000, 1) for _ in range(ROUNDS)])
    hand_in("PBU to PBA, one outstanding, median, against the echo server", "µs",
            [run["latency_us"]["p50"] for run in own], [run["latency_us"]["p50"] for run in echo],
            at_most=1.5)


def main() -> None:
    parts = chosen({"throughput": throughput, "latency": latency})
    with running_anchor("signalling") as anchor:
        anchor.stop()
        for part in parts.values():
            part(anchor)


if __name__ == "__main__":
    main()

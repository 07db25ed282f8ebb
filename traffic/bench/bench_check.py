#!/usr/bin/env python3
"""pmip-conform check on a million messages, against tshark. docs/performance.md has the method."""

import json
import os
import tempfile
from functools import partial
from pathlib import Path

from anchors import running_anchor
from figures import QUICK, chosen, compare, cpu_seconds
from labs import BUILD, output_of

EXCHANGES = 10_000 if QUICK else 500_000
NODES = EXCHANGES // 5


def record(capture: Path) -> None:
    with running_anchor("check") as anchor:
        anchor.lab.run("capture", "start", "core")
        anchor.load("--nodes", NODES, "--count", EXCHANGES, "--rate", 50_000, "--window", 32,
                    "--mix", "attach=3,refresh=4,handover=2,detach")
        anchor.lab.run("capture", "stop", str(capture))


def tell_story(capture: Path) -> None:
    """The capture by which the plugin is measured, made longer."""
    writer = Path(__file__).parents[2] / "dissector/analysis/tests/bench_dissection.py"
    output_of(str(writer), str(capture), str(EXCHANGES))


def measure(capture: Path, nodes: str) -> None:
    check = [str(BUILD / "bin/pmip-conform"), "check", "--json", str(capture)]
    report = json.loads(output_of(*check))
    compare(f"tshark reading {report['messages']:,} messages of {nodes}, against pmip-conform "
            "check", "CPU s", partial(cpu_seconds, ["tshark", "-n", "-r", str(capture)]),
            partial(cpu_seconds, check), at_least=10)


def main() -> None:
    parts = chosen({"in-turn": (tell_story, "10,000 nodes in turn"),
                    "at-random": (record, f"{NODES:,} nodes at random")})
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WIRESHARK_CONFIG_DIR"] = folder
        capture = Path(folder, "capture")
        for write, nodes in parts.values():
            write(capture)
            measure(capture, nodes)


if __name__ == "__main__":
    main()

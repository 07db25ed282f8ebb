#!/usr/bin/env python3
"""pmip-conform check on a million messages, against tshark. docs/performance.md has the method."""

import json
import os
import tempfile
from functools import partial
from pathlib import Path

from anchors import running_anchor
from figures import QUICK, compare, cpu_seconds
from labs import BUILD, output_of

EXCHANGES = 10_000 if QUICK else 500_000
NODES = EXCHANGES // 5


def record(capture: Path) -> None:
    with running_anchor("check") as anchor:
        anchor.lab.run("capture", "start", "core")
        anchor.load("--nodes", NODES, "--count", EXCHANGES, "--rate", 50_000, "--window", 32,
                    "--mix", "attach=3,refresh=4,handover=2,detach")
        anchor.lab.run("capture", "stop", str(capture))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WIRESHARK_CONFIG_DIR"] = folder
        capture = Path(folder, "messages.pcapng")
        record(capture)
        check = [str(BUILD / "bin/pmip-conform"), "check", "--json", str(capture)]
        report = json.loads(output_of(*check))
        if report["findings"]:
            raise SystemExit(f"the capture is not lawful: {report['findings'][0]}")
        compare(f"tshark reading {report['messages']:,} messages, against pmip-conform check",
                "CPU s", partial(cpu_seconds, ["tshark", "-n", "-r", str(capture)]),
                partial(cpu_seconds, check), at_least=10)


if __name__ == "__main__":
    main()

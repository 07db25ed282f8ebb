#!/usr/bin/env python3
"""tshark on 200,000 messages: with the plugin, against the stock dissector alone.

With the arguments FILE EXCHANGES it only writes such a capture.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from figures import compare, cpu_seconds
from story_packets import MAG1, MAG2, registration, write_pcap

NODES = 10_000
EXCHANGES = 100_000


def frames(exchanges: int = EXCHANGES) -> Iterator[tuple[float, bytes, int]]:
    """Every node attaches, and is then handed over and refreshed in turn."""
    for number in range(exchanges):
        lap, node = divmod(number, NODES)
        mag, time = (MAG1, MAG2)[(lap + 1) // 2 % 2], number / 1000
        handoff = (5, 3)[lap % 2] if lap else 1
        build = partial(registration, mag, node, number % 65536, time, handoff=handoff)
        yield time, build(), 0
        yield time + 0.0005, build(status=0), 0


def main() -> None:
    if b"pmiplab.so" in subprocess.run(["tshark", "-G", "plugins"], capture_output=True).stdout:
        raise SystemExit("the baseline needs a tshark without the plugin: make uninstall-plugin")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["WIRESHARK_CONFIG_DIR"] = folder
        capture = Path(folder, "messages.pcap")
        write_pcap(capture, frames())
        plugin = [f"{os.environ['PMIP_BUILD']}/bin/pmip-lab", "dissect", str(capture), "-n"]
        stock = ["tshark", "-r", str(capture), "-n"]
        compare("tshark with the plugin, 200,000 messages", "CPU s",
                partial(cpu_seconds, plugin), partial(cpu_seconds, stock), at_most=1.5)


if __name__ == "__main__":
    if sys.argv[1:]:
        write_pcap(Path(sys.argv[1]), frames(int(sys.argv[2])))
    else:
        main()

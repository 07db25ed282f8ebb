#!/usr/bin/env python3
"""How far the events of a schedule, and the gaps of handovers, are from their plan."""

import json
import signal
import tempfile
from pathlib import Path

from figures import ROUNDS, hand_in
from labs import Lab

NODES, GAP, LEAD = 5, 0.05, 0.02
MODES = ("plain", "reactive", "predictive")


def schedule() -> str:
    """Each node moves once a second through the modes, with other events in between."""
    lines = [f"{3 * ROUNDS}s end"]
    for node in range(1, NODES + 1):
        lines.append(f"setup attach mn{node} mag1")
        for second in range(3 * ROUNDS):
            lines += [f"{second + 0.1 * node:.1f} handover mn{node} mag{(second + 1) % 3 + 1} "
                      f"--mode {MODES[second % 3]} --gap {GAP} --lead {LEAD}",
                      f"+30ms impair internet --delay {node}ms",
                      "+10ms ctl lma show pools"]
        lines += [f"{0.1 * node + 0.09:.2f} udp cn mn{node} --both --rate 100"]
    return "\n".join(lines)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the lab is taken down
    with (tempfile.TemporaryDirectory() as folder,
          Lab("schedule", "campus").running("mags=3", f"nodes={NODES}", "neighbours=yes") as lab):
        path = Path(folder, "bench.play")
        path.write_text(schedule())
        events = json.loads(lab.run("play", str(path), "--json"))["events"]
        commands = [json.loads(lab.run("handover", "mn1", f"mag{(move + 1) % 3 + 1}", "--gap",
                                       str(GAP), "--json")) for move in range(3 * ROUNDS)]
    moves = [event for event in events if event["event"] == "handover"]
    for name, errors in {
        "play, link down": [move["link_down"] - move["planned"] - LEAD for move in moves],
        "play, gap": [move["link_up"] - move["link_down"] - GAP for move in moves],
        "play, an impairment in force": [event["ended"] - event["planned"] for event in events
                                         if event["event"] == "impair"],
        "play, a daemon's answer to a command": [event["ended"] - event["planned"]
                                                 for event in events if event["event"] == "ctl"],
        "play, a stream's start": [event["began"] - event["planned"] for event in events
                                   if event["event"] == "udp"],
        "handover --gap": [move["link_up"] - move["link_down"] - GAP for move in commands],
    }.items():
        hand_in(f"{name}: distance from the plan", "ms", [1000 * abs(error) for error in errors],
                limit=1)


if __name__ == "__main__":
    main()

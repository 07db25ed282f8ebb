#!/usr/bin/env python3
"""Plain, reactive and predictive handover: the loss, and the time from link up to the first packet.

The floors come from a second lab, in which no daemon runs. docs/performance.md has the method.
"""

import csv
import json
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from figures import ROUNDS, hand_in
from labs import BUILD, Lab, wait_until

STOPWATCH = str(BUILD / "tests/bench-radio")
MODES = ("plain", "reactive", "predictive")
RATE, GAP_MS = 10_000, 50
RADIO, LMA = "mn1-wlan0", "2001:db8:200::1"


class Move(NamedTuple):
    """Nanoseconds since 1970."""
    down: int
    up: int


class Packet(NamedTuple):
    sequence: int
    arrived: int


class HandoverLab(Lab):
    """The fast-handover topology, whose node goes to and fro between two MAGs."""

    def __init__(self, name: str) -> None:
        super().__init__(name, "fast-handover")
        self.here, self.there = "mag1", "mag2"

    def switch_radio(self, mode: str = "plain") -> Move:
        """The schedule ends later, or the player's exit would compete with what is measured."""
        schedule = f"0 handover mn1 {self.there} --mode {mode} --gap {GAP_MS}ms\n+150ms end\n"
        record = subprocess.run((*self.command, "play", "-", "--json"), input=schedule, text=True,
                                stdout=subprocess.PIPE, check=True).stdout
        move = json.loads(record)["events"][0]
        self.here, self.there = self.there, self.here
        return Move(round(move["link_down"] * 1e9), round(move["link_up"] * 1e9))

    def shows(self, mag: str, table: str) -> bool:
        return bool(json.loads(self.run("ctl", mag, "--json", "show", table)))

    def has_settled(self) -> bool:
        return not (self.shows(self.there, "bindings") or self.shows(self.there, "handovers")
                    or self.shows(self.here, "handovers")) and self.shows(self.here, "bindings")

    def hand_over(self, mode: str) -> Move:
        move = self.switch_radio(mode)
        wait_until(self.has_settled, f"the end of a {mode} handover")
        return move

    def floor(self, probe: str, *arguments: str) -> float:
        """Milliseconds from link up to the arrival of what the carrier event set off."""
        with self.start(self.there, STOPWATCH, probe, RADIO, *arguments) as process:
            assert process.stdout
            process.stdout.readline()
            move = self.switch_radio()
            times = process.stdout.read().split()
        if not times:
            raise SystemExit(f"the {probe} probe saw no carrier event, or no packet")
        return (int(times[1]) - move.up) / 1e6


@contextmanager
def downlink(lab: Lab, log: Path) -> Iterator[None]:
    ready = log.with_name("ready")
    receiver = lab.start("mn1", "pmip-traffic", "receive", "--json", "--log", str(log),
                         "--ready", str(ready))
    wait_until(ready.exists, "the receiver")
    sender = lab.start("cn", "pmip-traffic", "send", lab.run("address", "mn1"),
                       "--rate", str(RATE), "--duration", "1h")
    try:
        wait_until(lambda: log.stat().st_size > 0, "the stream")
        yield
    finally:
        for process in (sender, receiver):
            process.terminate()
            report = process.communicate()[0]
    if json.loads(report)["socket_drops"]:
        raise SystemExit("the receiver's own socket overflowed: the machine is too busy")


def read_log(log: Path) -> list[Packet]:
    with log.open() as file:
        return [Packet(int(row["sequence"]), int(row["arrived"].replace(".", "")))
                for row in csv.DictReader(file)]


def first_packet_ms(move: Move, packets: list[Packet]) -> float:
    return (min(packet.arrived for packet in packets if packet.arrived > move.up) - move.up) / 1e6


def count_losses(moves: list[Move], packets: list[Packet]) -> dict[Move, int]:
    """A move answers for what is missing from the last arrival before it until the next move."""
    received = {packet.sequence for packet in packets}
    edges = [max(packet.sequence for packet in packets if packet.arrived < move.down)
             for move in moves] + [max(received)]
    return {move: len(set(range(first, last)) - received)
            for move, first, last in zip(moves, edges, edges[1:])}


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the labs are taken down
    moves: dict[str, list[Move]] = {mode: [] for mode in MODES}
    round_trips, deliveries = [], []
    with (tempfile.TemporaryDirectory() as folder,
          HandoverLab("floor").running("--no-start", "*") as bare,
          HandoverLab("handover").running("--set", "mag*", "max-update-rate = 100") as lab):
        log = Path(folder, "log")
        bare.run("attach", "mn1", "mag1")
        lab.run("attach", "mn1", "mag1", "--wait")
        with downlink(lab, log):
            for _ in range(3 * ROUNDS):
                for mode in MODES:
                    moves[mode].append(lab.hand_over(mode))
                round_trips.append(bare.floor("round-trip", LMA))
                deliveries.append(bare.floor("delivery", str(bare.folder / "netns/mn1"), "wlan0"))
        packets = read_log(log)
    lost = count_losses(sorted(move for mode in MODES for move in moves[mode]), packets)

    for mode, floor, samples, target in (
            ("plain", "a round trip to the LMA", round_trips, 3),
            ("reactive", "a round trip to the LMA", round_trips, None),
            ("predictive", "one delivery", deliveries, 2)):
        hand_in(f"{mode} handover, link up to first packet, against the carrier event and {floor}",
                "ms", [first_packet_ms(move, packets) for move in moves[mode]], samples,
                at_most=target)
    for mode in MODES:
        hand_in(f"{mode} handover, loss, against what is sent during the gap", "packets",
                [lost[move] for move in moves[mode]],
                [(move.up - move.down) * RATE / 1e9 for move in moves[mode]])


if __name__ == "__main__":
    main()

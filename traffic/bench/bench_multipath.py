#!/usr/bin/env python3
"""One TCP flow over two unequal paths, and the time to fail over from one to the other.

docs/performance.md has the method.
"""

import json
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from figures import ROUNDS, hand_in
from labs import BUILD, Lab, wait_until
from tcp_flow import TCP_CONGESTION


class Uplink(NamedTuple):
    name: str
    label: int
    mbits: int
    delay_ms: int


WLAN, LTE = Uplink("wlan0", 9, 50, 5), Uplink("lte0", 11, 100, 25)
CN = "2001:db8:c::2"
UP_PORT, DOWN_PORT, HOST_PORT = "9002", "9003", "9000"  # the two streams' at cn, and one at mn1
TCP_FLOW = (sys.executable, str(Path(__file__).with_name("tcp_flow.py")))
SKIP_SECONDS, SPAN_SECONDS = 3, 5
HEARTBEAT_MS, INTERVALS_TO_SILENCE = 200, 5
SHARE = 0.85


def await_paths(lab: Lab, *uplinks: Uplink) -> None:
    def in_use(node: str) -> set[int]:
        paths = json.loads(lab.run("ctl", node, "--json", "show", "paths"))
        return {path["label"] for path in paths if path["state"] == "up"}

    wait_until(lambda: in_use("mag1") == in_use("lma") == {uplink.label for uplink in uplinks},
               "the paths " + " and ".join(uplink.name for uplink in uplinks))


def goodput(lab: Lab, algorithm: str) -> float:
    with lab.start("cn", *TCP_FLOW, "send", algorithm) as sender:
        assert sender.stdout
        sender.stdout.readline()
        return float(lab.run("exec", "mn1", *TCP_FLOW, "receive", CN, str(SKIP_SECONDS),
                             str(SPAN_SECONDS)))


def goodput_alone(lab: Lab, algorithm: str, uplink: Uplink, other: Uplink) -> float:
    lab.run("unplug", "mag1", other.name)
    await_paths(lab, uplink)
    result = goodput(lab, algorithm)
    lab.run("plug", "mag1", other.name)
    await_paths(lab, WLAN, LTE)
    return result


def may_use(algorithm: str) -> bool:
    with socket.socket() as probe:
        try:
            probe.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, algorithm.encode())
        except OSError as error:
            print(f"skipping TCP {algorithm}: {error.strerror}", file=sys.stderr)
            return False
    return True


def measure_bonding(lab: Lab, algorithm: str) -> None:
    both, wlan, lte = zip(*[(goodput(lab, algorithm), goodput_alone(lab, algorithm, WLAN, LTE),
                             goodput_alone(lab, algorithm, LTE, WLAN)) for _ in range(ROUNDS)])
    flow = f"one TCP flow ({algorithm}) over"
    for uplink, samples in (WLAN, wlan), (LTE, lte):
        hand_in(f"{flow} {uplink.name} alone, against its rate", "Mbit/s", samples, [uplink.mbits])
    hand_in(f"{flow} both paths, against the sum of each alone", "Mbit/s", both,
            [sum(pair) for pair in zip(wlan, lte)], at_least=SHARE)
    hand_in(f"{flow} both paths, against the sum of their rates", "Mbit/s", both,
            [WLAN.mbits + LTE.mbits], at_least=SHARE)


def longest_gaps(lab: Lab, cut: Callable[[], object]) -> tuple[float, float]:
    """Milliseconds without a packet, downlink and uplink, in a flow that prefers WLAN."""
    with tempfile.TemporaryDirectory() as folder:
        ready = {node: Path(folder, node) for node in ("mn1", "cn")}
        receivers = [lab.start(node, "pmip-traffic", "receive", "--json", "--port", port,
                               "--timeout", "60s", "--ready", str(ready[node]))
                     for node, port in (("mn1", HOST_PORT), ("cn", UP_PORT))]
        wait_until(lambda: all(file.exists() for file in ready.values()), "the receivers")
    send = ("pmip-traffic", "send", "--rate", "1000", "--duration", "60s")
    senders = [lab.start("cn", *send, lab.run("address", "mn1"), "--port", HOST_PORT,
                         "--source-port", DOWN_PORT),
               lab.start("mn1", *send, CN, "--port", UP_PORT)]
    time.sleep(1)
    cut()
    await_paths(lab, LTE)
    time.sleep(0.5)
    for sender in senders:
        sender.terminate()
        sender.communicate()
    reports = [json.loads(receiver.communicate()[0]) for receiver in receivers]
    if not all(report["streams"] and report["streams"][0]["ended"] for report in reports):
        raise SystemExit("a stream did not outlive the loss of its path")
    return reports[0]["longest_gap_ms"], reports[1]["longest_gap_ms"]


def measure_failover(lab: Lab) -> None:
    carrier, black_hole = [], []
    for _ in range(ROUNDS):
        carrier.append(longest_gaps(lab, lambda: lab.run("unplug", "mag1", WLAN.name)))
        lab.run("plug", "mag1", WLAN.name)
        await_paths(lab, WLAN, LTE)
        black_hole.append(longest_gaps(lab, lambda: lab.run("impair", WLAN.name, "--loss", "100%")))
        lab.run("impair", WLAN.name, "--loss", "0%")
        await_paths(lab, WLAN, LTE)
    down, up = zip(*carrier)
    hand_in("failover by carrier, downlink gap, against the round trip of the other path", "ms",
            down, [2 * LTE.delay_ms])
    hand_in("failover by carrier, uplink gap, against the difference of the delays", "ms",
            up, [LTE.delay_ms - WLAN.delay_ms])
    for way, samples in zip(("downlink", "uplink"), zip(*black_hole)):
        hand_in(f"failover by black hole, {way} gap, against five heartbeat intervals", "ms",
                samples, [INTERVALS_TO_SILENCE * HEARTBEAT_MS])


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the lab is taken down
    weights = ", ".join(f'"{uplink.label}:{uplink.mbits // WLAN.mbits}"' for uplink in (WLAN, LTE))
    options = ["--set", "*", f"heartbeat-interval = {HEARTBEAT_MS}ms"]
    for setting in ('distribution = "per-packet"', f"weights = {{{weights}}}",
                    f'path-rules = {{"probe udp sport {UP_PORT}-{DOWN_PORT} via 9,11"}}'):
        options += ["--set", "*", f'node "cpe@example.org" {{ {setting} }}']
    with Lab("multipath", "multipath").running(*options) as lab:
        for uplink in WLAN, LTE:
            lab.run("impair", uplink.name, "--rate", f"{uplink.mbits}mbit",
                    "--delay", f"{uplink.delay_ms}ms")
        await_paths(lab, WLAN, LTE)
        lab.run("exec", "mn1", str(BUILD / "libexec/pmiplab/lab-await"), "lan0", "30")
        for algorithm in filter(may_use, ("cubic", "bbr")):
            measure_bonding(lab, algorithm)
        measure_failover(lab)


if __name__ == "__main__":
    main()

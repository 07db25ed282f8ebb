#!/usr/bin/env python3
"""TCP and small packets from cn through LMA and MAG to a node, against the kernel's own forwarding.

docs/performance.md has the method.
"""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

from figures import QUICK, chosen, hand_in, in_turns
from labs import CN, LMA, MAG1, MAG2, Lab
from udp_flood import PORT as FLOOD_PORT

SKIP, SPAN = ("0.1", "0.3") if QUICK else ("0.3", "1.5")
BINDINGS, RULES = 1_000 if QUICK else 100_000, 16
PREFIX, ROUTER, NODE = "2001:db8:1000::/64", "2001:db8:1000::1", "2001:db8:1000::2"
TCP_FLOW = (sys.executable, str(Path(__file__).with_name("tcp_flow.py")))
UDP_FLOOD = (sys.executable, str(Path(__file__).with_name("udp_flood.py")))


class Way(NamedTuple):
    lab: Lab
    address: str  # the node's


def start_lab(stack: ExitStack, name: str, *options: str) -> Lab:
    return stack.enter_context(
        Lab(name, "handover").running("--offload", "--no-start", "mag2", *options))


def without_daemons(stack: ExitStack, name: str) -> Lab:
    lab = start_lab(stack, name, "--no-start", "lma", "--no-start", "mag1")
    lab.run("attach", "mn1", "mag1")
    for node in "lma", "mag1":
        lab.run("exec", node, "sysctl", "--quiet", "net.ipv6.conf.all.forwarding=1")
    lab.ip("mag1", f"address add {ROUTER}/64 dev mn1-wlan0 nodad")
    lab.ip("mn1", f"address add {NODE}/64 dev wlan0 nodad", f"route add default via {ROUTER}")
    return lab


def plain(stack: ExitStack) -> Way:
    lab = without_daemons(stack, "plain")
    lab.ip("lma", f"route add {PREFIX} via {MAG1}")
    lab.ip("mag1", f"route add {CN} via {LMA}")
    return Way(lab, NODE)


def vxlan(stack: ExitStack) -> Way:
    lab = without_daemons(stack, "vxlan")
    for node, local, remote, beyond, own, other in (("lma", LMA, MAG1, PREFIX, 1, 2),
                                                    ("mag1", MAG1, LMA, CN, 2, 1)):
        lab.ip(node, f"link add tunnel up type vxlan id 1 local {local} remote {remote} "
                     "dstport 4789 dev core",
               f"address add fe80::{own}/64 dev tunnel nodad",
               f"route add {beyond} via fe80::{other} dev tunnel")
    return Way(lab, NODE)


def tunnelled(stack: ExitStack, engine: str, name: str = "") -> Way:
    lab = start_lab(stack, name or engine, "--engine", engine)
    lab.run("attach", "mn1", "mag1", "--wait")
    return Way(lab, lab.run("address", "mn1"))


def crowded(stack: ExitStack) -> Way:
    """The flood matches only the last of the node's rules."""
    lab, address = tunnelled(stack, "ebpf", "crowded")
    lab.run("exec", "mag2", "pmip-traffic", "load", LMA, "--source", MAG2, "--first", "2",
            "--nodes", str(BINDINGS - 1), "--timeout", "5s", "--progress", "0")
    for port in range(FLOOD_PORT - RULES + 1, FLOOD_PORT + 1):
        lab.run("ctl", "lma", "flow", "add", "mn1@example.org", f"port{port}", "udp", "dport",
                str(port), "via", "mag1")
    return Way(lab, address)


def goodput(way: Way) -> float:
    with way.lab.start("cn", *TCP_FLOW, "send", "cubic") as sender:
        assert sender.stdout
        sender.stdout.readline()
        return float(way.lab.run("exec", "mn1", *TCP_FLOW, "drain", CN, SKIP, SPAN)) / 1000


def packet_rate(way: Way) -> float:
    way.lab.ip("cn", "link set internet gso_max_segs 1")
    with way.lab.start("mn1", *UDP_FLOOD, "count", SKIP, SPAN) as sink:
        assert sink.stdout
        sink.stdout.readline()
        with way.lab.start("cn", *UDP_FLOOD, "send", way.address) as sender:
            rate = sink.stdout.readline()
            sender.terminate()
    way.lab.ip("cn", "link set internet gso_max_segs 65535")
    if sink.returncode:
        raise SystemExit("the flood was not counted")
    return float(rate)


WAYS: dict[str, Callable[[ExitStack], Way]] = {
    "plain": plain, "vxlan": vxlan, "crowded": crowded,
    "ebpf": partial(tunnelled, engine="ebpf"), "portable": partial(tunnelled, engine="portable"),
}


class Row(NamedTuple):
    measure: Callable[[Way], float]
    name: str
    way: str
    baseline: str
    at_least: float | None


UNITS = {goodput: "Gbit/s", packet_rate: "packets/s"}
PARTS = {
    "ebpf-tcp": [
        Row(goodput, "TCP, eBPF engine, against plain routing", "ebpf", "plain", 0.9),
        Row(goodput, "TCP, eBPF engine, against kernel VXLAN", "ebpf", "vxlan", 1)],
    "ebpf-packets": [
        Row(packet_rate, "64-byte packets, eBPF engine, against plain routing",
            "ebpf", "plain", 0.75),
        Row(packet_rate, "64-byte packets, eBPF engine, against kernel VXLAN",
            "ebpf", "vxlan", None)],
    "crowded": [
        Row(packet_rate, f"64-byte packets, eBPF engine, {BINDINGS:,} bindings and {RULES} flow "
            "rules, against one binding", "crowded", "ebpf", 0.9)],
    "portable-tcp": [
        Row(goodput, "TCP, portable engine, against plain routing", "portable", "plain", 0.15)],
    "portable-packets": [
        Row(packet_rate, "64-byte packets, portable engine, against plain routing",
            "portable", "plain", None)],
    "vxlan": [
        Row(goodput, "TCP, kernel VXLAN, against plain routing", "vxlan", "plain", None),
        Row(packet_rate, "64-byte packets, kernel VXLAN, against plain routing",
            "vxlan", "plain", None)],
}


def confirm_kernel_forwarded(lab: Lab) -> None:
    if not (lab.show("lma", "counters")["ebpf_encapsulated"]
            and lab.show("mag1", "counters")["ebpf_decapsulated"]):
        raise SystemExit("the eBPF engine forwarded nothing")
    flows = lab.show("lma", "flows")
    if flows and not max(flows, key=lambda flow: int(flow["priority"]))["packets_down"]:
        raise SystemExit("the packets did not match the last flow rule")


def ways_of(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in (row.way, row.baseline)))


def main() -> None:
    every_row = [row for rows in chosen(PARTS).values() for row in rows]
    with ExitStack() as stack:
        ways = {name: WAYS[name](stack) for name in ways_of(every_row)}
        for lab, address in ways.values():  # so that no measurement waits for a neighbour
            lab.run("exec", "cn", "ping", "-c", "1", "-w", "10", address)
        for measure, unit in UNITS.items():
            rows = [row for row in every_row if row.measure is measure]
            samples = in_turns({name: partial(measure, ways[name]) for name in ways_of(rows)})
            for name in {"ebpf", "crowded"} & set(samples):
                confirm_kernel_forwarded(ways[name].lab)
            for row in rows:
                hand_in(row.name, unit, samples[row.way], samples[row.baseline],
                        at_least=row.at_least)


if __name__ == "__main__":
    main()

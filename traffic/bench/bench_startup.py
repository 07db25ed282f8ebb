#!/usr/bin/env python3
"""How long things take to start: a lab, a MAG's many links, a long configuration.

docs/performance.md has the method.
"""

import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from figures import QUICK, ROUNDS, chosen, compare, hand_in, in_turns
from labs import BUILD, CN, Lab, output_of, wait_until

LINKS, NAMED_NODES = (50, 1_000) if QUICK else (1_000, 10_000)
PING_EACH = (sys.executable, str(Path(__file__).with_name("ping_each.py")))


def seconds_of(action: Callable[[], object]) -> float:
    start = time.monotonic()
    action()
    return time.monotonic() - start


def until_first_ping() -> float:
    start = time.monotonic()
    with Lab("first-ping", "handover").running() as lab:
        lab.run("attach", "mn1", "mag1", "--wait")
        lab.run("exec", "mn1", "ping", "-c", "1", CN)
        return time.monotonic() - start


def first_ping() -> None:
    hand_in("pmip-lab up handover, attach, first ping", "s",
            [until_first_ping() for _ in range(ROUNDS)], limit=2)


def link_address(number: int) -> str:
    return "02:10:00:00:" + number.to_bytes(2, "big").hex(":")


def mag_node(number: int) -> str:
    return f'node "n{number}@example.org" {{ link-layer = {{"{link_address(number)}"}} }}'


def lma_node(number: int) -> str:
    return f'node "n{number}@example.org" {{ prefixes = {{"2001:db8:a:{number:x}::/64"}} }}'


def configure(lab: Lab, node: str, sections: Iterable[str]) -> None:
    with open(lab.run("config", node), "a") as file:
        file.writelines(f"{section}\n" for section in sections)


def until_all_are_served(count: int) -> float:
    """One host, mn1, has the far end of every link, and is a different node on each."""
    numbers = range(1, count + 1)
    with Lab("links", "handover").running("--no-start", "mag*") as lab:
        lab.run("exec", "mn1", "sysctl", "--quiet", "net.ipv6.conf.default.accept_dad=0")
        lab.ip("mag1", *(f"link add access{number} index {1_000 + number} up type veth peer name "
                         f"node{number} index {10_000 + number} address {link_address(number)} "
                         f"netns {lab.folder}/netns/mn1" for number in numbers))
        configure(lab, "mag1", (
            f'{mag_node(number)}\naccess "access{number}" {{ technology = "802.11" '
            f'node = "n{number}@example.org" }}' for number in numbers))
        lab.run("start", "mag1")
        start = time.monotonic()
        lab.ip("mn1", *(f"link set node{number} up" for number in numbers))
        wait_until(lambda: int(lab.show("lma", "peers")[0]["sessions"]) == count, "the bindings")
        lab.run("exec", "mn1", *PING_EACH, CN, str(count))
        return time.monotonic() - start


def links() -> None:
    compare(f"{LINKS:,} links of one MAG come up, register and each carry a ping, against "
            f"{LINKS // 10}", "s", partial(until_all_are_served, LINKS),
            partial(until_all_are_served, LINKS // 10))


def seconds_to_start(lab: Lab, node: str) -> float:
    seconds = seconds_of(partial(lab.run, "start", node))
    lab.run("stop", node)
    return seconds


def named_nodes() -> None:
    idle = ("--no-start", "*")
    with (Lab("long", "handover").running(*idle) as long,
          Lab("short", "handover").running(*idle) as short):
        for node, program, section in ("lma", "pmip-lma", lma_node), ("mag1", "pmip-mag", mag_node):
            configure(long, node, map(section, range(1, NAMED_NODES + 1)))
            labs, check = {"long": long, "short": short}, (str(BUILD / "bin" / program), "-n", "-c")
            checks = in_turns({
                name: partial(seconds_of, partial(output_of, *check, lab.run("config", node)))
                for name, lab in labs.items()})
            starts = in_turns({name: partial(seconds_to_start, lab, node)
                               for name, lab in labs.items()})
            for verb, samples in ("checks", checks), ("starts with", starts):
                hand_in(f"{program} {verb} {NAMED_NODES:,} named nodes, against the lab's own file",
                        "s", samples["long"], samples["short"], limit=1)


if __name__ == "__main__":
    for part in chosen({"first-ping": first_ping, "links": links, "config": named_nodes}).values():
        part()

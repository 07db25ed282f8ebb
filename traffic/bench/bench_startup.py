#!/usr/bin/env python3
"""How long things take to start: a lab, a MAG's many links, a long configuration.

docs/performance.md has the method.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from figures import QUICK, ROUNDS, chosen, compare, hand_in, in_turns
from labs import BUILD, CN, Lab, output_of, wait_until

LINKS, NAMED_NODES = (50, 1_000) if QUICK else (1_000, 10_000)
SECTIONS, ASSOCIATIONS = (2_000, 400) if QUICK else (20_000, 4_096)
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


def peer_address(number: int) -> str:
    return f"2001:db8:f::{number:x}"


def mag_section(number: int) -> str:
    return (f"mag m{number} {{ address = {peer_address(number)} "
            f"wan-addresses = {{2001:db8:e:{number:x}::/64}} }}")


def association(number: int) -> str:
    return (f"association a{number} {{ spi = {256 + number} encryption = null integrity-key = "
            f"{number:064x} from = {peer_address(number)} to = 2001:db8::1 }}")


def served_node(number: int) -> str:
    return (f"lma l{number} {{ address = {peer_address(number)} realms = r{number}.example }}\n"
            f"neighbour n{number} {{ address = 2001:db8:e::{number:x} }}\n"
            f"node n@r{number}.example {{ link-layer = {link_address(number)} }}\n"
            f"access a{number} {{ technology = 802.11 node = n@r{number}.example }}")


def write_sections(path: Path, head: str, section: Callable[[int], str], count: int) -> None:
    path.touch(mode=0o600)
    path.write_text("\n".join([head, *map(section, range(1, count + 1))]))


def many_sections() -> None:
    plain, with_keys = "security = none", "security = esp key-file = keys"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.conf")
        write_sections(Path(folder, "keys"), "", association, ASSOCIATIONS)
        for program, security, section, what in (
                ("pmip-lma", plain, mag_section, "mag sections"),
                ("pmip-lma", with_keys, mag_section, f"MAGs and {ASSOCIATIONS:,} associations"),
                ("pmip-mag", plain, served_node, "each of lma, neighbour, node and access")):
            write_sections(path, f"address = 2001:db8::1 {security}", section, SECTIONS)
            check = partial(output_of, str(BUILD / "bin" / program), "-n", "-c", str(path))
            hand_in(f"{program} checks {SECTIONS:,} {what}", "s",
                    [seconds_of(check) for _ in range(ROUNDS)], limit=1)


if __name__ == "__main__":
    for part in chosen({"first-ping": first_ping, "links": links, "config": named_nodes,
                        "sections": many_sections}).values():
        part()

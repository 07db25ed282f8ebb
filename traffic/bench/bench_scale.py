#!/usr/bin/env python3
"""An LMA with millions of bindings: its pauses, speed, memory and restart.

docs/performance.md has the method.
"""

import math
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from anchors import LOAD, Anchor, report_of, running_anchor
from figures import QUICK, ROUNDS, chosen, compare, hand_in
from labs import LMA, MAG2
from stalls import watching

FEW, MANY, MOST = (1_000, 10_000, 30_000) if QUICK else (10_000, 1_000_000, 3_000_000)
SPAN_SECONDS = 0.3 if QUICK else 1.5
BPF_F_MMAPABLE = 0x400  # from <linux/bpf.h>
PROBE_NODES, PAUSE_LIMIT_MS = 100, 20
PROBE = ("--name", "probe#@example.org", "--nodes", str(PROBE_NODES), "--attached",
         str(PROBE_NODES), "--mix", "refresh", "--rate", "2000", "--max-update-rate", "1000",
         "--duration", "10min")
PATTERNS = 1_000
# RFC 5847 3.2: an unsolicited Heartbeat Response with a Restart Counter. The kernel sums it.
ANNOUNCE_RESTART = f"""import socket
with socket.socket(socket.AF_INET6, socket.SOCK_RAW, 135) as mag:
    mag.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_CHECKSUM, 4)
    mag.bind(("{MAG2}", 0))
    mag.sendto(bytes.fromhex("3b020d000000 0003 00000000 0100 1c0400000001 01020000"), ("{LMA}", 0))
"""


class Crowd:
    """An LMA and the nodes that it holds, which outlive each run of pmip-traffic load."""

    def __init__(self, stack: ExitStack, name: str, nodes: int) -> None:
        # Without the delay a detach frees its binding, and the next attach makes a new one.
        self.anchor = stack.enter_context(running_anchor(name, "min-delay-before-bce-delete = 0"))
        self.cast = ("--nodes", nodes, "--state", self.anchor.folder / "nodes")
        self.attached = 0

    def grow_to(self, count: int) -> Anchor:
        if count > self.attached:
            self.attached = self.anchor.load(*self.cast, "--count",
                                             count - self.attached)["attached"]
        return self.anchor

    def churn(self) -> float:
        report = self.anchor.load(*self.cast, "--mix", "attach,refresh,handover,detach",
                                  "--max-update-rate", 50_000, "--duration", SPAN_SECONDS,
                                  "--seed", time.monotonic_ns() % 2**32)
        self.attached = report["attached"]
        return float(report["rate"])


class Pauses:
    """The longest gap in the answers to a probe, beside the machine's own in the same time."""

    def __init__(self) -> None:
        self.gaps: list[float] = []
        self.stalls: list[float] = []

    def measure(self, anchor: Anchor, event: Callable[[], None], *options: str) -> None:
        with watching(self.stalls), anchor.ready("mag1", *LOAD, *PROBE, *options) as probe:
            event()
            probe.terminate()
            self.gaps.append(report_of(probe)["longest_gap_ms"])

    def hand_in(self, event: str) -> None:
        hand_in(f"longest pause while {event}, against the machine's longest stall", "ms",
                self.gaps, self.stalls, limit=PAUSE_LIMIT_MS)


def listing(large: Crowd, small: Crowd) -> None:
    anchor = large.grow_to(MANY)

    def list_all() -> None:
        if (rows := sum(1 for _ in anchor.ask("show", "bindings"))) < MANY:
            raise SystemExit(f"show bindings gave only {rows} rows")

    pauses = Pauses()
    for _ in range(ROUNDS):
        pauses.measure(anchor, list_all)
    pauses.hand_in(f"show bindings lists {large.attached:,}")


def registrations(large: Crowd, small: Crowd) -> None:
    large.grow_to(MOST)
    small.grow_to(FEW)
    compare(f"registrations at {MOST:,} bindings, against {FEW:,}", "a second", large.churn,
            small.churn, at_least=0.8)


def bpf_memory(process: Path) -> int:
    """The maps that it has mapped, and what the others that it has open are charged."""
    spans = re.findall(r"^(\w+)-(\w+) .*anon_inode:bpf-map$", (process / "maps").read_text(),
                       re.MULTILINE)
    total = sum(int(end, 16) - int(start, 16) for start, end in spans)
    for file in (process / "fdinfo").iterdir():
        with suppress(FileNotFoundError):  # a control connection may have closed since
            facts = dict(re.findall(r"^(\w+):\s*(\w+)", file.read_text(), re.MULTILINE))
            if "map_flags" in facts and not int(facts["map_flags"], 16) & BPF_F_MMAPABLE:
                total += int(facts["memlock"])
    return total


def memory(large: Crowd, small: Crowd) -> None:
    """Mapped BPF tables count as the process's files, and so are not counted twice."""
    anchor = large.grow_to(MOST)
    process, bindings = anchor.process(), anchor.sessions()
    own = 1024 * sum(map(int, re.findall(r"^(?:RssAnon|VmSwap):\s*(\d+)",
                                         (process / "status").read_text(), re.MULTILINE)))
    maps = bpf_memory(process)
    stored = sum(file.stat().st_size for file in anchor.state.iterdir())
    if not maps:
        print("the LMA has no BPF map: it runs the portable engine", file=sys.stderr)
    each = f"for each of {MOST:,} bindings"
    hand_in(f"memory of the LMA's process {each}", "bytes", [own / bindings], limit=512)
    hand_in(f"memory of its BPF maps in the kernel {each}", "bytes", [maps / bindings])
    hand_in(f"size of its state-dir {each}", "bytes", [stored / bindings])


def restart(large: Crowd, small: Crowd) -> None:
    compare(f"start after SIGKILL with {MOST:,} stored bindings, against {FEW:,}", "s",
            large.grow_to(MOST).seconds_to_recover, small.grow_to(FEW).seconds_to_recover)


def store_short_lived(anchor: Anchor) -> Path:
    """Their lifetime is just long enough for all to be there together."""
    rate = anchor.load("--nodes", MANY // 10)["rate"]
    anchor.stop()
    anchor.start()
    anchor.load("--nodes", MANY, "--lifetime", 4 * math.ceil((1.5 * MANY / rate + 1) / 4))
    anchor.stop()
    return Path(shutil.copytree(anchor.state, anchor.folder / "saved"))


def expiry(large: Crowd, small: Crowd) -> None:
    """A start gives each stored binding its lifetime anew, so that all expire at one moment."""
    def await_expiry() -> None:
        deadline = time.monotonic() + 600
        if anchor.sessions() < MANY + PROBE_NODES:
            raise SystemExit("bindings expired before the probe began: the machine is too busy")
        while anchor.sessions() > PROBE_NODES:
            if time.monotonic() > deadline:
                raise SystemExit("the bindings do not expire")
            time.sleep(0.2)

    pauses = Pauses()
    with running_anchor("expiry") as anchor:
        saved = store_short_lived(anchor)
        for _ in range(ROUNDS):
            anchor.start(saved)
            pauses.measure(anchor, await_expiry)
            anchor.stop()
    pauses.hand_in(f"{MANY:,} expire at once")


def add_patterns(anchor: Anchor) -> None:
    """They stand first, so every node's name must be found not to match them."""
    config = Path(anchor.lab.run("config", "lma"))
    config.write_text("".join(f'node "*@realm{number}.example" {{ pool = "home" }}\n'
                              for number in range(PATTERNS)) + config.read_text())


def reload(large: Crowd, small: Crowd) -> None:
    def reload_once() -> None:
        start = time.monotonic()
        anchor.lab.run("ctl", "lma", "reload")
        seconds.append(time.monotonic() - start)

    anchor, pauses = large.grow_to(MANY), Pauses()
    seconds: list[float] = []
    add_patterns(anchor)
    for _ in range(ROUNDS):
        pauses.measure(anchor, reload_once)
    pauses.hand_in(f"{large.attached:,} are fitted to a reload with {PATTERNS:,} patterns")
    hand_in("time until that reload is answered", "s", seconds)


def mag_events(large: Crowd, small: Crowd) -> None:
    """All nodes are at mag2, so that the probe at mag1 is served throughout."""
    def await_none_registered() -> None:
        deadline = time.monotonic() + 600
        while anchor.sessions() > PROBE_NODES:
            if time.monotonic() > deadline:
                raise SystemExit("the MAG's bindings stay")
            time.sleep(0.2)

    def revoke() -> None:
        """Nobody answers the BRI, so the command fails, but only when the bindings are gone."""
        list(anchor.ask("revoke", "--mag", "mag2"))
        await_none_registered()

    def announce_restart() -> None:
        anchor.lab.run("exec", "mag1", sys.executable, "-c", ANNOUNCE_RESTART)
        await_none_registered()

    with running_anchor("events") as anchor:
        add_patterns(anchor)
        anchor.lab.run("ctl", "lma", "reload")
        anchor.load("--nodes", MANY, "--source", MAG2, "--mags", 1)
        anchor.stop()
        saved = Path(shutil.copytree(anchor.state, anchor.folder / "saved"))
        for event, what in (revoke, "are revoked"), (announce_restart, "lose their MAG's state"):
            pauses = Pauses()
            for _ in range(ROUNDS):
                anchor.start(saved)
                pauses.measure(anchor, event, "--mags", "1")
                anchor.stop()
            pauses.hand_in(f"{MANY:,} {what} at once")


def main() -> None:
    parts = chosen({"listing": listing, "registrations": registrations, "memory": memory,
                    "restart": restart, "expiry": expiry, "reload": reload,
                    "mag-events": mag_events})
    with ExitStack() as stack:
        large, small = Crowd(stack, "large", MOST), Crowd(stack, "small", FEW)
        for part in parts.values():
            part(large, small)


if __name__ == "__main__":
    main()

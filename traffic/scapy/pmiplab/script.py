"""A conformance case as a scapy script, for `pmip-conform run --script FILE.py`.

The file defines `run(case: Case)`. The runner owns the links, the capture and the verdict, and each
method of Case is a request to it: conformance/script/requests.c is the other side.
"""

import json
import os
import runpy
import socket
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.packet import Packet

MAX_REPLY = 1 << 17
MAX_TEXT = 1000

Match = type[Packet] | Callable[[Packet], object]
"""A layer that the packet must have, or a function that says whether it is the wanted one."""


@dataclass(frozen=True)
class Node:
    """A `node` section of the profile."""

    identifier: str
    link_layer: str
    prefixes: list[str]


def printable(value: object) -> str:
    """Text from the wire may hold what JSON or a C string cannot."""
    text = str(value)[:MAX_TEXT]
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def matches(match: Match, packet: Packet) -> bool:
    return bool(packet.haslayer(match) if isinstance(match, type) else match(packet))


def describe(match: Match) -> str:
    return f"a {match.__name__}" if isinstance(match, type) else "a matching packet"


class Case:
    """The started device, the hosts around it, and the verdict. Times are in seconds."""

    def __init__(self, runner: socket.socket) -> None:
        self._runner = runner
        self._unclaimed: list[Packet] = []
        # By id(). Each entry keeps its packet, so that no other object gets the same id.
        self._frames: dict[int, tuple[Packet, int]] = {}
        hello = self._ask("hello")
        self.profile: dict[str, Any] = hello["profile"]
        self.role: str = hello["role"]
        self.address: str = self.profile["settings"]["address"]
        self.correspondent: str = self.profile["settings"]["correspondent"]
        self.features: frozenset[str] = frozenset(self.profile["settings"]["features"])
        self.response_time: float = hello["response-time"]
        self.settle_time: float = hello["settle-time"]

    def _ask(self, request: str, **arguments: object) -> Any:
        self._runner.send(json.dumps({"request": request, **arguments}).encode())
        reply = self._runner.recv(MAX_REPLY)
        if not reply:
            os._exit(1)  # the case is over, and no `except` of the script may go on with it
        return json.loads(reply)

    def _section(self, kind: str, name: str) -> Any:
        if name not in self.profile[kind]:
            self.unsupported(f'the profile declares no {kind} "{name}"')
        return self.profile[kind][name]

    def needs(self, role: str, *features: str) -> None:
        """The case is unsupported unless the device is this "lma" or "mag", with the features."""
        if role not in ("lma", "mag"):
            raise ValueError(f'the role is "lma" or "mag", not {role!r}')
        if role != self.role:
            self.unsupported(f"the script is for the role {role}")
        for feature in features:
            if feature not in self.features:
                self.unsupported(f'the profile does not declare the feature "{feature}"')

    def peer(self, name: str) -> str:
        """The IPv6 address of a host that the runner plays."""
        return str(self._section("peer", name)["address"])

    def node(self, name: str = "main") -> Node:
        section = self._section("node", name)
        return Node(section["identifier"], section["link-layer"], section["prefixes"])

    def attach(self, node: str = "main", *, accept: bool = True) -> None:
        """Brings a node to a MAG. Unless the runner is to `accept` its PBUs, the script answers."""
        self._ask("attach", node=node, accept=accept)

    def detach(self, node: str = "main") -> None:
        self._ask("detach", node=node)

    def command(self, name: str, node: str = "main", **variables: object) -> None:
        """Starts a command of the profile in the background. `prefix=P` sets $PMIP_PREFIX."""
        values: dict[str, object] = {"node": self.node(node).identifier, **variables}
        self._ask("command", name=name,
                  variables={f"PMIP_{key.upper()}": str(value) for key, value in values.items()})

    def send(self, packet: Packet, link: str = "core") -> Packet:
        """Sends an IPv6 or IPv4 packet on "core", or as a node on "first" or "second"."""
        if not isinstance(packet, (IPv6, IP)):
            raise TypeError("a packet must begin with IPv6() or IP()")
        if "src" not in packet.fields:
            raise ValueError("a packet needs its src, such as case.peer(NAME)")
        self._frames[id(packet)] = packet, self._ask("send", link=link, octets=list(bytes(packet)))
        return packet

    def _next(self, deadline: float) -> Packet | None:
        frame = self._ask("receive", timeout=deadline - time.monotonic())
        if frame is None:
            return None
        octets = bytes(frame["octets"])
        packet = IP(octets) if octets[0] >> 4 == 4 else IPv6(octets)
        packet.time, packet.sniffed_on = frame["time"], frame["link"]
        self._frames[id(packet)] = packet, frame["frame"]
        return packet

    def receive(self, match: Match, timeout: float | None = None) -> Packet | None:
        """The device's earliest matching packet that has not been taken yet, or None."""
        deadline = time.monotonic() + (self.response_time if timeout is None else timeout)
        for index, earlier in enumerate(self._unclaimed):
            if matches(match, earlier):
                return self._unclaimed.pop(index)
        while (packet := self._next(deadline)) is not None:
            if matches(match, packet):
                return packet
            self._unclaimed.append(packet)
        return None

    def expect(self, holds: object, expected: str, observed: object,
               packet: Packet | None = None, *, requirement: str | None = None) -> None:
        """Unless `holds`, the case fails here. `packet`, or any layer of it, is the evidence."""
        known = None if packet is None else self._frames.get(id(packet.firstlayer()))
        self._ask("expect", holds=bool(holds), expected=printable(expected),
                  observed=printable(observed), frame=known and known[1], requirement=requirement)

    def fail(self, expected: str, observed: object, packet: Packet | None = None, *,
             requirement: str | None = None) -> NoReturn:
        self.expect(False, expected, observed, packet, requirement=requirement)
        raise AssertionError("the runner has not ended the case")

    def expect_packet(self, match: Match, what: str = "", *, timeout: float | None = None,
                      requirement: str | None = None) -> Packet:
        """As `receive`, but the case fails if none comes."""
        timeout = self.response_time if timeout is None else timeout
        packet = self.receive(match, timeout)
        self.expect(packet is not None, what or describe(match), f"none within {timeout:.3g} s",
                    requirement=requirement)
        return packet

    def expect_none(self, match: Match, what: str, *, timeout: float | None = None,
                    requirement: str | None = None) -> None:
        """The case fails if such a packet has come, or comes within the settle time."""
        packet = self.receive(match, self.settle_time if timeout is None else timeout)
        self.expect(packet is None, f"no {what}", "" if packet is None else packet.summary(),
                    packet, requirement=requirement)

    def exchange(self, request: Packet, *, requirement: str | None = None) -> Packet:
        """Sends the packet on the core link and returns its answer. The case fails without one."""
        sent = type(request)(bytes(self.send(request)))
        return self.expect_packet(lambda packet: packet.answers(sent),
                                  f"an answer to {request.summary()}", requirement=requirement)

    def unsupported(self, reason: str) -> NoReturn:
        self._ask("unsupported", reason=printable(reason))
        raise AssertionError("the runner has not ended the case")

    def inconclusive(self, reason: str) -> NoReturn:
        self._ask("inconclusive", reason=printable(reason))
        raise AssertionError("the runner has not ended the case")


def main() -> None:
    """The runner calls this with the socket's descriptor and the script's path as arguments."""
    runner, path = socket.socket(fileno=int(sys.argv[1])), sys.argv[2]
    runner.set_inheritable(False)
    case = Case(runner)
    sys.path.insert(0, os.path.dirname(os.path.abspath(path)))
    try:
        run = runpy.run_path(path).get("run")
        if not callable(run):
            case.inconclusive(f"{path} defines no function run(case)")
        if (result := run(case)) is not None:
            case.inconclusive(f"{path}: run() returns {result!r}; only case.expect() judges")
    except BaseException as error:  # sys.exit(0) is no pass either
        traceback.print_exc()
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__)
                 if frame.filename == path]
        place = f"{path}:{lines[-1]}" if lines else path
        case.inconclusive(f"{place}: {type(error).__name__}: {error}")
    case._ask("finish")

#!/usr/bin/env python3
"""Writes the captures of views.bats into the current folder."""

import json
import random
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from wrappers import (FRAMES, LINKS, OVERLAYS, ROUTERS_6, Wrap, after, ethernet, ipv4, ipv6,
                      overlay, udp, wifi)

sys.path.insert(0, str(Path(__file__).parents[3] / "dissector/analysis/tests"))
from story_packets import EPOCH, LMA, MAG1, MAG2, home, message, registration  # noqa: E402

TCP = ipv6(6, struct.pack("!HHIIHHHH", 1024, 1025, 0, 0, 0x5002, 0, 0, 0))
DEPTH = 8
FAMILIES: list[Callable[[int, bytes], bytes]] = [ipv4, ipv6]


class Frame(NamedTuple):
    time: float
    data: bytes
    link: int = 101
    cut: int = 0


def block(kind: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def write(name: str, frames: Iterable[Frame], first_block: bytes = b"") -> None:
    blocks = [block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1)), first_block]
    frames = list(frames)
    links = sorted({frame.link for frame in frames})
    blocks += [block(1, struct.pack("<HHI", link, 0, 0)) for link in links]
    for time, data, link, cut in frames:
        ticks = divmod(EPOCH * 10**6 + round(time * 1e6), 1 << 32)
        kept = len(data) - cut
        blocks.append(block(6, struct.pack("<5I", links.index(link), *ticks, kept, len(data)) +
                            data[:kept]))
    Path(name).write_bytes(b"".join(blocks))


def exchange(time: float, mag: bytes, node: int, sequence: int, handoff: int, *,
             stamp: float | None = None, technology: int = 4) -> Iterator[Frame]:
    """A PBU and its acceptance. With another technology than 4, the PBA does not echo it."""
    stamp = time if stamp is None else stamp
    yield Frame(time, registration(mag, node, sequence, stamp, handoff=handoff))
    yield Frame(time + 0.01, registration(mag, node, sequence, stamp, handoff=handoff, status=0,
                                          technology=technology))


def faulty_session(time: float, node: int) -> list[Frame]:
    """One error shows within an exchange, and one only against the exchange before."""
    return [*exchange(time, MAG1, node, 1, 1, technology=3),
            *exchange(time + 1, MAG2, node, 1, 3),
            *exchange(time + 2, MAG2, node, 2, 5, stamp=time + 0.9)]


def nested(choose: random.Random, depth: int) -> Wrap:
    if not depth:
        return bytes
    inner = nested(choose, depth - 1)
    outer = overlay(choose.choice(list(OVERLAYS)), choose.choice(list(FRAMES.values())),
                    choose.choice(FAMILIES))
    return lambda packet: outer(inner(packet))


def in_fragments(packet: bytes, number: int) -> list[bytes]:
    """Two fragments of a wrapper, of either family and in either order by turns."""
    payload = after("0000 88be", ethernet())(packet)
    if number % 2:
        pair = [ipv4(47, payload[:64], 0x2000, number), ipv4(47, payload[64:], 8, number)]
    else:
        pair = [ipv6(44, struct.pack("!BBHI", 47, 0, place, number) + part)
                for place, part in ((1, payload[:64]), (64, payload[64:]))]
    return pair if number % 4 < 2 else pair[::-1]


def write_parts(prefix: str, frames: list[Frame], parts: list[int]) -> None:
    """PREFIX.json gives, for each file, the numbers that its frames have in the whole."""
    numbers: dict[str, list[int]] = {}
    for number, part in enumerate(parts, 1):
        numbers.setdefault(f"{prefix}{part}.pcapng", []).append(number)
    for name, own in numbers.items():
        write(name, (frames[number - 1] for number in own))
    Path(f"{prefix}.json").write_text(json.dumps(numbers))


def write_wrapped() -> None:
    """plain.pcapng has many sessions, and wrapped.pcapng the same frames, each session in a way
    of its own. ring*.pcapng and host*.pcapng are the latter, split by time and by MAG."""
    choose = random.Random(21)
    ways: list[tuple[tuple[int, Wrap], Wrap]] = [(link, bytes) for link in LINKS]
    ways += [(LINKS[0], overlay(name, ethernet(), outer))
             for name in OVERLAYS for outer in FAMILIES]
    ways += [(choose.choice(LINKS), nested(choose, 1 + number % DEPTH)) for number in range(40)]
    plain: list[Frame] = []
    wrapped: list[Frame] = []
    for node, ((link, frame), wrap) in enumerate(ways, 1):
        session = faulty_session(10 * node, node)
        plain += session
        wrapped += [Frame(time, frame(wrap(packet)), link) for time, packet, *_ in session]
    for number, whole in enumerate(faulty_session(5000, 500)):
        plain += [Frame(whole.time, TCP), whole]
        wrapped += [Frame(whole.time, part) for part in in_fragments(whole.data, number)]
    write("plain.pcapng", plain)
    write("wrapped.pcapng", wrapped)
    write_parts("ring", wrapped, sorted(choose.randrange(5) for _ in wrapped))
    # A first fragment goes with its second, which has the same time.
    hosts = {frame.time: 1 + (MAG2 in frame.data) for frame in plain}
    write_parts("host", wrapped, [hosts[frame.time] for frame in wrapped])


def write_tunnels() -> None:
    """A node sends faulty messages of its own through every kind of PMIPv6 tunnel."""
    node, peer = home(1)[:15] + b"\7", ROUTERS_6[:16]
    own_update = message(node, peer, 5, struct.pack("!3H", 1, 0x8000, 9))[:-1] + b"\xff"
    own_pbu = registration(node, 9, 1, 0, technology=0).replace(LMA, peer)
    forged_pbu = registration(MAG1, 9, 1, 0, technology=0)

    def tunnelled(time: float, packets: list[bytes]) -> list[Frame]:
        return [Frame(time, outer) for packet in packets for outer in (
            ipv6(41, packet, MAG1 + LMA),
            ipv6(60, bytes.fromhex("2900 040104 010100") + packet, MAG1 + LMA),
            ipv6(47, after("2000 86dd 00000007")(packet), LMA + MAG1),
            ipv4(17, udp(5437, packet)))]

    everything = [own_update, own_pbu, forged_pbu, ipv6(50, bytes(range(64)), node + peer),
                  overlay("VXLAN", ethernet(), ipv4)(own_pbu)]
    everything[-1] = ipv6(4, everything[-1], node + peer)
    session = list(exchange(1, MAG1, 1, 1, 1))
    write("during.pcapng", session + tunnelled(2, everything))
    write("before.pcapng", tunnelled(0, everything) + session)
    write("mobile-ipv6.pcapng", tunnelled(0, [own_update]) + session)


def write_unread() -> None:
    """unread.pcapng has one frame for each cause, and ordinary.pcapng none."""
    session = list(exchange(1, MAG1, 1, 1, 1))
    pbu = registration(MAG1, 2, 2, 2)
    write("empty.pcapng", [Frame(0, TCP)])
    write("ordinary.pcapng", session + [
        Frame(2, ethernet("0806", bytes)(bytes(28)), 1),
        Frame(2, ethernet("0026 424203", bytes)(bytes(35)), 1),  # STP
        Frame(2, ethernet("88cc", bytes)(bytes(30)), 1),  # LLDP
        Frame(2, bytes.fromhex("c021 09010008 00000000"), 9),  # LCP
        Frame(2, bytes.fromhex("8000") + bytes(34), 105),  # a beacon
        Frame(2, TCP, cut=30),
        Frame(2, ipv4(17, udp(53, bytes(40))), cut=44),
        Frame(2, ipv4(17, udp(53, bytes(40)), 0x2000)),
        Frame(2, ipv4(47, after("0000 88be", ethernet())(TCP + bytes(2)), 0x2000, 2)),
        Frame(2, overlay("VXLAN", ethernet(), ipv4)(TCP), cut=20),
        Frame(2, ipv6(41, pbu, MAG1 + LMA), cut=len(pbu) - 2)])
    write("unread.pcapng", session + [
        Frame(2, pbu, cut=9),
        Frame(2, overlay("VXLAN", ethernet(), ipv4)(pbu), cut=len(pbu) + 3),
        Frame(2, pbu, 147),
        Frame(2, ethernet("22f3", bytes)(pbu), 1),
        Frame(2, nested(random.Random(1), DEPTH + 1)(pbu)),
        Frame(2, ipv4(47, b"\x20\0\x65\x58")),
        Frame(2, wifi("0841")(pbu), 105),
        Frame(2, in_fragments(pbu, 1)[0]),
        Frame(2, ipv4(41, message(home(7), home(8), 5, bytes(6))))])
    vxlan = after("08000000 00000700", ethernet())
    write("own-port.pcapng", (Frame(time, ipv4(17, udp(48879, vxlan(data))))
                              for time, data, *_ in faulty_session(1, 1)))
    # L2TP, which only Wireshark unwraps.
    write("l2tp.pcapng", (Frame(time, ipv4(17, udp(1701, after("0002 0001 0001 ff03 0057")(data))))
                          for time, data, *_ in faulty_session(1, 1)))


def write_erf() -> None:
    """Endace's format: Ethernet records, every second one with two extension headers."""
    with open("endace.erf", "wb") as file:
        for number, (time, data, *_) in enumerate(faulty_session(1, 1)):
            extensions = (b"\x91" + bytes(7) + b"\x11" + bytes(7)) * (number % 2)
            frame = ethernet()(data)
            body = extensions + bytes(2) + frame + bytes(-(2 + len(frame)) % 8)
            file.write(struct.pack("<Q", int((EPOCH + time) * 2**32)) +
                       struct.pack("!BB3H", 0x82 if extensions else 2, 4, 16 + len(body), 0,
                                   len(frame)) + body)


def write_clocks() -> None:
    """A node moves to and fro. Each file is what two hosts saw, with one's clock off by LAG."""
    def story(faulty: bool) -> list[Frame]:
        frames: list[Frame] = []
        for number in range(12):
            mag, handoff = (MAG1, MAG2)[number // 3 % 2], 5 if number % 3 else 4
            frames += exchange(100.3 + number, mag, 1, number + 1, handoff)
        return frames + list(exchange(111.6, MAG2, 1, 13, 5, stamp=111.2 if faulty else 111.6))

    def late(frames: Iterable[Frame], lag: float) -> list[Frame]:
        return [frame._replace(time=frame.time + lag) for frame in frames]

    for name, frames in (("lawful", story(False)), ("faulty", story(True))):
        first, second = ([frame for frame in frames if mag in frame.data] for mag in (MAG1, MAG2))
        for lag in (-70, -4.5, -1.5, 1.5, 2.5, 4.5, 70):
            write(f"{name}-mags{lag}.pcapng", sorted(first + late(second, lag)))
            write(f"{name}-both-ends{lag}.pcapng", sorted(frames + late(frames, lag)))
        write(f"{name}-appended.pcapng", first + second)
        write(f"{name}.mag1", first)
        write(f"{name}.mag2", late(second, 2.5))


def write_doubts() -> None:
    """What could be a fault or a second clock. fault-* show one clock, and merged-* several."""
    def at(mag: bytes, *steps: tuple[float, int], lag: float = 0, stale: float = 0) -> list[Frame]:
        return [frame._replace(time=frame.time + lag) for time, handoff in steps
                for frame in exchange(time, mag, 1, round(time), handoff, stamp=time - stale)]

    attached = at(MAG1, (10, 4), (12, 5))
    write("fault-replay.pcapng", attached + at(MAG1, (12, 5), lag=3))
    write("fault-stale.pcapng", attached + at(MAG2, (13, 3), stale=5) + at(MAG2, (15, 5)))
    for lag in (-5, 5):
        write(f"merged-both-ends{lag}.pcapng",
              sorted(at(MAG1, (10, 4), (20, 5)) + at(MAG1, (10, 4), (20, 5), lag=lag)))
        write(f"merged-steady{lag}.pcapng",
              sorted(at(MAG1, (10, 4), (11, 5), lag=lag) + at(MAG2, (12, 4), (13, 5))))
        write(f"merged-once{lag}.pcapng", sorted(at(MAG1, (10, 1), lag=lag) + at(MAG2, (12, 4))))
        write(f"merged-new-mag{lag}.pcapng",
              sorted(at(MAG1, (10, 1)) + at(MAG2, (12, 4), lag=lag)))
    write("lone1.pcapng", at(MAG1, (10, 4), lag=5))
    write("lone2.pcapng", at(MAG2, (12, 4)))


def write_extensions() -> None:
    """The flags, options and messages of RFC 7028, 7161 and 8885, which the audit knows only by
    the numbers in the IANA registry. Their contents are filler, and not those RFCs' layouts."""
    def flagged(packet: bytes, position: int, flag: int) -> bytes:
        body = bytearray(packet[46:])
        body[position] |= flag
        return message(packet[8:24], packet[24:40], packet[42], bytes(body))

    def option(kind: int, data: bytes) -> bytes:
        return bytes([kind, len(data)]) + data

    options = [option(kind, b"\xa5" * (kind % 19)) * 2 for kind in (54, 56, 57, *range(65, 71))]
    frames = []
    for node, extra in enumerate(options, 1):
        pbu_flag, pba_flag = (0x20, 0x04) if extra[0] < 65 else (0x10, 0x02)
        pbu, pba = (registration(MAG1, node, 1, node, options=extra, status=status)
                    for status in (None, 0))
        frames += [Frame(node, flagged(pbu, 3, pbu_flag)),
                   Frame(node + 0.01, flagged(pba, 1, pba_flag))]
    # Without the D flag, it would be an error to accept the previous MAG's deregistration.
    for time, mag, handoff, lifetime in ((10, MAG1, 1, 9), (11, MAG2, 3, 9), (12, MAG1, 4, 0)):
        pbu, pba = (registration(mag, 20, time, time, handoff=handoff, lifetime=lifetime,
                                 status=status) for status in (None, 0))
        frames += [Frame(time, flagged(pbu, 3, 0x10)), Frame(time + 0.01, flagged(pba, 1, 0x02))]
    name = option(8, b"\1mn1@example.org")
    write("extensions.pcapng", frames + [
        Frame(20, message(MAG1, LMA, 22, b"\7\0" + name)),
        Frame(20.01, message(LMA, MAG1, 23, b"\7\x80" + name + options[2]))])


def write_names() -> None:
    def record(address: bytes, name: bytes) -> bytes:
        value = address + name + b"\0"
        return struct.pack("<HH", 2, len(value)) + value + bytes(-len(value) % 4)

    names = record(MAG1, b"mag1") + record(LMA, b"<b>\x1b[2J\xff") + bytes(4)
    write("names.pcapng", exchange(1, MAG1, 1, 1, 1), block(4, names))


if __name__ == "__main__":
    for scene in (write_wrapped, write_tunnels, write_unread, write_erf, write_clocks, write_doubts,
                  write_extensions, write_names):
        scene()

#!/usr/bin/env python3
"""Usage: write_story.py story|draft|paths|sessions|links|unaudited|damaged CAPTURE

The story also prints, for each frame, the fields that two passes must show.
"""

import random
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

from story_packets import LMA, MAG1, MAG2, home, ipv6, message, registration, write_pcap

frames: list[tuple[float, bytes, int]] = []


def tell(time: float, packet: bytes, *facts: str) -> None:
    frames.append((time, packet, 0))
    print(" ".join([str(len(frames)), *sorted(facts)]))


def exchange(time: float, request: bytes, response: bytes, *both: str) -> None:
    tell(time, request, f"response_in={len(frames) + 2}", *both)
    tell(time + 0.25, response, f"response_to={len(frames)}", "time=0.250000000", *both)


def fragments(packet: bytes, identification: int) -> list[bytes]:
    return [ipv6(packet[8:24], packet[24:40], 44,
                 struct.pack("!BxHI", 135, position, identification) + part)
            for position, part in ((1, packet[40:72]), (32, packet[72:]))]


def quotation(packet: bytes) -> bytes:
    return ipv6(LMA, MAG1, 58, bytes([4, 1, 0, 0, 0, 0, 0, 6]) + packet)


def over_udp(packet: bytes) -> bytes:
    ends = b"".join(bytes([192, 0, 2, packet[last]]) for last in (23, 39))
    start = struct.pack("!3H", 5436, 5436, len(packet) - 32)
    signal = packet[40:44] + bytes(2) + packet[46:]
    total = int.from_bytes(ends + start + signal, "big") + len(packet) - 32 + 17
    udp = start + struct.pack("!H", 0xffff - total % 0xffff) + signal
    return struct.pack("!BxH4xBB2x", 0x45, 20 + len(udp), 64, 17) + ends + udp


def tell_registrations() -> None:
    tell(0, registration(MAG1, 1, 1, 0), "unanswered=1")
    tell(1, registration(MAG1, 1, 2, 1), "retransmission_of=1", "response_in=7")
    tell(1.001, registration(MAG1, 1, 2, 1), "copy=1")
    tell(1.1, quotation(registration(MAG1, 1, 2, 1)))
    tell(1.2, registration(MAG1, 2, 2, 1.2), "response_in=6")  # another node, the same number
    tell(1.3, registration(MAG1, 2, 2, 1.2, status=130), "response_to=5", "time=0.100000000",
         "refusal=1")
    tell(1.5, registration(MAG1, 1, 2, 1, status=0), "response_to=2", "time=0.500000000")
    exchange(3, registration(MAG2, 1, 9, 3, handoff=3),
             registration(MAG2, 1, 9, 3, handoff=3, status=0), "previous_mag=2001:db8:100::2")
    exchange(4, registration(MAG1, 1, 3, 4, handoff=4, lifetime=0),
             registration(MAG1, 1, 3, 4, handoff=4, lifetime=0, status=0))
    exchange(5, registration(MAG1, 1, 4, 5, handoff=3),
             registration(MAG1, 1, 4, 5, handoff=3, status=0), "previous_mag=2001:db8:100::3")
    first, last = fragments(registration(MAG1, 3, 5, 6), 1)
    tell(6, first)
    exchange(6, last, registration(MAG1, 3, 5, 6, status=0))
    exchange(7, over_udp(registration(MAG1, 4, 6, 7)),
             over_udp(registration(MAG1, 4, 6, 7, status=0)))


def tell_tunnels() -> None:
    down, up = ipv6(home(99), home(1), 59, b""), ipv6(home(1), home(3), 59, b"")
    tell(8, ipv6(LMA, MAG1, 41, down), "tunnel.node=mn1@example.org")
    tell(8, ipv6(MAG1, LMA, 47, b"\0\0\x86\xdd" + up), "tunnel.node=mn1@example.org")
    tell(8, ipv6(LMA, MAG1, 41, up), "tunnel.node=mn3@example.org")
    tell(8, ipv6(LMA, MAG1, 41, ipv6(home(99), home(2), 59, b"")))  # it was refused
    tell(8, down)
    tell(8, quotation(down))


def tell_other_exchanges() -> None:
    number = struct.pack("!H", 7)
    for time, one, other in ((9, MAG1, MAG2), (10, MAG2, MAG1)):
        exchange(time, message(one, other, 14, number + b"\x20\0"),
                 message(other, one, 15, number + b"\x40\0"))
    tell(11, message(LMA, MAG1, 19, number + b"\0\1\x80\0"), "unanswered=1")
    tell(12, message(LMA, MAG1, 19, number + b"\0\1\xc0\0"), f"retransmission_of={len(frames)}",
         f"response_in={len(frames) + 2}")
    tell(12.5, message(MAG1, LMA, 20, number + bytes(4)), f"response_to={len(frames)}",
         "time=0.500000000")
    tell(13, message(LMA, MAG1, 19, b"\0\x08\0\1\0\0"))  # it asks for no response
    exchange(14, message(LMA, MAG1, 16, b"\1\1" + number + b"\x80\0"),
             message(MAG1, LMA, 16, b"\2\0" + number + b"\x80\0"))
    exchange(15, message(MAG1, LMA, 13, b"\0\0\0\1" + number),
             message(LMA, MAG1, 13, b"\0\1\0\1" + number))
    tell(16, message(LMA, MAG1, 13, b"\0\1\0\2" + number), "no_request=1")
    tell(17, message(LMA, MAG1, 13, b"\0\3" + bytes(4)))  # unsolicited


def tell_draft() -> None:
    """The 2010 draft, as type 200. Frame 4 grants more than was asked."""
    options = b"\x08\x10\x01mn1@example.org" + bytes([45, 6, 0, 1, 0, 10, 0, 0])

    def fmi(sequence: int, flags: int = 0) -> bytes:
        return message(LMA, MAG1, 200, struct.pack("!3H", sequence, 0x8000 | flags, 60) + options)

    def fma(sequence: int, status: int = 0, lifetime: int = 60) -> bytes:
        return message(MAG1, LMA, 200, struct.pack("!3H", sequence, status, lifetime) + options)

    exchange(0, fmi(7), fma(7))
    exchange(1, fmi(8, 0x2000), fma(8, lifetime=61))
    tell(2, fmi(3, 0x2000), "response_in=6")
    tell(2.5, fma(8, 130), "response_to=5", "time=0.500000000", "refusal=1")
    tell(3, fmi(9), "unanswered=1")
    tell(4, fmi(9), "retransmission_of=7", "response_in=9")
    tell(4.5, fma(9), "response_to=8", "time=0.500000000")
    exchange(5, over_udp(fmi(10)), over_udp(fma(10)))
    tell(6, message(MAG2, LMA, 200, fma(10)[46:]), "no_request=1")


def tell_paths() -> None:
    """One MAG has two addresses. Only the last exchange, without multipath, is a handover."""
    def path(time: int, mag: bytes, bid: int, flags: int = 0, **fields: int) -> None:
        option = bytes([63, 6, 4, 9, bid, flags, 0, 0])
        exchange(time,
                 registration(mag, 1, time, time, options=option + b"\x40\3\1\0m", **fields),
                 registration(mag, 1, time, time, options=option, status=0, **fields))

    path(1, MAG1, 1, 0x40, handoff=4)
    path(2, MAG2, 2, handoff=4)
    path(3, MAG1, 2, handoff=4, lifetime=0)
    path(4, MAG2, 2, handoff=3)
    path(5, MAG1, 1, 0x80, handoff=5)
    exchange(6, registration(MAG2, 1, 6, 6, handoff=3),
             registration(MAG2, 1, 6, 6, handoff=3, status=0), "previous_mag=2001:db8:100::2")


def tell_sessions() -> None:
    """Each handover names the MAG of its own session, whatever other sessions the node has."""
    def register(mag: bytes, node: int, *facts: str, options: bytes = b"", **fields: int) -> None:
        time = len(frames)
        request, response = (
            registration(mag, node, time, time, options=options, status=status, **fields)
            for status in (None, 0))
        exchange(time, request, response, *facts)

    def without_prefix(pbu: bytes) -> bytes:
        return message(pbu[8:24], LMA, 5, pbu[46:].replace(home(1), bytes(16)))

    def path(bid: int, mag: bytes) -> bytes:
        return bytes([63, 6, 4, 9, bid, 0, 0, 0, 64, 3, 1, 0]) + mag

    mag3, from_mag1 = MAG2[:-1] + b"\4", "previous_mag=2001:db8:100::2"
    register(MAG1, 1, options=b"\x14\3ims")
    register(MAG2, 1, options=b"\x14\3web", technology=8, handoff=6)  # it shares the prefix
    tell(5, without_prefix(registration(mag3, 1, 5, 5, options=b"\x14\4\3ims", handoff=2)),
         from_mag1, "unanswered=1")
    register(MAG1, 2)
    register(MAG2, 2, technology=8, handoff=6)
    register(mag3, 2, from_mag1, handoff=3)
    register(MAG1, 3, options=path(1, b"a"), handoff=4)
    register(MAG2, 3, options=path(2, b"a"), handoff=4)
    register(mag3, 3, "previous_mag=2001:db8:100::3", options=path(1, b"b"), handoff=4)


def tell_links() -> None:
    """A router 26 ms from the MAG shows each message twice."""
    def routed(packet: bytes) -> bytes:
        return packet[:7] + b"\x3f" + packet[8:]

    request, response = registration(MAG1, 1, 1, 0), registration(MAG1, 1, 1, 0, status=0)
    tell(0, request, "response_in=4")
    tell(0.026, routed(request), "copy=1", "response_in=3")
    tell(0.030, response, "response_to=2", "time=0.004000000")
    tell(0.056, routed(response), "copy=1", "response_to=1", "time=0.056000000")


def tell_unaudited() -> None:
    """Messages that the snap length cuts, and messages in VXLAN, which only Wireshark finds."""
    def in_vxlan(packet: bytes) -> bytes:
        inner = b"\x08" + bytes(7) + bytes(12) + b"\x86\xdd" + packet
        return ipv6(home(98), home(99), 17, struct.pack("!4H", 1, 4789, 8 + len(inner), 0) + inner)

    exchange(0, registration(MAG1, 4, 9, 0), registration(MAG1, 4, 9, 0, status=0))
    frames[-1] = (*frames[-1][:2], 13)  # the first message that is cut answers a whole one
    for node in (1, 2):  # both use the same sequence number
        tell(node, in_vxlan(registration(MAG1, node, 1, node)), f"response_in={node + 4}")
    for node in (1, 2):
        tell(node + 2, in_vxlan(registration(MAG1, node, 1, node, status=0)),
             f"response_to={node + 2}", "time=2.000000000")
    exchange(5, in_vxlan(message(MAG1, LMA, 13, b"\0\0\0\0\0\7")),
             in_vxlan(message(LMA, MAG1, 13, b"\0\1\0\0\0\7")))
    exchange(6, registration(MAG1, 3, 2, 6), registration(MAG1, 3, 2, 6, status=0))
    exchange(6.5, over_udp(registration(MAG1, 5, 3, 6)),
             over_udp(registration(MAG1, 5, 3, 6, status=0)))
    frames[-4:] = [(time, packet, 13) for time, packet, _ in frames[-4:]]

    start, count = len(frames), 20  # more open PBUs than the audit keeps of one node
    for node in range(1, count + 1):
        tell(7, registration(MAG2, node, node, 7), f"response_in={start + count + node}")
    for node in range(1, count + 1):
        tell(8, registration(MAG2, node, node, 7, status=0), f"response_to={start + node}",
             "time=1.000000000")
    # These end inside the identifier.
    frames[start:] = [(time, packet, len(packet) - 58) for time, packet, _ in frames[start:]]


def damaged() -> Iterator[tuple[float, bytes, int]]:
    """Faulty exchanges, seen in fragments, twice, cut short, quoted or with a byte changed."""
    choose = random.Random(4)
    for number in range(600):
        time, mag = number / 2, choose.choice((MAG1, MAG2))
        for status in (None, choose.choice((0, 0, 130, 158))):
            packet = registration(mag, number % 7, number, time, handoff=choose.randrange(7),
                                  technology=choose.choice((0, 4, 4)), status=status)
            changed = bytearray(packet)
            changed[choose.randrange(40, len(packet))] = choose.randrange(256)
            parts = fragments(packet, 2 * number + (status is None))
            for view in choose.choice(([packet], [packet] * 2, parts, parts[::-1] * 2, parts[:1],
                                       [packet, quotation(packet)], [bytes(changed)])):
                yield time, view, choose.randrange(len(view)) if choose.random() < 0.1 else 0


if sys.argv[1] == "story":
    tell_registrations()
    tell_tunnels()
    tell_other_exchanges()
elif sys.argv[1] == "draft":
    tell_draft()
elif sys.argv[1] == "paths":
    tell_paths()
elif sys.argv[1] == "sessions":
    tell_sessions()
elif sys.argv[1] == "links":
    tell_links()
elif sys.argv[1] == "unaudited":
    tell_unaudited()
write_pcap(Path(sys.argv[2]), frames or damaged())

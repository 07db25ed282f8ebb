#!/usr/bin/env python3
"""Usage: write_tunnels.py CAPTURE

Writes the traffic of IPv4 nodes in every tunnel format, and prints each frame's node and direction.
"""

import struct
import sys
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path

from story_packets import LMA, MAG1, MAG2, ipv6, message, padded, write_pcap

CORRESPONDENT, HOME, SHARED, MOVING = (
    IPv4Address(text).packed
    for text in ("203.0.113.2", "198.51.100.7", "198.51.100.8", "198.51.100.9"))
IPIP, UDP, GRE = 4, 17, 47
frames: list[tuple[float, bytes, int]] = []


def tell(packet: bytes, node: int = 0, direction: str = "") -> None:
    frames.append((len(frames), packet, 0))
    if node:
        print(len(frames), f"mn{node}@example.org", direction)


def ipv4(source: bytes, destination: bytes, protocol: int, payload: bytes) -> bytes:
    start = struct.pack("!BxH4xBB2x", 0x45, 20 + len(payload), 64, protocol)
    return start + source + destination + payload


def over_ipv4(source: bytes, destination: bytes, protocol: int, payload: bytes) -> bytes:
    """Between the IPv4 addresses of two gateways."""
    return ipv4(bytes([192, 0, 2, source[15]]), bytes([192, 0, 2, destination[15]]), protocol,
                payload)


def udp(port: int, payload: bytes) -> bytes:
    return struct.pack("!4H", port, port, 8 + len(payload), 0) + payload


def signal(source: bytes, destination: bytes, kind: int, fixed: bytes, node: int,
           ipv4_option: bytes, key: int | None) -> None:
    """Over both transports."""
    name = f"mn{node}@example.org".encode()
    data = padded(bytes(6) + fixed + bytes([8, len(name) + 1, 1]) + name, 0) + ipv4_option
    if key is not None:
        data += struct.pack("!BB2xI", 33, 6, key)
    packet = message(source, destination, kind, data[6:])
    tell(packet)
    tell(over_ipv4(source, destination, UDP, udp(5436, packet[40:44] + bytes(2) + packet[46:])))


def register(node: int, address: bytes, down: int | None, up: int | None) -> None:
    signal(MAG1, LMA, 5, struct.pack("!3H", node, 0x8200, 100), node,
           bytes([36, 6]) + bytes(6), down)
    signal(LMA, MAG1, 6, struct.pack("!BBHH", 0, 0x20, node, 100), node,
           bytes([37, 6, 0, 24 << 2]) + address, up)


def formats(source: bytes, destination: bytes, inner: bytes, key: int | None) -> Iterator[bytes]:
    """Those with a key, or those without."""
    gre = (b"\0\0\x08\0" if key is None else struct.pack("!HHI", 0x2000, 0x0800, key)) + inner
    for protocol, payload in [(GRE, gre)] + [(IPIP, inner)] * (key is None):
        yield ipv6(source, destination, protocol, payload)
        yield ipv6(source, destination, 60, bytes([protocol, 0, 4, 1, 4, 1, 1, 0]) + payload)
        yield over_ipv4(source, destination, protocol, payload)
        tlv = struct.pack("!xBH", protocol, len(payload))
        yield over_ipv4(source, destination, UDP, udp(5437, tlv + payload))
    if key is None:
        yield over_ipv4(source, destination, UDP, udp(5437, inner))


def converse(anchor: bytes, mag: bytes, node: int, address: bytes, down: int | None,
             up: int | None) -> None:
    for packet in formats(anchor, mag, ipv4(CORRESPONDENT, address, UDP, udp(9, b"")), down):
        tell(packet, node, "downlink")
    for packet in formats(mag, anchor, ipv4(address, CORRESPONDENT, UDP, udp(9, b"")), up):
        tell(packet, node, "uplink")


register(1, HOME, None, None)
converse(LMA, MAG1, 1, HOME, None, None)
converse(LMA, MAG1, 0, SHARED, 1, 2)  # nobody's yet

# One's downlink key is the other's uplink key.
register(2, SHARED, 1, 2)
register(3, SHARED, 2, 1)
converse(LMA, MAG1, 2, SHARED, 1, 2)
converse(LMA, MAG1, 3, SHARED, 2, 1)

# Between two MAGs, one node is known only from its context, and one only by its keys.
signal(MAG1, MAG2, 14, b"\0\1\x30\0", 4, bytes([36, 6, 24 << 2, 0]) + MOVING, None)
converse(MAG1, MAG2, 4, MOVING, None, None)
signal(MAG1, MAG2, 14, b"\0\2\x30\0", 2, bytes([36, 6, 24 << 2, 0]) + SHARED, 5)
signal(MAG2, MAG1, 15, b"\0\2\x60\0", 2, b"", 6)
converse(MAG1, MAG2, 2, SHARED, 6, 5)

write_pcap(Path(sys.argv[1]), frames)

#!/usr/bin/env python3
"""Usage: write_capture.py TECHNOLOGY [MISALIGNMENT [NODE [SEQUENCE]]]

Writes a pcapng file to standard output: a PBU on Ethernet as frame 2 and its PBA on raw IP as
frame 4, among blocks that Wireshark numbers and blocks that it does not. SEQUENCE is the
PBA's sequence number; the PBU has 1.
"""

import struct
import sys
from ipaddress import IPv6Address

LMA = IPv6Address("2001:db8:100::1").packed
MAG = IPv6Address("2001:db8:100::2").packed
ARGUMENTS = sys.argv[1:] + ["0", "mn1@example.org", "1"][len(sys.argv) - 2:]


def padded(data: bytes, multiple: int, remainder: int = 0) -> bytes:
    return data + bytes((remainder - len(data)) % multiple)


def packet(source: bytes, destination: bytes, kind: int, fields: bytes) -> bytes:
    technology, misalignment, node, _ = ARGUMENTS
    body = bytes([59, 0, kind, 0, 0, 0]) + fields + bytes([8, len(node) + 1, 1]) + node.encode()
    body = padded(body, 8, 4 + int(misalignment))
    body += bytes([22, 18, 0, 64]) + IPv6Address("2001:db8:a::").packed
    message = bytearray(padded(body + bytes([23, 2, 0, 1, 24, 2, 0, int(technology)]), 8))
    message[1] = len(message) // 8 - 1
    total = int.from_bytes(source + destination + message, "big") + len(message) + 135
    message[4:6] = struct.pack("!H", -total % 0xffff)
    return struct.pack("!IHBB", 6 << 28, len(message), 135, 64) + source + destination + message


def block(kind: int, body: bytes) -> bytes:
    body = padded(body, 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def frame(interface: int, microseconds: int, data: bytes) -> bytes:
    return block(6, struct.pack("<5I", interface, 0, microseconds, len(data), len(data)) + data)


sys.stdout.buffer.write(b"".join([
    block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1)),
    block(1, struct.pack("<HHI", 1, 0, 0)),
    block(1, struct.pack("<HHI", 101, 0, 0)),
    block(0xbad, struct.pack("<I", 32473) + b"custom"),
    block(4, bytes(4)),  # name resolution
    frame(0, 0, bytes(12) + b"\x86\xdd" + packet(MAG, LMA, 5, struct.pack("!3H", 1, 0x8200, 9))),
    block(9, b"__REALTIME_TIMESTAMP=1\nMESSAGE=from the journal\n"),
    block(0x80000001, b"for local use"),
    frame(1, 1000, packet(LMA, MAG, 6, struct.pack("!3H", 0x20, int(ARGUMENTS[3]), 9))),
]))

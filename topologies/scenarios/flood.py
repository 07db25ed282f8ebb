"""Sends bad signalling of many kinds as fast as it can, inside a lab.

flood.py STOP-FILE SPI SOURCE,DESTINATION...

Each pair gets each kind in turn, until the file exists. It fails if its own limits come first.
The kinds that name a node or a number name another each time, so that whatever is kept of them
adds up. Some of its ESP has the SPI, and none a right ICV.
"""

import itertools
import os
import random
import socket
import struct
import sys
import time
from collections.abc import Iterator

MOST_PACKETS, MOST_SECONDS = 3_000_000, 240
MOBILITY, ESP, IN_IPV6, GRE = 135, 50, 41, 47
IPV6_FREEBIND = 78
UPDATE, ACK, ERROR, HEARTBEAT, HI, HACK, REVOCATION, NOTIFICATION = 5, 6, 7, 13, 14, 15, 16, 19

Packet = tuple[str, bytes]


def message(kind: int, body: bytes, payload_protocol: int = 59) -> bytes:
    body += bytes(-(6 + len(body)) % 8)
    return struct.pack("!BBBxH", payload_protocol, (6 + len(body)) // 8 - 1, kind, 0) + body


def option(kind: int, data: bytes) -> bytes:
    return bytes([kind, len(data)]) + data


def signalling(number: int, noise: bytes) -> Iterator[bytes]:
    sequence = struct.pack("!H", number & 0xFFFF)
    stranger = option(8, b"\x01%d\n\x1b[2J@example.net" % number)
    known = option(8, b"\x01mn1@example.org")
    update = sequence + b"\x82\x00\x00\x10"
    usual = option(22, bytes(18)) + option(23, b"\x00\x01") + option(24, b"\x00\x04")

    yield message(200, noise)
    yield message(UPDATE, update, payload_protocol=6)
    yield message(UPDATE, b"")
    yield message(UPDATE, update + noise)[:24]
    yield message(UPDATE, update + b"\x08\xff")
    yield message(UPDATE, update + stranger + stranger)
    yield message(UPDATE, update + noise)
    yield message(UPDATE, update + usual)
    yield message(UPDATE, update + stranger + usual)
    yield message(UPDATE, update + known + usual + option(27, bytes(7) + b"\x01"))
    yield message(ACK, b"\x00\x20" + sequence + b"\x00\x10" + stranger + usual)
    yield message(ERROR, b"\x01\x00" + bytes(16))
    yield message(HEARTBEAT, struct.pack("!HI", 0, number))
    yield message(HEARTBEAT, struct.pack("!HI", 1, number) + option(28, noise[:4]))
    yield message(HI, sequence + b"\x70\x00" + stranger + usual)
    yield message(HACK, sequence + b"\x40\x00" + stranger)
    yield message(REVOCATION, b"\x01\x01" + sequence + b"\x80\x00" + stranger)
    yield message(REVOCATION, b"\x02\x00" + sequence + b"\x80\x00")
    yield message(NOTIFICATION, sequence + b"\x00\x01\x80\x00" + stranger)


def packets(spi: int) -> Iterator[Packet]:
    generator = random.Random(5213)
    for number in itertools.count():
        noise = generator.randbytes(64)
        for each in signalling(number, noise):
            yield "signalling", each
        yield "unsummed", message(UPDATE, noise)
        yield "esp", noise
        yield "esp", struct.pack("!I", spi) + noise[:52]
        yield "esp", noise[:4]
        yield "ip", noise
        yield "ip", b"\x60" + bytes(5) + b"\x3b\x40" + (b"\x20\x01\x0d\xb8" + noise[:12]) * 2
        yield "gre", noise


def open_sockets(source: str) -> dict[str, socket.socket]:
    protocols = {"signalling": MOBILITY, "unsummed": MOBILITY, "esp": ESP, "ip": IN_IPV6,
                 "gre": GRE}
    sockets = {}
    for name, protocol in protocols.items():
        sockets[name] = sender = socket.socket(socket.AF_INET6, socket.SOCK_RAW, protocol)
        sender.setsockopt(socket.IPPROTO_IPV6, IPV6_FREEBIND, 1)
        if name == "unsummed":
            sender.setsockopt(socket.IPPROTO_RAW, socket.IPV6_CHECKSUM, -1)
        sender.bind((source, 0))
    return sockets


def main() -> None:
    pairs = [pair.split(",") for pair in sys.argv[3:]]
    ways = [(open_sockets(source), (destination, 0)) for source, destination in pairs]
    deadline = time.monotonic() + MOST_SECONDS
    for count, (name, packet) in enumerate(packets(int(sys.argv[2], 0))):
        for sockets, destination in ways:
            sockets[name].sendto(packet, destination)
        if count % 256 == 0 and os.path.exists(sys.argv[1]):
            return
        if count * len(ways) > MOST_PACKETS or time.monotonic() > deadline:
            sys.exit(f"nobody has stopped the flood after {count * len(ways)} packets")


if __name__ == "__main__":
    main()

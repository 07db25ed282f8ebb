#!/usr/bin/env python3
"""A stand-in for a packet core. It demands an APN and a vendor's option, puts an interface
identifier after the prefix, and leaves the P flag out of its PBAs. An argument gives the first
48 bits of its prefixes, in hexadecimal."""

import socket
import struct
import sys

APN, VENDOR = b"\x03web\x04gprs", bytes.fromhex("000028af0800fc")
POOL = bytes.fromhex(sys.argv[1] if sys.argv[1:] else "20010db81000")
# The status for a PBU without the option, and the option's data in that PBA.
MANDATORY = {24: (162, bytes(2)), 23: (161, bytes(2)), 22: (158, bytes(18)), 8: (160, b"\x01")}
ALIGNMENTS = {22: 4, 25: 2, 27: 2}  # each is 8n and this


def options_of(pbu: bytes) -> dict[int, bytes]:
    options, offset = {}, 12
    while offset < len(pbu):
        if pbu[offset]:
            options[pbu[offset]] = pbu[offset + 2:offset + 2 + pbu[offset + 1]]
            offset += 1 + pbu[offset + 1]
        offset += 1
    return options


def padded(message: bytes, remainder: int) -> bytes:
    size = (remainder - len(message)) % 8
    return message + (bytes([1, size - 2]) + bytes(size - 2) if size > 1 else bytes(size))


def answer(pbu: bytes) -> bytes:
    options = options_of(pbu)
    status = 151 if options.get(20) != APN else 128 if options.get(19) != VENDOR else 0
    for kind, (missing, empty) in MANDATORY.items():
        if kind not in options:
            status, options[kind] = missing, empty
    if not status and any(options[22][2:]) and not options[22][2:].startswith(POOL):
        status = 155
    if not status:
        options[22] = bytes([0, 64]) + POOL + struct.pack("!HQ", len(options[8]), 5)
    pba = struct.pack("!HBB", 0, status, 0) + pbu[6:8] + (bytes(2) if status else pbu[10:12])
    pba = bytes(4) + pba
    for kind in (8, 22, 23, 24, 25, 27):
        if kind in options:
            pba = padded(pba, ALIGNMENTS[kind]) if kind in ALIGNMENTS else pba
            pba += bytes([kind, len(options[kind])]) + options[kind]
    pba = padded(pba, 0)
    return bytes([59, len(pba) // 8 - 1, 6]) + pba[3:]


def main() -> None:
    with socket.socket(socket.AF_INET6, socket.SOCK_RAW, 135) as listener:
        listener.bind(("2001:db8:100::1", 0))
        while True:
            message, source = listener.recvfrom(2048)
            if message[2] == 5:
                listener.sendto(answer(message), source)


main()

"""Puts a Mobility Header into ESP with null encryption (RFC 4303), for a lab with --ipsec=null.

seal.py KEY-FILE SOURCE DESTINATION <MESSAGE >PACKET

A checksum of zero is filled in, as the kernel would for cleartext.
"""

import hmac
import re
import socket
import struct
import sys

MOBILITY = 135


def with_checksum(message: bytes, source: str, destination: str) -> bytes:
    covered = b"".join(socket.inet_pton(socket.AF_INET6, end) for end in (source, destination))
    covered += struct.pack("!II", len(message), MOBILITY) + message
    checksum = -int.from_bytes(covered, "big") % 0xFFFF
    return message if any(message[4:6]) else message[:4] + checksum.to_bytes(2, "big") + message[6:]


def main() -> None:
    path, source, destination = sys.argv[1:]
    with open(path, encoding="ascii") as file:
        found = re.search(rf'spi += "(\w+)"\s+from .*"{source}".*\s+to .*"{destination}".*\s+'
                          r'encryption += "null"\s+integrity-key += "(\w+)"', file.read())
    if not found:
        sys.exit(f"{path} has no association with null encryption from {source} to {destination}")
    packet = struct.pack("!II", int(found[1], 16), 1)
    packet += with_checksum(sys.stdin.buffer.read(), source, destination)
    packet += bytes([1, 2, 2, MOBILITY])
    sys.stdout.buffer.write(packet + hmac.digest(bytes.fromhex(found[2]), packet, "sha256")[:16])


if __name__ == "__main__":
    main()

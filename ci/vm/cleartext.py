"""Tries to send a Heartbeat in clear over each transport, and prints what the kernel says.

cleartext.py IPV6-PEER IPV4-SOURCE IPV4-PEER

The daemon holds UDP port 5436, so that header is written here and sent on a raw socket.
"""

import socket
import struct
import sys

HEARTBEAT = bytes.fromhex("3b010d00000000000000000101020000")
MOBILITY_HEADER, PORT = 135, 5436


def attempt(sender: socket.socket, payload: bytes, peer: str) -> str:
    try:
        sender.sendto(payload, (peer, 0))
    except PermissionError:
        return "refused"
    return "sent"


def main(peer6: str, source4: str, peer4: str) -> None:
    with socket.socket(socket.AF_INET6, socket.SOCK_RAW, MOBILITY_HEADER) as sender:
        print("IPv6:", attempt(sender, HEARTBEAT, peer6))
    with socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP) as sender:
        sender.bind((source4, 0))
        udp = struct.pack("!4H", PORT, PORT, 8 + len(HEARTBEAT), 0)
        print("IPv4:", attempt(sender, udp + HEARTBEAT, peer4))


if __name__ == "__main__":
    main(*sys.argv[1:])

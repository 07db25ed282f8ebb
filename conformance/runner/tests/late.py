#!/usr/bin/env python3
"""late.py DELAY [fix-checksums]: makes the daemon in this namespace take one node's messages late.

nftables must drop the Mobility Headers that come in on core0. This program hands them to the daemon
through the loopback interface: those about mn1 after DELAY seconds, and the others at once. With
"fix-checksums" it corrects their checksums, as if the daemon did not check them.
"""
import collections
import pathlib
import select
import socket
import struct
import sys
import time

ETHERTYPE_IPV6, MOBILITY_HEADER = 0x86dd, 135


def with_checksum(packet):
    zeroed = packet[:44] + bytes(2) + packet[46:]
    covered = zeroed[8:] + struct.pack("!II", len(packet) - 40, MOBILITY_HEADER)
    return zeroed[:44] + struct.pack("!H", -int.from_bytes(covered, "big") % 0xffff) + zeroed[46:]


def main():
    delay, fixes = float(sys.argv[1]), "fix-checksums" in sys.argv[2:]
    link = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    link.bind(("core0", ETHERTYPE_IPV6))
    daemon = socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
    waiting = collections.deque()
    pathlib.Path("relaying").touch()

    def deliver(packet):
        daemon.sendto(packet, (socket.inet_ntop(socket.AF_INET6, packet[24:40]), 0))

    while True:
        while waiting and waiting[0][0] <= time.monotonic():
            deliver(waiting.popleft()[1])
        timeout = max(0, waiting[0][0] - time.monotonic()) if waiting else None
        if not select.select([link], [], [], timeout)[0]:
            continue
        packet = link.recv(2048)
        if packet[6] != MOBILITY_HEADER:
            continue
        if b"mn1@" in packet:
            waiting.append((time.monotonic() + delay, with_checksum(packet) if fixes else packet))
        else:
            deliver(packet)


main()

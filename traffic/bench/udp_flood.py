"""The two ends of a flood of 64-byte datagrams, made to cost little beside the path between them.

udp_flood.py send ADDRESS       sends until it is ended, or for PATIENCE seconds
udp_flood.py count SKIP SPAN    prints a line once it listens; then the datagrams a second that
                                reach its socket in SPAN seconds, from SKIP after the first
"""

import socket
import struct
import sys
import time
from pathlib import Path

PORT, PATIENCE, BURST = 5002, 30, 64
PAYLOAD = bytes(range(64))
UDP_SEGMENT, SO_MEMINFO = 103, 55  # from <linux/udp.h> and <asm/socket.h>


def send(address: str) -> None:
    """One call makes a burst. The interface must have no GSO, so that it leaves as packets."""
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, len(PAYLOAD))
        burst, end = PAYLOAD * BURST, time.monotonic() + PATIENCE
        while time.monotonic() < end:
            sender.sendto(burst, (address, PORT))


def overflows(sink: socket.socket) -> int:
    return int(struct.unpack("9I", sink.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, 36))[8])


def packets_received() -> int:
    counters = dict(line.split() for line in Path("/proc/net/snmp6").read_text().splitlines())
    return int(counters["Ip6InDelivers"])


def count(skip: float, span: float) -> None:
    """The socket is left full and counts what it turns away, so no reader can be the limit."""
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sink:
        sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
        sink.bind(("::", PORT))
        sink.settimeout(PATIENCE)
        print("listening", flush=True)
        if sink.recv(2048) != PAYLOAD:
            raise SystemExit("a datagram came damaged")
        time.sleep(skip)
        packets, before, start = packets_received(), overflows(sink), time.monotonic()
        time.sleep(span)
        datagrams, seconds = overflows(sink) - before, time.monotonic() - start
        if packets_received() - packets < datagrams / 2:
            raise SystemExit("the bursts crossed the path whole, and not as packets")
        print(datagrams / seconds)


if __name__ == "__main__":
    if sys.argv[1] == "send":
        send(sys.argv[2])
    else:
        count(float(sys.argv[2]), float(sys.argv[3]))

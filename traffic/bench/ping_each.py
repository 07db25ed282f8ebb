"""ping_each.py ADDRESS COUNT: pings over each of node1 to nodeCOUNT until it has had a reply."""

import socket
import struct
import sys
import time

PATIENCE, ECHO_REQUEST, ECHO_REPLY = 60, 128, 129


def has_reply(pinger: socket.socket, address: str, number: int) -> bool:
    """Sent and received on that one interface, and so from and to that node's own address."""
    pinger.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"node{number}".encode())
    try:
        pinger.sendto(struct.pack("!BBHHH", ECHO_REQUEST, 0, 0, 0, number), (address, 0))
        while struct.unpack("!B5xH", pinger.recv(8)) != (ECHO_REPLY, number):
            continue
    except OSError:  # it has no route or address yet, or the wait is over
        time.sleep(0.01)
        return False
    return True


def main(address: str, count: int) -> None:
    deadline = time.monotonic() + PATIENCE
    with socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as pinger:
        pinger.settimeout(0.2)
        for number in range(1, count + 1):
            while not has_reply(pinger, address, number):
                if time.monotonic() > deadline:
                    raise SystemExit(f"node{number} gets no reply")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))

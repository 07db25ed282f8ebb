"""Single UDP packets of an exact size and ECN field, and what becomes of them.

probe.py reflect READY-FILE     tells each sender what has arrived
probe.py ask SECONDS            reads lines of "ADDRESS SIZE ECN df|no-df", and adds the outcome

SIZE is that of the IP packet. What the sender's kernel knows of the path MTU is disregarded.
"""

import errno
import select
import socket
import struct
import sys

PORT = 9100
ECN = ["not-ect", "ect1", "ect0", "ce"]
HEADERS = {socket.AF_INET: 28, socket.AF_INET6: 48}

# From <linux/in.h> and <linux/in6.h>
IP_MTU_DISCOVER, IP_RECVERR, IPV6_MTU_DISCOVER, IPV6_RECVERR = 10, 11, 23, 25
DISCOVERY = {"df": 3, "no-df": 5}  # PMTUDISC_PROBE and PMTUDISC_OMIT


def reflect(ready: str) -> None:
    ipv4 = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    ipv4.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    ipv6 = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    ipv6.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    ipv6.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
    for listener in ipv4, ipv6:
        listener.bind(("", PORT))
    open(ready, "w").close()
    while True:
        for listener in select.select([ipv4, ipv6], [], [])[0]:
            data, [(_, _, traffic_class)], _, sender = listener.recvmsg(65535, 64)
            ecn = ECN[int.from_bytes(traffic_class, sys.byteorder) & 3]
            size = len(data) + HEADERS[listener.family]
            listener.sendto(f"arrives as {size} {ecn}".encode(), sender)


def open_sender(address: str, ecn: str, fragmenting: str) -> socket.socket:
    if ":" in address:
        sender = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        level, options = socket.IPPROTO_IPV6, (socket.IPV6_TCLASS, IPV6_MTU_DISCOVER, IPV6_RECVERR)
    else:
        sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        level, options = socket.IPPROTO_IP, (socket.IP_TOS, IP_MTU_DISCOVER, IP_RECVERR)
    for option, value in zip(options, (ECN.index(ecn), DISCOVERY[fragmenting], 1)):
        sender.setsockopt(level, option, value)
    sender.connect((address, PORT))
    return sender


def outcome(sender: socket.socket, size: int) -> str:
    sender.send(bytes(size - HEADERS[sender.family]))
    try:
        return sender.recv(100).decode()
    except TimeoutError:
        return "gets no answer"
    except OSError as error:
        if error.errno != errno.EMSGSIZE:
            return f"gets the error '{error.strerror}'"
    sender.setblocking(False)
    [(_, _, report)] = sender.recvmsg(0, 512, socket.MSG_ERRQUEUE)[1]
    return f"is too big for {struct.unpack_from('8xI', report)[0]}"  # sock_extended_err.ee_info


def ask(patience: float) -> None:
    for line in sys.stdin:
        address, size, ecn, fragmenting = line.split()[:4]
        with open_sender(address, ecn, fragmenting) as sender:
            sender.settimeout(patience)
            result = outcome(sender, int(size))
        print(address, size, ecn, fragmenting, result)
        if result == "gets no answer":
            return


if __name__ == "__main__":
    if sys.argv[1] == "reflect":
        reflect(sys.argv[2])
    else:
        ask(float(sys.argv[2]))

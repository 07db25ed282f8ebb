"""Control clients that stall, each kind as often as it is named.

stall.py SOCKET READY-FILE KIND...

    mute       connects and never writes
    halting    writes half a request
    deaf       asks for the bindings and never reads them
    monitor    starts a monitor and reads only its first event

It makes the file once they are all in place, and keeps them so until it is ended.
"""

import signal
import socket
import sys

REQUESTS = {
    "mute": b"",
    "halting": b'["show", "bin',
    "deaf": b'["show", "bindings"]\n',
    "monitor": b'["monitor"]\n',
}
MOST_SECONDS = 120


def stall(path: str, kind: str) -> socket.socket:
    client = socket.socket(socket.AF_UNIX)
    client.connect(path)
    client.sendall(REQUESTS[kind])
    if kind in ("deaf", "monitor") and b'"error"' in client.recv(16, socket.MSG_PEEK):
        sys.exit(f"the daemon refuses a {kind} client: {client.recv(4096)!r}")
    return client


def main() -> None:
    signal.alarm(MOST_SECONDS)
    clients = [stall(sys.argv[1], kind) for kind in sys.argv[3:]]
    with open(sys.argv[2], "w", encoding="ascii") as ready:
        print(len(clients), file=ready)
    signal.pause()


if __name__ == "__main__":
    main()

"""The two ends of one TCP flow, for benchmarks.

tcp_flow.py send ALGORITHM            prints a line once it listens; sends to the first who connects
tcp_flow.py receive ADDRESS SKIP SPAN prints the Mbit/s read in SPAN seconds after the first SKIP
tcp_flow.py drain ADDRESS SKIP SPAN   the same, but never pauses between reads
"""

import socket
import sys
import time

PORT, BLOCK, PATIENCE = 5001, 1 << 20, 30
PAUSE = 0.002  # on a slow path, to wake for each segment would take a core from the tunnel
TCP_CONGESTION = 13  # from <linux/tcp.h>


def send(algorithm: str) -> None:
    with socket.create_server(("::", PORT), family=socket.AF_INET6) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, algorithm.encode())
        listener.settimeout(PATIENCE)
        print("listening", flush=True)
        connection = listener.accept()[0]
    connection.settimeout(PATIENCE)
    block = bytes(BLOCK)
    try:
        while True:
            connection.sendall(block)
    except ConnectionError:
        return  # the receiver has had enough


def read_for(connection: socket.socket, seconds: float, pause: float) -> float:
    buffer, count, start = bytearray(BLOCK), 0, time.monotonic()
    while time.monotonic() < start + seconds:
        if pause:
            time.sleep(pause)
        length = connection.recv_into(buffer)
        if not length:
            raise SystemExit("the sender has closed the connection")
        count += length
    return count * 8 / 1e6 / (time.monotonic() - start)


def receive(address: str, skip: float, span: float, pause: float) -> None:
    with socket.create_connection((address, PORT), PATIENCE) as connection:
        read_for(connection, skip, pause)
        print(read_for(connection, span, pause))


if __name__ == "__main__":
    if sys.argv[1] == "send":
        send(sys.argv[2])
    else:
        receive(sys.argv[2], float(sys.argv[3]), float(sys.argv[4]),
                PAUSE if sys.argv[1] == "receive" else 0)

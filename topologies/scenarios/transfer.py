"""Slow, steady TCP transfers in both directions, of which every byte is checked.

transfer.py echo READY-FILE PORT...   takes one connection on each port, and sends back what comes
transfer.py drive ADDRESS PORT...     sends until its input ends

For each line of input, `drive` prints "advanced" once bytes sent after that line have come back
on every connection. It never connects again, and fails at a wrong byte or a closed connection.
"""

import os
import random
import select
import socket
import sys
import threading
import time

CHUNK, PERIOD, MOST_IN_FLIGHT = 2000, 0.1, 16_000


def echo_one(listener: socket.socket) -> None:
    connection = listener.accept()[0]
    while data := connection.recv(65536):
        connection.sendall(data)


def echo(ready: str, ports: list[int]) -> None:
    for port in ports:
        listener = socket.create_server(("::", port), family=socket.AF_INET6)
        threading.Thread(target=echo_one, args=(listener,)).start()
    open(ready, "w").close()


class Transfer:
    def __init__(self, address: str, port: int) -> None:
        self.connection = socket.create_connection((address, port))
        self.port, self.random = port, random.Random(port)
        self.in_flight, self.returned = b"", 0

    def fileno(self) -> int:
        return self.connection.fileno()

    def send(self) -> None:
        if len(self.in_flight) < MOST_IN_FLIGHT:
            chunk = self.random.randbytes(CHUNK)
            self.connection.sendall(chunk)
            self.in_flight += chunk

    def receive(self) -> None:
        data = self.connection.recv(65536)
        if not data or not self.in_flight.startswith(data):
            raise SystemExit(f"port {self.port}: closed or corrupt after {self.returned} bytes")
        self.in_flight = self.in_flight[len(data):]
        self.returned += len(data)


def drive(transfers: list[Transfer]) -> None:
    goals: dict[Transfer, int] = {}
    due = 0.0
    while True:
        if time.monotonic() >= due:
            due = time.monotonic() + PERIOD
            for transfer in transfers:
                transfer.send()
        watched: list[Transfer | int] = [0, *transfers]
        for source in select.select(watched, [], [], max(0, due - time.monotonic()))[0]:
            if isinstance(source, Transfer):
                source.receive()
            elif os.read(source, 1):
                goals = {one: one.returned + len(one.in_flight) + CHUNK for one in transfers}
            else:
                return
        if goals and all(one.returned >= goal for one, goal in goals.items()):
            print("advanced", flush=True)
            goals = {}


if __name__ == "__main__":
    chosen = [int(port) for port in sys.argv[3:]]
    if sys.argv[1] == "echo":
        echo(sys.argv[2], chosen)
    else:
        drive([Transfer(sys.argv[2], port) for port in chosen])

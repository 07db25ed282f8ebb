"""Plays hostapd's control interface.

mock_hostapd.py SOCKET PIPE [STATION...]

A station is "ADDRESS VLAN-ID [IDENTITY]". Each line in the named pipe is "associate STATION" or
"leave ADDRESS", and causes the event.
"""

import contextlib
import os
import select
import socket
import sys


class AccessPoint:
    def __init__(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(path)
        self.subscribers: set[bytes] = set()
        self.stations: dict[bytes, bytes] = {}

    def add(self, address: bytes, vlan: bytes, identity: bytes = b"") -> None:
        lines = [address, b"flags=[AUTH][ASSOC][AUTHORIZED]"]
        if identity:
            lines += [b"dot1xAuthPaeState=5", b"dot1xAuthBackendAuthSuccesses=1"]
            lines += [b"dot1xAuthSessionUserName=" + identity, b"last_eap_type_as=0 (unknown)"]
        self.stations[address] = b"\n".join([*lines, b"vlan_id=" + vlan, b""])

    def send(self, message: bytes, client: bytes) -> None:
        with contextlib.suppress(ConnectionRefusedError):
            self.socket.sendto(message, client)

    def obey(self, order: bytes, address: bytes, *more: bytes) -> None:
        if order == b"associate":
            self.add(address, *more)
        else:
            del self.stations[address]
        event = b"CONNECTED" if order == b"associate" else b"DISCONNECTED"
        for client in self.subscribers:
            self.send(b"<3>AP-STA-%s %s" % (event, address), client)

    def reply(self, request: bytes, client: bytes) -> bytes:
        command, _, address = request.partition(b" ")
        descriptions = [*self.stations.values(), b""]
        if command == b"ATTACH":
            self.subscribers.add(client)
            return b"OK\n"
        if command == b"GET_CONFIG":
            return b"bssid=02:00:00:00:01:00\nssid=mock\n"
        if command == b"STA-FIRST":
            return descriptions[0]
        if address not in self.stations:
            return b"FAIL\n"
        return descriptions[list(self.stations).index(address) + (command == b"STA-NEXT")]


def main(path: str, pipe: str, *stations: str) -> None:
    orders = os.open(pipe, os.O_RDWR)
    access_point = AccessPoint(path)
    for station in stations:
        access_point.add(*os.fsencode(station).split())
    while True:
        if orders in select.select([orders, access_point.socket.fileno()], [], [])[0]:
            for line in os.read(orders, 4096).splitlines():
                access_point.obey(*line.split())
        else:
            request, client = access_point.socket.recvfrom(4096)
            access_point.send(access_point.reply(request, client), client)


if __name__ == "__main__":
    main(*sys.argv[1:])

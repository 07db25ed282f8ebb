"""Stands in for a RADIUS server, and accepts every node with responses that are not authentic.

faulty-radius.py SECRET-FILE: each request gets one response of each faulty kind.
"""
import hashlib
import hmac
import socket
import struct
import sys
from pathlib import Path

ACCESS_ACCEPT = 2
SIGNATURE_HEADER = bytes([80, 18])


def accept(request: bytes, secret: bytes, signing_key: bytes | None) -> bytes:
    attributes = b"" if signing_key is None else SIGNATURE_HEADER + bytes(16)
    header = struct.pack("!BBH", ACCESS_ACCEPT, request[1], 20 + len(attributes))
    signed = header + request[4:20]
    if signing_key is not None:
        attributes = SIGNATURE_HEADER + hmac.digest(signing_key, signed + attributes, "md5")
    return header + hashlib.md5(signed + attributes + secret).digest() + attributes


def main() -> None:
    secret = Path(sys.argv[1]).read_bytes().strip()
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as server:
        server.bind(("::", 1812))
        server.settimeout(120)
        print("listening", flush=True)
        while True:
            request, client = server.recvfrom(4096)
            for keys in (secret, None), (secret, b"other"), (b"other", b"other"):
                server.sendto(accept(request, *keys), client)


if __name__ == "__main__":
    main()

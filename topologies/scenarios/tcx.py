"""Plays another program that puts a tcx program on a link's ingress, which passes every packet.

tcx.py attach|detach LINK

Exits with 77 if the kernel has no tcx.
"""

import ctypes
import errno
import os
import socket
import struct
import sys

SCHED_CLS, TCX_INGRESS = 3, 46
RETURN_PASS = struct.pack("B7xB7x", 0xb7, 0x95)  # r0 = 0; exit


def main(verb: str, link: str) -> None:
    libbpf, index = ctypes.CDLL("libbpf.so.1"), socket.if_nametoindex(link)
    if verb == "attach":
        program = libbpf.bpf_prog_load(SCHED_CLS, b"stranger", b"GPL", RETURN_PASS,
                                       ctypes.c_size_t(2), None)
        result = min(program, 0) or libbpf.bpf_prog_attach(program, index, TCX_INGRESS, 0)
    else:
        result = libbpf.bpf_prog_detach(index, TCX_INGRESS)
    if result:
        sys.exit(77 if result == -errno.EINVAL else os.strerror(-result))


if __name__ == "__main__":
    main(*sys.argv[1:])

#!/usr/bin/python3
"""signing_peer.py KEY-FILE MAG LMA: registers a node under RFC 4285, and then sends that PBU again.

Prints each PBA's status, and whether its MAC is valid.
"""

import sys

from scapy.layers.inet6 import IPv6
from scapy.sendrecv import sr1

import pmiplab as p

key_file, mag, lma = sys.argv[1:]
key = p.SharedKey.from_file(key_file, mag, lma)
pbu = key.sign(IPv6(src=mag, dst=lma) / p.PBU(seq=1, lifetime=100, options=[
    p.NodeIdentifier(identifier=b"scapy@example.org"), p.HomeNetworkPrefix(),
    p.HandoffIndicator(), p.AccessTechnology(), p.Timestamp(), p.ReplayProtection()]))
for _ in range(2):
    reply = sr1(pbu, timeout=10, verbose=False)
    print(reply[p.PBA].status, key.verify(reply))

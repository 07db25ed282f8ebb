#!/usr/bin/python3
"""Registers a node through scapy's ESP, and prints the LMA's answer as scapy decrypts it.

Usage: esp_peer.py KEY-FILE MAG-ADDRESS LMA-ADDRESS
"""

import socket
import sys

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.ipsec import ESP

from pmiplab import (PBA, PBU, AccessTechnology, HandoffIndicator, HomeNetworkPrefix,
                     NodeIdentifier, Timestamp)
from pmiplab.esp import association

keys, mag, lma = sys.argv[1:]
ipv6 = ":" in lma

update = PBU(seq=1, lifetime=15, options=[
    NodeIdentifier(identifier="mn1@example.org"), HomeNetworkPrefix(),
    HandoffIndicator(indicator=1), AccessTechnology(technology=4), Timestamp()])
lower = IPv6(src=mag, dst=lma) if ipv6 else IP(src=mag, dst=lma) / UDP(sport=5436, dport=5436)
sealed = association(keys, mag, lma).encrypt(type(lower)(bytes(lower / update)))

with socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET, socket.SOCK_RAW, 50) as raw:
    raw.settimeout(30)
    raw.sendto(bytes(sealed[ESP]), (lma, 0))
    data = raw.recv(4096)

# A raw socket gives the IP header in IPv4 only.
answer = IPv6(src=lma, dst=mag, nh=50) / ESP(data) if ipv6 else IP(data)
reply = association(keys, lma, mag).decrypt(answer)
print(reply[PBA].status, f"{reply[HomeNetworkPrefix].prefix}/{reply[HomeNetworkPrefix].plen}")

#!/usr/bin/python3
"""Sends a PBU with no Handoff Indicator, which an LMA must refuse with 161 (RFC 5213 5.3.1)."""

import argparse
import sys

from scapy.config import conf
from scapy.layers.inet6 import IPv6

from pmiplab import PBA, PBU, AccessTechnology, HomeNetworkPrefix, NodeIdentifier, Timestamp
from pmiplab.esp import exchange

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("lma", help="the LMA's IPv6 address")
parser.add_argument("node", help="the node's NAI")
parser.add_argument("--keys", metavar="FILE", help="signal in ESP, with this key file")
arguments = parser.parse_args()
# Scapy looks for neighbours on this interface alone.
conf.iface = conf.route6.route(arguments.lma)[0]

update = PBU(seq=2, options=[
    NodeIdentifier(identifier=arguments.node), HomeNetworkPrefix(), AccessTechnology(), Timestamp(),
])
reply = exchange(IPv6(dst=arguments.lma) / update, arguments.keys)

if reply is None or PBA not in reply:
    sys.exit("no PBA came back")
print(reply[PBA].summary())
sys.exit(0 if reply[PBA].status == 161 else 1)

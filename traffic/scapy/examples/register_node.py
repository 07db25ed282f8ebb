#!/usr/bin/python3
"""Registers a node with an LMA, as a MAG would, and prints the prefix that it is given."""

import argparse
import sys

from scapy.config import conf
from scapy.layers.inet6 import IPv6

from pmiplab import (PBA, PBU, AccessTechnology, HandoffIndicator, HomeNetworkPrefix,
                     NodeIdentifier, Timestamp)
from pmiplab.esp import exchange

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("lma", help="the LMA's IPv6 address")
parser.add_argument("node", help="the node's NAI")
parser.add_argument("--keys", metavar="FILE", help="signal in ESP, with this key file")
arguments = parser.parse_args()
# Scapy looks for neighbours on this interface alone.
conf.iface = conf.route6.route(arguments.lma)[0]

update = PBU(seq=1, lifetime=15, options=[
    NodeIdentifier(identifier=arguments.node),
    HomeNetworkPrefix(),
    HandoffIndicator(indicator="Attachment over a new interface"),
    AccessTechnology(technology="IEEE 802.11a/b/g"),
    Timestamp(),
])
reply = exchange(IPv6(dst=arguments.lma) / update, arguments.keys)

if reply is None or PBA not in reply:
    sys.exit("no PBA came back")
if reply[PBA].status >= 128:
    sys.exit(f"refused: {reply[PBA].summary()}")
home = reply[HomeNetworkPrefix]
print(f"{home.prefix}/{home.plen} for {4 * reply[PBA].lifetime} s")

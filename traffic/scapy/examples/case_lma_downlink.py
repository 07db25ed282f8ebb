"""An LMA tunnels a registered node's packets to its MAG"""

import time
from ipaddress import IPv6Address

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6

from pmiplab import (PBA, PBU, AccessTechnology, HandoffIndicator, HomeNetworkPrefix,
                     NodeIdentifier, Timestamp)
from pmiplab.script import Case

RULE = "rfc5213/5.6.2/downlink"


def run(case: Case) -> None:
    case.needs("lma", "prefix-assignment", "forwarding")
    mag = case.peer("mag1")
    pbu = PBU(seq=1, options=[NodeIdentifier(identifier=case.node().identifier),
                              HomeNetworkPrefix(), HandoffIndicator(), AccessTechnology(),
                              Timestamp()])
    pba = case.exchange(IPv6(src=mag, dst=case.address) / pbu)[PBA]
    if pba.status >= 128:
        case.inconclusive(f"the registration is refused with status {pba.status}")

    time.sleep(case.settle_time)
    home_address = str(IPv6Address(pba[HomeNetworkPrefix].prefix) + 1)
    case.send(IPv6(src=case.correspondent, dst=home_address) / UDP(sport=9, dport=9) / b"hello")
    outer = case.expect_packet(lambda packet: isinstance(packet.payload, IPv6) and UDP in packet,
                               "the datagram in a tunnel", requirement=RULE)
    case.expect(outer.dst == mag, f"a tunnel to {mag}", f"one to {outer.dst}", outer,
                requirement=RULE)

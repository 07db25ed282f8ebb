"""An LMA refuses a PBU without a Handoff Indicator with status 161"""

from scapy.layers.inet6 import IPv6

from pmiplab import PBA, PBU, AccessTechnology, HomeNetworkPrefix, NodeIdentifier, Timestamp
from pmiplab.script import Case

RULE = "rfc5213/5.3.1/missing-handoff-indicator"


def run(case: Case) -> None:
    case.needs("lma")
    pbu = PBU(seq=1, options=[NodeIdentifier(identifier=case.node().identifier),
                              HomeNetworkPrefix(), AccessTechnology(), Timestamp()])
    pba = case.exchange(IPv6(src=case.peer("mag1"), dst=case.address) / pbu, requirement=RULE)[PBA]
    case.expect(pba.status == 161, "status 161", f"status {pba.status}", pba, requirement=RULE)

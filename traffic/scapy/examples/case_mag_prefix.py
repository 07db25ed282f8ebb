"""A MAG registers a node that attaches, and advertises the prefix that its LMA assigns"""

from scapy.layers.inet6 import ICMPv6ND_RS, ICMPv6NDOptPrefixInfo, IPv6

from pmiplab import PBA, PBU, HomeNetworkPrefix, NodeIdentifier
from pmiplab.script import Case


def run(case: Case) -> None:
    case.needs("mag")
    case.attach(accept=False)
    pbu = case.expect_packet(PBU, requirement="rfc5213/6.9.1.1/register")[PBU]
    name = pbu[NodeIdentifier].identifier if NodeIdentifier in pbu else None
    case.expect(name == case.node().identifier.encode(), "the node's identifier", name, pbu,
                requirement="rfc5213/6.9.1.1/identifier")

    prefix, length = [*case.node().prefixes, "2001:db8:a:77::/64"][0].split("/")
    echoed = [option for option in pbu.options if not isinstance(option, HomeNetworkPrefix)]
    pba = PBA(seq=pbu.seq, options=[*echoed, HomeNetworkPrefix(prefix=prefix, plen=int(length))])
    case.send(IPv6(src=case.peer("lma"), dst=case.address) / pba)
    case.send(IPv6(src="::", dst="ff02::2") / ICMPv6ND_RS(), link="first")

    # RFC 4861 6.2.6 lets a router put off its answer by up to 3.5 s.
    case.expect_packet(lambda packet: packet.haslayer(ICMPv6NDOptPrefixInfo) and
                       packet[ICMPv6NDOptPrefixInfo].prefix == prefix,
                       f"an advertisement of {prefix}/{length}", timeout=case.response_time + 3.5)

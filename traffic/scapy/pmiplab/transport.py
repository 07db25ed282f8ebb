"""Binds the Mobility Header to IPv6 and UDP, and lets replies match behind options headers."""

from scapy.layers.inet import UDP
from scapy.layers.inet6 import HAO, IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrHopByHop
from scapy.packet import Packet, bind_bottom_up

from .header import IP_PROTOCOL, UDP_PORT, Message, MobilityHeader


def without_options_headers(packet: Packet) -> Packet:
    """The packet as if its message came straight after IPv6. Any other packet is left alone."""
    if not isinstance(packet, IPv6):
        return packet
    inner = packet.payload
    while isinstance(inner, (IPv6ExtHdrDestOpt, IPv6ExtHdrHopByHop)):
        # A Home Address option changes who the sender is, which scapy allows for.
        if any(isinstance(option, HAO) for option in inner.options):
            return packet
        inner = inner.payload
    if inner is packet.payload or not isinstance(inner, Message):
        return packet
    return type(packet)(src=packet.src, dst=packet.dst, nh=IP_PROTOCOL) / inner


def bind() -> None:
    bind_bottom_up(IPv6, MobilityHeader, nh=IP_PROTOCOL)
    bind_bottom_up(UDP, MobilityHeader, dport=UDP_PORT)
    bind_bottom_up(UDP, MobilityHeader, sport=UDP_PORT)

    # Scapy files a packet under the first Next Header, so a reply with an options header never
    # meets a request without one. No hook of an upper layer can change that.
    hashret, answers = IPv6.hashret, IPv6.answers
    IPv6.hashret = lambda self: hashret(without_options_headers(self))
    IPv6.answers = lambda self, other: answers(without_options_headers(self),
                                               without_options_headers(other))

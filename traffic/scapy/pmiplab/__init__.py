"""Scapy layers for Proxy Mobile IPv6. Importing them binds IP protocol 135 and UDP port 5436."""

from . import codes, transport
from .base import MalformedOption, Option, Pad1, PadN, UnknownOption, mobility_option, option_header
from .draft import FMA, FMI, disable_draft, enable_draft
from .flows import (BindingIdentifier, BindingReference, FlowIdentification, FlowSummary,
                    IPv4Selector, IPv6Selector, MAGIdentifier, MultipathBinding, TrafficSelector,
                    UnknownSubOption)
from .handover import (AddressOrPrefix, ContextRequest, HAck, HI, InterfaceIdentifier, LMAAddress,
                       LinkLayerAddress, RequestedOption)
from .header import Message, MobilityHeader, OpaqueMessage, ShortMessage, TruncatedMessage
from .heartbeat import Heartbeat, RestartCounter
from .ipv4 import (DelegatedPrefix, GREKey, IPv4CareOfAddress, IPv4DHCPSupportMode,
                   IPv4DefaultRouter, IPv4HomeAddress, IPv4HomeAddressReply, IPv4HomeAddressRequest,
                   NATDetection)
from .network import (AccessNetworkIdentifier, GeoLocation, GroupIdentifier, NetworkIdentifier,
                      OperatorIdentifier, UnknownNetworkSubOption)
from .notification import UPA, UPN
from .registration import (AccessTechnology, AlternateCareOfAddress, BindingError,
                           ExperimentalOption, HandoffIndicator, HomeNetworkPrefix,
                           LinkLayerIdentifier, LinkLocalAddress, NodeIdentifier, PBA, PBU,
                           RefreshAdvice, ServiceSelection, Timestamp, VendorSpecific)
from .revocation import BRA, BRI

__all__ = [
    "AccessNetworkIdentifier", "AccessTechnology", "AddressOrPrefix", "AlternateCareOfAddress",
    "BRA", "BRI", "BindingError", "BindingIdentifier", "BindingReference", "ContextRequest",
    "DelegatedPrefix", "ExperimentalOption", "FMA", "FMI", "FlowIdentification", "FlowSummary",
    "GREKey", "GeoLocation", "GroupIdentifier", "HAck", "HI", "HandoffIndicator", "Heartbeat",
    "HomeNetworkPrefix", "IPv4CareOfAddress", "IPv4DHCPSupportMode", "IPv4DefaultRouter",
    "IPv4HomeAddress", "IPv4HomeAddressReply", "IPv4HomeAddressRequest", "IPv4Selector",
    "IPv6Selector", "InterfaceIdentifier", "LMAAddress", "LinkLayerAddress", "LinkLayerIdentifier",
    "LinkLocalAddress", "MAGIdentifier", "MalformedOption", "Message", "MobilityHeader",
    "MultipathBinding", "NATDetection", "NetworkIdentifier", "NodeIdentifier", "OpaqueMessage",
    "OperatorIdentifier", "Option", "PBA", "PBU", "Pad1", "PadN", "RefreshAdvice",
    "RequestedOption", "RestartCounter", "ServiceSelection", "ShortMessage", "Timestamp",
    "TrafficSelector", "TruncatedMessage", "UPA", "UPN", "UnknownNetworkSubOption", "UnknownOption",
    "UnknownSubOption", "VendorSpecific", "codes", "disable_draft", "enable_draft",
    "mobility_option", "option_header",
]

transport.bind()

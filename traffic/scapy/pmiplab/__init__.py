"""Scapy layers for Proxy Mobile IPv6. Importing them binds IP protocol 135 and UDP port 5436."""

from . import codes, transport
from .anchor import (AlternateIPv4CareOfAddress, HeartbeatControl, LRA, LRI, LoadInformation,
                     MAGAddress, MAGParameters, Redirect, RedirectCapability, ReregistrationControl,
                     TransientBinding, UnknownMAGParameter, UserPlaneAddress)
from .authentication import Authentication, ReplayProtection, SharedKey
from .base import MalformedOption, Option, Pad1, PadN, UnknownOption, mobility_option, option_header
from .draft import FMA, FMI, disable_draft, enable_draft
from .flows import (BindingIdentifier, BindingReference, FlowIdentification, FlowSummary,
                    IPv4Selector, IPv6Selector, MAGIdentifier, MultipathBinding, OffloadSelector,
                    TrafficSelector, UnknownSubOption)
from .handover import (AddressOrPrefix, ContextRequest, HAck, HI, InterfaceIdentifier, LMAAddress,
                       LinkLayerAddress, RequestedOption)
from .header import Message, MobilityHeader, OpaqueMessage, ShortMessage, TruncatedMessage
from .heartbeat import Heartbeat, RestartCounter
from .ipv4 import (DelegatedPrefix, GREKey, IPv4AddressAck, IPv4CareOfAddress, IPv4DHCPSupportMode,
                   IPv4DefaultRouter, IPv4HomeAddress, IPv4HomeAddressReply, IPv4HomeAddressRequest,
                   NATDetection)
from .multicast import IGMPRecord, MLDRecord, Multicast, MulticastAck, UnknownMulticast
from .network import (AccessNetworkIdentifier, CivicElement, CivicLocation, GeoLocation,
                      GroupIdentifier, MAGGroup, NetworkIdentifier, OperatorIdentifier,
                      UnknownNetworkSubOption, UpdateTimer)
from .notification import UPA, UPN
from .qos import (BitRate, QoSIPv4Selector, QoSIPv6Selector, QoSVendorAttribute, QualityOfService,
                  RetentionPriority, UnknownQoSAttribute)
from .registration import (AccessTechnology, AlternateCareOfAddress, BindingError,
                           ExperimentalOption, HandoffIndicator, HomeNetworkPrefix,
                           LinkLayerIdentifier, LinkLocalAddress, NodeIdentifier, PBA, PBU,
                           RefreshAdvice, ServiceSelection, Timestamp)
from .revocation import BRA, BRI
from .vendor import (ChargingID3GPP, DraftFlowList, DraftStaleFlows, ErrorCode3GPP, HandoverContext,
                     HandoverHold, PCO3GPP, PCOContainer, PDNConnectionID3GPP, ServingNetwork3GPP,
                     VendorSpecific)

__all__ = [
    "AccessNetworkIdentifier", "AccessTechnology", "AddressOrPrefix", "AlternateCareOfAddress",
    "AlternateIPv4CareOfAddress", "Authentication", "BRA", "BRI", "BindingError",
    "BindingIdentifier", "BindingReference", "BitRate", "ChargingID3GPP", "CivicElement",
    "CivicLocation", "ContextRequest", "DelegatedPrefix", "DraftFlowList", "DraftStaleFlows",
    "ErrorCode3GPP", "ExperimentalOption",
    "FMA", "FMI", "FlowIdentification", "FlowSummary", "GREKey", "GeoLocation", "GroupIdentifier",
    "HAck", "HI", "HandoffIndicator", "HandoverContext", "HandoverHold",
    "Heartbeat", "HeartbeatControl", "HomeNetworkPrefix",
    "IGMPRecord", "IPv4AddressAck", "IPv4CareOfAddress", "IPv4DHCPSupportMode", "IPv4DefaultRouter",
    "IPv4HomeAddress", "IPv4HomeAddressReply", "IPv4HomeAddressRequest", "IPv4Selector",
    "IPv6Selector", "InterfaceIdentifier", "LMAAddress", "LRA", "LRI", "LinkLayerAddress",
    "LinkLayerIdentifier", "LinkLocalAddress", "LoadInformation", "MAGAddress", "MAGGroup",
    "MAGIdentifier", "MAGParameters", "MLDRecord", "MalformedOption", "Message", "MobilityHeader",
    "Multicast", "MulticastAck", "MultipathBinding", "NATDetection", "NetworkIdentifier",
    "NodeIdentifier", "OffloadSelector", "OpaqueMessage", "OperatorIdentifier", "Option", "PBA",
    "PBU", "PCO3GPP", "PCOContainer", "PDNConnectionID3GPP", "Pad1", "PadN", "QoSIPv4Selector",
    "QoSIPv6Selector", "QoSVendorAttribute", "QualityOfService", "Redirect", "RedirectCapability",
    "RefreshAdvice", "ReplayProtection", "RequestedOption", "ReregistrationControl",
    "RestartCounter", "RetentionPriority", "ServiceSelection", "ServingNetwork3GPP", "SharedKey",
    "ShortMessage",
    "Timestamp", "TrafficSelector", "TransientBinding", "TruncatedMessage", "UPA", "UPN",
    "UnknownMAGParameter", "UnknownMulticast", "UnknownNetworkSubOption", "UnknownOption",
    "UnknownQoSAttribute", "UnknownSubOption", "UpdateTimer", "UserPlaneAddress", "VendorSpecific",
    "codes", "disable_draft", "enable_draft", "mobility_option", "option_header",
]

transport.bind()

"""Vendor options (RFC 5094), and 3GPP's. docs/wireshark-fields.md names the sources of those."""

import struct
from typing import Any

from scapy.fields import (BitField, ByteEnumField, ByteField, Field, IntField, StrField,
                          XShortField)
from scapy.packet import Packet

from . import codes
from .base import (Alignment, MalformedOption, Option, Record, RecordsField, mobility_option,
                   option_header, read_option)

VENDOR_3GPP = 10415
VENDOR_DOCUMENTATION = 32473


@mobility_option
class VendorSpecific(Option):
    """RFC 5094 3. The default vendor is the enterprise number for documentation."""

    name = "Vendor-Specific"
    fields_desc = [*option_header(19), IntField("vendor", VENDOR_DOCUMENTATION),
                   ByteField("subtype", 0), StrField("data", b"")]

    @classmethod
    def layer_for(cls, data: bytes) -> type[Option]:
        """A 3GPP option that is a fragment, or does not fit its layer, is read as any vendor's."""
        for own in (HandoverHold, HandoverContext):
            if data == bytes(own()):
                return own
        for listing in (DraftFlowList, DraftStaleFlows):
            if data[2:].startswith(bytes(listing())[2:]):
                return listing
        if len(data) < 8 or int.from_bytes(data[2:6], "big") != VENDOR_3GPP or data[7] & 1:
            return cls
        layer = LAYERS_3GPP.get(data[6], cls)
        return cls if isinstance(read_option(layer, data), MalformedOption) else layer

    def alignment(self) -> Alignment:
        return 4, 2


class HandoverHold(VendorSpecific):
    """Our MAG buffers for a node that has left, so the LMA is to go on forwarding."""

    name = "pmiplab Fast Handover: hold"
    match_subclass = True
    subtype = 59
    data = b"hold"


class HandoverContext(VendorSpecific):
    """Our new MAG has the session's context, so the draft's flows may stay in use."""

    name = "pmiplab Fast Handover: context"
    match_subclass = True
    subtype = 59
    data = b"context"


class DraftFlowList(VendorSpecific):
    """Our MAG's draft flows. In `data`, each one's FID and last sequence number follow the word."""

    name = "pmiplab Flow List: flows"
    match_subclass = True
    subtype = 59
    data = b"flows"


class DraftStaleFlows(VendorSpecific):
    """Those of a `DraftFlowList` that our LMA tells the MAG to end, in the same form."""

    name = "pmiplab Flow List: stale"
    match_subclass = True
    subtype = 59
    data = b"stale"


def header_3gpp(subtype: int) -> list[Field]:
    return [*option_header(19), IntField("vendor", VENDOR_3GPP), ByteField("subtype", subtype),
            BitField("reserved", 0, 7), BitField("more", 0, 1)]


class Option3GPP(VendorSpecific):
    """It is found as a `VendorSpecific` too, and has that layer's `data`.

    Any bytes may be set as `data`, so setting it turns the option into a plain `VendorSpecific`.
    """

    match_subclass = True
    fields_desc = header_3gpp(0)

    def getfield_and_val(self, attr: str) -> Any:
        if attr == "data":
            return VendorSpecific.fields_desc[-1], bytes(self)[7:]
        return super().getfield_and_val(attr)

    def getfieldval(self, attr: str) -> Any:
        return bytes(self)[7:] if attr == "data" else super().getfieldval(attr)

    def setfieldval(self, attr: str, val: Any) -> None:
        if attr != "data":
            super().setfieldval(attr, val)
            return
        header = {name: self.getfieldval(name) for name in ("type", "len", "vendor", "subtype")}
        object.__setattr__(self, "__class__", VendorSpecific)
        Packet.__init__(self, **header, data=val)


class PCOContainer(Record):
    """One protocol configuration option. Identifier 0x000d asks for or gives an IPv4 DNS server."""

    name = "Protocol Configuration Option"
    fields_desc = [XShortField("id", 0x000d), ByteField("len", None), StrField("contents", b"")]

    @classmethod
    def size_of(cls, data: bytes) -> int:
        return 3 + int(struct.unpack_from("!2xB", data)[0])

    def derived(self) -> dict[str, int]:
        return {"len": len(self.contents)}


class PCO3GPP(Option3GPP):
    name = "3GPP Protocol Configuration Options"
    fields_desc = [*header_3gpp(1), BitField("extension", 1, 1), BitField("spare", 0, 4),
                   BitField("protocol", 0, 3),
                   RecordsField("containers", lambda option, data: PCOContainer)]


class ErrorCode3GPP(Option3GPP):
    name = "3GPP Error Code"
    fields_desc = [*header_3gpp(2), ByteEnumField("code", 94, codes.ERRORS_3GPP)]


class ChargingID3GPP(Option3GPP):
    name = "3GPP Charging ID"
    fields_desc = [*header_3gpp(7), IntField("id", 0)]


class PLMNField(Field):
    """A country's three digits and a network's two or three, as in "001-01"."""

    def addfield(self, pkt: Packet, s: bytes, val: str) -> bytes:
        mcc, mnc = val.split("-")
        mnc = mnc.ljust(3, "f")
        return s + bytes.fromhex(mcc[1] + mcc[0] + mnc[2] + mcc[2] + mnc[1] + mnc[0])

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, str]:
        mcc2, mcc1, mnc3, mcc3, mnc2, mnc1 = list(s[:3].hex())
        return s[3:], f"{mcc1}{mcc2}{mcc3}-{mnc1}{mnc2}{mnc3.strip('f')}"


class ServingNetwork3GPP(Option3GPP):
    name = "3GPP Serving Network"
    fields_desc = [*header_3gpp(13), PLMNField("plmn", "001-01")]


class PDNConnectionID3GPP(Option3GPP):
    name = "3GPP PDN Connection ID"
    fields_desc = [*header_3gpp(17), BitField("spare", 0, 4), BitField("id", 5, 4)]


LAYERS_3GPP: dict[int, type[Option]] = {1: PCO3GPP, 2: ErrorCode3GPP, 7: ChargingID3GPP,
                                        13: ServingNetwork3GPP, 17: PDNConnectionID3GPP}

"""Authentication and replay protection without IPsec: RFC 4285."""

import time

from scapy.fields import ByteEnumField, IntField, XLongField, XStrField

from .base import Alignment, Option, mobility_option, option_header

SECONDS_FROM_1900_TO_1970 = 2208988800


@mobility_option
class Authentication(Option):
    """RFC 4285 5. The data is written as given, and not computed."""

    name = "Authentication"
    fields_desc = [*option_header(9), ByteEnumField("subtype", 1, {1: "MN-HA", 2: "MN-AAA"}),
                   IntField("spi", 256), XStrField("data", bytes(12))]

    def alignment(self) -> Alignment:
        # 4n+1, and if possible so that no padding has to follow what must be the last option.
        return {0: (8, 1), 4: (8, 5)}.get(len(self.data) % 8, (4, 1))


def ntp_timestamp(seconds: float) -> int:
    return (round(seconds * 2**32) + (SECONDS_FROM_1900_TO_1970 << 32)) % 2**64


@mobility_option
class ReplayProtection(Option):
    """RFC 4285 6, in NTP's format. None is the moment at which the packet is built."""

    name = "Replay Protection"
    fields_desc = [*option_header(10), XLongField("timestamp", None)]

    @classmethod
    def at(cls, seconds: float) -> "ReplayProtection":
        return cls(timestamp=ntp_timestamp(seconds))

    def seconds(self) -> float:
        if self.timestamp is None:
            return time.time()
        return float((self.timestamp - ntp_timestamp(0)) % 2**64 / 2**32)

    def derived(self) -> dict[str, int]:
        return {"timestamp": ntp_timestamp(time.time())}

    def alignment(self) -> Alignment:
        return 8, 2

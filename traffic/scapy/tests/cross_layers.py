"""The scapy layers' side of cross.py: random messages, and their readings."""

import ipaddress

import pmiplab as p

RANGES6 = {"spi": 32, "fl": 20, "sport": 16, "dport": 16, "tc": 8, "nh": 8}
RANGES4 = {"spi": 32, "sport": 16, "dport": 16, "ds": 8, "proto": 8}


def selector_names(prefix, ranges):
    same = {"ds": "tc", "proto": "nh"}
    return " ".join(f"{prefix}.{same.get(field, field)}{end}={field}{end}"
                    for field in ("src", "dst", *ranges) for end in ("", "_end"))


VENDOR = "vendor.id=vendor vendor.subtype=subtype vendor.data=data"

# NAME=FIELD, where a capital letter is a flag.
NAMES = {
    p.PBU: "seq=seq lifetime=lifetime pbu.a=A pbu.h=H pbu.p=P pbu.f=F pbu.t=T pbu.b=B",
    p.PBA: "seq=seq lifetime=lifetime status=status pba.p=P pba.t=T pba.b=B",
    p.BindingError: "be.address=address status=status",
    p.FMI: "seq=seq lifetime=lifetime fmi.c=C fmi.r=R draft.i=I",
    p.FMA: "seq=seq lifetime=lifetime status=status draft.i=I",
    p.Heartbeat: "seq=seq heartbeat.u=U heartbeat.r=R",
    p.HI: "seq=seq status=code hi.s=S hi.u=U hi.p=P hi.f=F",
    p.HAck: "seq=seq status=code hack.u=U hack.p=P hack.f=F",
    p.BRI: "seq=seq br.type=brtype status=trigger br.p=P br.v=V br.g=G",
    p.BRA: "seq=seq br.type=brtype status=status br.p=P br.v=V br.g=G",
    p.UPN: "seq=seq upn.reason=reason upn.a=A upn.d=D",
    p.UPA: "seq=seq status=status",
    p.AlternateCareOfAddress: "acoa=address",
    p.NodeIdentifier: "mnid.subtype=subtype mnid=identifier",
    p.VendorSpecific: VENDOR,
    p.ServiceSelection: "service=service",
    p.HomeNetworkPrefix: "hnp.l=L hnp.length=plen hnp.address=prefix",
    p.HandoffIndicator: "handoff=indicator",
    p.AccessTechnology: "att=technology",
    p.LinkLayerIdentifier: "lli=identifier",
    p.LinkLocalAddress: "lla=address",
    p.Timestamp: "timestamp=timestamp",
    p.RestartCounter: "restart=counter",
    p.IPv4HomeAddress: "hoa4.p=P hoa4.length=plen hoa4.address=address",
    p.GREKey: "gre=key",
    p.BindingIdentifier:
        "bid=bid bid.status=status bid.h=H bid.priority=priority bid.address=address",
    p.NATDetection: "nat.f=F nat.refresh=refresh",
    p.IPv4HomeAddressRequest: "request4.length=plen request4.address=address",
    p.IPv4HomeAddressReply: "reply4.status=status reply4.length=plen reply4.address=address",
    p.IPv4CareOfAddress: "coa4=address",
    p.ExperimentalOption: "experimental=data",
    p.IPv4DefaultRouter: "router4=address",
    p.IPv4DHCPSupportMode: "dhcp.s=S",
    p.ContextRequest: "-=requests",
    p.RequestedOption: "request.type=type request.data=data",
    p.LMAAddress: "lmaa=address",
    p.InterfaceIdentifier: "iid=identifier",
    p.FlowSummary: "summary.fid=fids",
    p.FlowIdentification: "flow.fid=fid flow.priority=priority flow.status=status -=suboptions",
    p.BindingReference: "flow.bid=bids",
    p.IPv4Selector: selector_names("ts4", RANGES4),
    p.IPv6Selector: selector_names("ts6", RANGES6),
    p.GroupIdentifier: "group.subtype=subtype group.id=group",
    p.AccessNetworkIdentifier: "-=suboptions",
    p.NetworkIdentifier: "ani.e=E ani.network=network ani.ap=ap",
    p.DelegatedPrefix: "dmnp.v=V dmnp.length=plen dmnp.address=prefix",
    p.MultipathBinding: "multipath.att=technology multipath.label=label multipath.bid=bid "
                        "multipath.b=B multipath.o=O",
    p.MAGIdentifier: "magid.subtype=subtype magid=identifier",
    p.LRI: "seq=seq lifetime=lifetime",
    p.LRA: "seq=seq lifetime=lifetime status=status lra.u=U",
    p.Authentication: "auth.subtype=subtype auth.spi=spi auth.data=data",
    p.ReplayProtection: "replay=timestamp",
    p.IPv4AddressAck: "ack4.status=status ack4.length=plen ack4.address=address",
    p.TransientBinding: "transient.l=L transient.time=lifetime",
    p.RedirectCapability: "",
    p.Redirect: "redirect=address",
    p.LoadInformation: "load.priority=priority load.sessions=sessions load.capacity=capacity "
                       "load.max_sessions=max_sessions load.max_capacity=max_capacity",
    p.AlternateIPv4CareOfAddress: "acoa4=address",
    p.MAGAddress: "mag=address",
    p.GeoLocation: "ani.latitude=latitude ani.longitude=longitude",
    p.OperatorIdentifier: "operator.type=kind operator=identifier",
    p.CivicLocation: "civic.country=country -=elements",
    p.CivicElement: "civic.type=type civic.value=value",
    p.MAGGroup: "ani.group=group",
    p.UpdateTimer: "ani.timer=timer",
    p.OffloadSelector: "offload.m=M -=suboptions",
    p.QualityOfService: "qos.id=id qos.dscp=dscp qos.operation=operation -=attributes",
    p.RetentionPriority: "qos.priority=priority qos.pc=capability qos.pv=vulnerability",
    p.QoSIPv4Selector: selector_names("ts4", RANGES4),
    p.QoSIPv6Selector: selector_names("ts6", RANGES6),
    p.QoSVendorAttribute: "qos.vendor=vendor qos.subtype=subtype qos.data=data",
    p.UserPlaneAddress: "user_plane=address",
    p.Multicast: "mc.code=code -=records",
    p.MulticastAck: "mc.code=code mc.status=status -=records",
    p.IGMPRecord: "mc.type=rtype mc.group=group mc.source=sources",
    p.MLDRecord: "mc.type=rtype mc.group=group mc.source=sources",
    p.MAGParameters: "-=suboptions",
    p.ReregistrationControl: "lcmp.start=start lcmp.initial=initial lcmp.maximum=maximum",
    p.HeartbeatControl: "lcmp.interval=interval lcmp.delay=delay lcmp.count=retransmissions",
    p.ErrorCode3GPP: VENDOR + " 3gpp.error=code",
    p.ChargingID3GPP: VENDOR + " 3gpp.charging=id",
    p.PDNConnectionID3GPP: VENDOR + " 3gpp.connection=id",
    p.ServingNetwork3GPP: VENDOR + " 3gpp.mcc=mcc 3gpp.mnc=mnc",
    p.PCO3GPP: VENDOR + " -=containers",
    p.PCOContainer: "3gpp.pco=id",
    p.Pad1: "", p.PadN: "", p.UnknownOption: "",
}


def names_of(layer):
    if isinstance(layer, p.BitRate):
        return f"qos.rate{layer.type}=rate" + " qos.s=S qos.e=E" * (layer.type in (3, 4))
    return NAMES[type(layer)]


def value_of(layer, field):
    if field.isupper():
        return int(getattr(layer.flags, field))
    if field == "service":
        return layer.dotted().encode()
    if field in ("mcc", "mnc"):
        return layer.plmn.split("-")[field == "mnc"]
    value = getattr(layer, field)
    return f"{value:.15g}" if isinstance(value, float) else value


def fields_of(layer):
    for entry in names_of(layer).split():
        name, field = entry.split("=")
        value = value_of(layer, field)
        for each in value if isinstance(value, list) else [value]:
            if name == "-":
                yield from fields_of(each)
            elif each not in (None, b""):
                yield name, each.hex() if isinstance(each, bytes) else str(each)


def reading_of(message):
    layers = [message, *message.options]
    mhtype = message.mhtype or 11  # the draft's is chosen when the message is built
    return [("type", str(mhtype))] + [pair for each in layers for pair in fields_of(each)]


class Sampler:
    def __init__(self, random):
        self.random = random
        self.bits = random.getrandbits

    def address(self, ipv4=False):
        return str(ipaddress.ip_address(self.random.randbytes(4 if ipv4 else 16)))

    def word(self):
        return bytes(self.random.choices(b"abcxyz@.", k=self.random.randint(1, 40)))

    def octets(self):
        return self.random.randbytes(self.random.randint(1, 12))

    def letters(self, letters, always=""):
        return always + "".join(letter for letter in letters if self.bits(1))

    def several(self, make):
        return [make() for _ in range(self.random.randint(1, 3))]

    def selector(self, ipv4, layers=(p.IPv6Selector, p.IPv4Selector)):
        fields = {}
        for name, width in {"src": 0, "dst": 0, **(RANGES4 if ipv4 else RANGES6)}.items():
            for field in (name, name + "_end")[:self.random.randrange(3)]:
                fields[field] = self.bits(width) if width else self.address(ipv4)
        return layers[ipv4](**fields)

    def request(self):
        if self.bits(2):
            return p.RequestedOption(type=self.random.randint(22, 27))
        return p.RequestedOption(type=19, data=self.random.randbytes(5))

    def some(self, layers, least=0):
        return self.random.sample(layers, self.random.randint(least, len(layers)))

    def network(self):
        bits, word, between = self.bits, self.word, self.random.randint
        name = p.NetworkIdentifier(flags=self.letters("E"), network=word()[:14],
                                   ap=word()[:14 * bits(1)])
        elements = self.several(lambda: p.CivicElement(type=bits(8), value=word()[:9]))
        return [name, *self.some([
            p.GeoLocation(latitude=between(-5760, 5760) / 64, longitude=between(-9999, 9999) / 64),
            p.OperatorIdentifier(kind=between(1, 2), identifier=word()),
            p.CivicLocation(country=self.random.choice([b"DE", b"JP"]), elements=elements),
            p.MAGGroup(group=bits(16)), p.UpdateTimer(timer=bits(16))])]

    def attributes(self):
        bits = self.bits
        return self.some([
            *(p.BitRate(type=kind, rate=bits(32), flags=self.letters("SE" * (kind in (3, 4))))
              for kind in (1, 2, 3, 4, 6, 7, 8, 9)),
            p.RetentionPriority(priority=bits(4), capability=bits(2), vulnerability=bits(2)),
            self.selector(bits(1), (p.QoSIPv6Selector, p.QoSIPv4Selector)),
            p.QoSVendorAttribute(vendor=bits(32), subtype=bits(8), data=self.octets())])

    def records(self, ipv4):
        return self.several(lambda: (p.IGMPRecord if ipv4 else p.MLDRecord)(
            rtype=self.bits(3), group=self.address(ipv4), aux=bytes(4 * self.bits(1)),
            sources=self.several(lambda: self.address(ipv4))[1:]))

    def options_3gpp(self):
        bits, between = self.bits, self.random.randint
        network = self.random.choice([f"{between(0, 99):02}", str(between(100, 999))])
        containers = [p.PCOContainer(id=3), p.PCOContainer(id=10),
                      p.PCOContainer(id=13, contents=self.random.randbytes(4))]
        return self.some([
            p.ErrorCode3GPP(code=bits(8)), p.ChargingID3GPP(id=bits(32)),
            p.PDNConnectionID3GPP(id=bits(4)), p.PCO3GPP(containers=self.some(containers)),
            p.ServingNetwork3GPP(plmn=f"{between(0, 999):03}-{network}")], 1)

    def options(self):
        bits, address, letters, ipv4 = self.bits, self.address, self.letters, self.bits(1)
        length4, length6 = self.random.randint(0, 32), self.random.randint(0, 128)
        subtype = 1 if bits(2) else self.random.randint(16, 255)
        makers = [
            lambda: p.AlternateCareOfAddress(address=address()),
            lambda: p.NodeIdentifier(subtype=subtype, identifier=self.word()),
            lambda: p.VendorSpecific(vendor=bits(32), subtype=bits(8), data=self.octets()),
            lambda: p.ServiceSelection(identifier=self.word()) if bits(1) else
            p.ServiceSelection.apn(".".join(self.several(lambda: f"net{bits(9)}"))),
            lambda: p.HomeNetworkPrefix(flags=letters("L"), plen=length6, prefix=address()),
            lambda: p.HandoffIndicator(indicator=bits(8)),
            lambda: p.AccessTechnology(technology=bits(8)),
            lambda: p.LinkLayerIdentifier(identifier=self.octets()),
            lambda: p.LinkLocalAddress(address=address()),
            lambda: p.Timestamp(timestamp=bits(47)),
            lambda: p.RestartCounter(counter=bits(32)),
            lambda: p.IPv4HomeAddress(flags=letters("P"), plen=length4, address=address(True)),
            lambda: p.NATDetection(flags=letters("F"), refresh=bits(32)),
            lambda: p.GREKey(key=bits(32) if bits(2) else None),
            lambda: p.BindingIdentifier(bid=bits(16), status=bits(8), flags=letters("H"),
                                        priority=bits(7),
                                        address=address(ipv4) if bits(2) else None),
            lambda: p.IPv4HomeAddressRequest(plen=length4, address=address(True)),
            lambda: p.IPv4HomeAddressReply(status=bits(8), plen=length4, address=address(True)),
            lambda: p.IPv4CareOfAddress(address=address(True)),
            lambda: p.ExperimentalOption(data=self.word()),
            lambda: p.IPv4DefaultRouter(address=address(True)),
            lambda: p.IPv4DHCPSupportMode(flags=letters("S")),
            lambda: p.ContextRequest(requests=self.several(self.request)),
            lambda: p.LMAAddress(address=address(ipv4)),
            lambda: p.InterfaceIdentifier(identifier=self.random.randbytes(8)),
            lambda: p.FlowSummary(fids=self.several(lambda: bits(16))),
            lambda: p.FlowIdentification(
                fid=bits(16), priority=bits(16), status=bits(8), suboptions=self.random.sample(
                    [p.BindingReference(bids=self.several(lambda: bits(16))), self.selector(ipv4)],
                    2 if bits(2) else 1)),
            lambda: p.GroupIdentifier(subtype=bits(8), group=bits(32)),
            lambda: p.AccessNetworkIdentifier(suboptions=self.network()),
            lambda: p.DelegatedPrefix(flags="V" * ipv4, plen=length4 if ipv4 else length6,
                                      prefix=address(ipv4)),
            lambda: p.MultipathBinding(technology=bits(8), label=bits(8), bid=bits(8),
                                       flags=letters("BO")),
            lambda: p.MAGIdentifier(subtype=subtype, identifier=self.word()),
            lambda: p.Authentication(subtype=bits(8), spi=bits(32), data=self.octets()),
            lambda: p.ReplayProtection.at(bits(38) / 256),
            lambda: p.IPv4AddressAck(status=bits(8), plen=length4, address=address(True)),
            lambda: p.TransientBinding(flags=letters("L"), lifetime=bits(8)),
            lambda: p.RedirectCapability(),
            lambda: p.Redirect(address=address(ipv4)),
            lambda: p.LoadInformation(priority=bits(16), sessions=bits(32), max_sessions=bits(32),
                                      capacity=bits(32), max_capacity=bits(32)),
            lambda: p.AlternateIPv4CareOfAddress(address=address(True)),
            lambda: p.MAGAddress(address=address()),
            lambda: p.OffloadSelector(flags=letters("M"),
                                      suboptions=self.some([self.selector(True)])),
            lambda: p.QualityOfService(id=bits(8), dscp=bits(6), operation=bits(2),
                                       attributes=self.attributes()),
            lambda: p.UserPlaneAddress(address=address(ipv4) if bits(2) else None),
            lambda: p.Multicast(code=2 - ipv4 + 2 * bits(1), records=self.records(ipv4)),
            lambda: p.MulticastAck(status=bits(2), records=self.records(ipv4)[1:]),
            lambda: p.MAGParameters(suboptions=self.some([
                p.ReregistrationControl(start=bits(16), initial=bits(16), maximum=bits(16)),
                p.HeartbeatControl(interval=bits(16), delay=bits(16), retransmissions=bits(16))],
                1)),
            lambda: p.ErrorCode3GPP(code=bits(8)),
            lambda: p.UnknownOption(type=200, data=self.octets()),
        ]
        return [make() for make in self.random.sample(makers, self.random.randint(0, 8))]

    def message(self, index):
        bits, letters = self.bits, self.letters
        seq, code, lifetime = bits(16), bits(8), bits(16)
        kinds = [
            (p.PBU, dict(seq=seq, flags=letters("AHLKFTB", "P"), lifetime=lifetime)),
            (p.PBA, dict(seq=seq, flags=letters("KRTB", "P"), status=code, lifetime=lifetime)),
            (p.BindingError, dict(status=code, address=self.address())),
            (p.FMI, dict(seq=seq, flags=letters("CR", "I"), lifetime=lifetime)),
            (p.FMA, dict(seq=seq, status=code, lifetime=lifetime)),
            (p.Heartbeat, dict(seq=bits(32), flags=letters("UR"))),
            (p.HI, dict(seq=seq, flags=letters("SUPF"), code=code)),
            (p.HAck, dict(seq=seq, flags=letters("UPF"), code=code)),
            (p.BRI, dict(seq=seq, flags=letters("PVG"), trigger=code)),
            (p.BRA, dict(seq=seq, flags=letters("PVG"), status=code)),
            (p.LRI, dict(seq=seq, lifetime=lifetime)),
            (p.LRA, dict(seq=seq, flags=letters("U"), status=code, lifetime=lifetime)),
            (p.UPN, dict(seq=seq, flags=letters("AD"), reason=bits(16))),
            (p.UPA, dict(seq=seq, status=code)),
        ]
        kind, fields = kinds[index % len(kinds)]
        return kind(options=self.options(), **fields)

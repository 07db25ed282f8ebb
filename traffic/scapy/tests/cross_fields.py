"""Wireshark's side of cross.py: the field that shows each name of a reading, and in what form."""

import ipaddress
import time

KINDS = {"5": "bu", "6": "ba", "7": "be", "13": "heartbeat", "14": "hi", "15": "hack",
         "17": "lri", "18": "lra", "19": "upn", "20": "upa"}

# NAME or KIND:NAME, the plugin's field, and the stock field unless it is absent or wrong.
# {kind} is the kind of message, and {family} 4 or 6 after the value. A field outside the
# stock dissector begins with a slash.
TABLE = """
type             type                     mhtype
seq              sequence                 {kind}.seqnr
heartbeat:seq    sequence                 hb.seqnr
bri:seq          sequence                 bri_seqnr
bra:seq          sequence                 bri_seqnr
lifetime         lifetime                 {kind}.lifetime
status           {kind}.status            {kind}.status
hi:status        hi.code                  hi.code
hack:status      hack.code                hack.code
bri:status       bri.trigger              bri_r.trigger
bra:status       bra.status               bri_status
pbu.a            bu.a                     bu.a_flag
pbu.h            bu.h                     bu.h_flag
pbu.p            bu.p                     bu.p_flag
pbu.f            bu.f                     bu.f_flag
pbu.t            bu.t                     bu.t_flag
pba.p            ba.p                     ba.p_flag
pba.t            ba.t                     ba.t_flag
be.address       be.home_address          be.haddr
draft.i          fmi.i
fmi.c            fmi.c
fmi.r            fmi.r
heartbeat.u      heartbeat.u              hb.u_flag
heartbeat.r      heartbeat.r              hb.r_flag
hi.s             hi.s                     hi.s_flag
hi.u             hi.u                     hi.u_flag
hi.p             hi.p
hi.f             hi.f
hack.u           hack.u
hack.p           hack.p
hack.f           hack.f
br.type          br.type                  bri_br.type
br.p             {kind}.p                 bri_ip
br.v             {kind}.v                 bri_iv
br.g             {kind}.g                 bri_ig
bra:br.p         bra.p                    bri_ap
bra:br.v         bra.v                    bri_av
bra:br.g         bra.g                    bri_ag
upn.reason       upn.reason
upn.a            upn.a
upn.d            upn.d
acoa             alternate_coa            acoa.acoa
mnid.subtype     mnid.subtype             mnid.subtype
mnid             mnid                     mnid.identifier
vendor.id        vendor.id                vsm.vendorId
vendor.subtype   vendor.subtype           vsm.subtype
vendor.data      vendor.data
service          service                  ss.identifier
hnp.l            hnp.offlink
hnp.length       hnp.length               nemo.mnp.pfl
hnp.address      hnp.prefix               nemo.mnp.mnp
handoff          handoff                  hi
att              att                      att
lli              link_layer               mnlli.lli
lla              link_local               lila_lla
timestamp        timestamp                timestamp_tmp
restart          restart_counter          rc
hoa4.p           ipv4_home.p              ipv4ha.p_flag
hoa4.length      ipv4_home.length         ipv4ha.preflen
hoa4.address     ipv4_home.address        ipv4ha.ha
nat.f            nat.f                    natd.f_flag
nat.refresh      nat.refresh              natd.refresh_t
gre              gre.key                  gre_key
bid              binding.bid              bi.bid
bid.status       binding.status           bi.status
bid.h            binding.h                bi.h_flag
bid.priority     binding.priority
bid.address      binding.ipv{family}      bi.coa_ipv{family}
request4.length  ipv4_request.length      ipv4ha.preflen
request4.address ipv4_request.address     ipv4ha.ha
reply4.status    ipv4_reply.status        ipv4aa.sts
reply4.length    ipv4_reply.length        ipv4ha.preflen
reply4.address   ipv4_reply.address       ipv4ha.ha
coa4             ipv4_coa                 ipv4coa.addr
experimental     experimental
router4          ipv4_router              ipv4dra.dra
dhcp.s           dhcp.s                   ipv4dsm.s_flag
request.type     context.type             cr.req_type
request.data     context.data
lmaa             lmaa.ipv{family}         lmaa.ipv{family}
iid              iid
summary.fid      summary.fid
flow.fid         flow.fid
flow.priority    flow.priority
flow.status      flow.status
flow.bid         flow.bid
group.subtype    group.subtype            mng.sub_type
group.id         group.id                 mng.mng_id
ani.e            ani.e                    acc_net_id.e_bit
ani.network      ani.network
ani.ap           ani.ap                   acc_net_id.ap_name
dmnp.v           dmnp.v                   dmnp.v_flag
dmnp.length      dmnp.length              dmnp.prefix_len
dmnp.address     dmnp.ipv{family}         dmnp.dmnp_ipv{family}
multipath.att    multipath.att
multipath.label  multipath.label
multipath.bid    multipath.bid
multipath.b      multipath.b
multipath.o      multipath.o
magid.subtype    magid.subtype
magid            magid
pbu.b            bu.b                     bu.b_flag
pba.b            ba.b                     ba.b_flag
lra.u            lra.u
auth.subtype     auth.subtype             auth.subtype
auth.spi         auth.spi                 auth.mobility_spi
auth.data        auth.data
replay           replay.timestamp
ack4.status      ipv4_ack.status          ipv4aa.sts
ack4.length      ipv4_ack.length          ipv4ha.preflen
ack4.address     ipv4_ack.address         ipv4ha.ha
transient.l      transient.l
transient.time   transient.lifetime
redirect         redirect.ipv{family}     redir.addr_r2lma_ipv{family}
load.priority    load.priority            load_inf.priority
load.sessions    load.sessions            load_inf.sessions_in_use
load.max_sessions load.max_sessions        load_inf.maximum_sessions
load.capacity    load.capacity            load_inf.used_capacity
load.max_capacity load.max_capacity        load_inf.maximum_capacity
acoa4            alternate_ipv4_coa       alt_ip4
mag              mag_address              mag_ipv6.address
ani.latitude     ani.latitude             acc_net_id.geo.latitude_degrees
ani.longitude    ani.longitude            acc_net_id.geo.longitude_degrees
operator.type    ani.operator.type        acc_net_id.op_id.type
operator         ani.operator             acc_net_id.op_id
civic.country    ani.civic.country
civic.type       ani.civic.type
civic.value      ani.civic.value
ani.group        ani.group
ani.timer        ani.timer
offload.m        offload.m
qos.id           qos.id
qos.dscp         qos.dscp
qos.operation    qos.operation
qos.rate1        qos.node_dl
qos.rate2        qos.node_ul
qos.rate3        qos.session_dl
qos.rate4        qos.session_ul
qos.rate6        qos.aggregate_dl
qos.rate7        qos.aggregate_ul
qos.rate8        qos.guaranteed_dl
qos.rate9        qos.guaranteed_ul
qos.s            qos.s
qos.e            qos.e
qos.priority     qos.priority
qos.pc           qos.preemption_capability
qos.pv           qos.preemption_vulnerability
qos.vendor       qos.vendor.id
qos.subtype      qos.vendor.subtype
qos.data         qos.vendor.data
user_plane       user_plane.ipv{family}
mc.code          multicast.code
mc.status        multicast.status
mc.type          multicast.record.type
mc.group         multicast.group_ipv{family}
mc.source        multicast.source_ipv{family}
lcmp.start       lcmp.reregistration.start
lcmp.initial     lcmp.reregistration.initial
lcmp.maximum     lcmp.reregistration.maximum
lcmp.interval    lcmp.heartbeat.interval
lcmp.delay       lcmp.heartbeat.delay
lcmp.count       lcmp.heartbeat.retransmissions
3gpp.error       3gpp.error               3gpp.spec_pmipv6_err_code
3gpp.charging    3gpp.charging_id         3gpp.chg_id
3gpp.connection  3gpp.pdn_connection_id   3gpp.pdn_conn_id
3gpp.mcc         3gpp.mcc                 /e212.mcc
3gpp.mnc         3gpp.mnc                 /e212.mnc
3gpp.pco         3gpp.pco.id              /gsm_a.gm.sm.pco_pid
"""
ROWS = {row[0]: row[1:] for row in map(str.split, TABLE.strip().splitlines())}
ROWS.update({
    f"ts{family}.{name}{suffix}": [f"ts.{field}.{bound}"]
    for family in "46" for suffix, bound in (("", "start"), ("_end", "end"))
    for name, field in dict(src=f"src{family}", dst=f"dst{family}", spi="spi", fl="label",
                            sport="sport", dport="dport", tc="dscp", nh="proto").items()
    if (family, name) != ("4", "fl")})

STRINGS = {"mnid", "magid", "service", "ani.network", "ani.ap", "civic.country", "civic.value"}


def kind_of(reading):
    values = dict(reading)
    if values["type"] == "11":
        return "fmi" if values["draft.i"] == "1" else "fma"
    if values["type"] == "16":
        return "bri" if values["br.type"] == "1" else "bra"
    return KINDS[values["type"]]


def shown(name, value):
    """The value as tshark prints it in UTC, but with numbers in decimal."""
    if name in STRINGS:
        return bytes.fromhex(value).decode()
    if name in ("timestamp", "replay"):
        # NTP's format has 16 more bits of fraction, zero in the samples, and starts in 1900.
        stamp = int(value) if name == "timestamp" else (int(value) >> 16) - (2208988800 << 16)
        seconds, fraction = divmod(stamp, 65536)
        date = time.strftime("%b %e, %Y %H:%M:%S", time.gmtime(seconds))
        return f"{date}.{fraction * 10**9 // 65536:09} UTC"
    return value


def with_requested_vendors(reading):
    """Stock tshark shows the vendor in a context request as it does that of the option."""
    for name, value in reading:
        yield name, value
        if name == "request.data":
            yield "vendor.id", str(int(value[:8], 16))
            yield "vendor.subtype", str(int(value[8:], 16))


def expected_fields(reading, stock):
    """{field: [value, ...]} that the stock dissector or the plugin must show for a reading."""
    kind, fields, values = kind_of(reading), {}, dict(reading)
    for name, value in with_requested_vendors(reading) if stock else reading:
        row = ROWS.get(f"{kind}:{name}") or ROWS[name]
        if stock and (len(row) < 2 or (kind in ("fmi", "fma", "upn", "upa") and name != "type")):
            continue
        if row[stock] == "-" or (stock and name == "mnid" and len(value) <= 4):
            continue  # stock tshark leaves out an identifier of one or two bytes
        field = row[stock].format(kind=kind, family=6 if ":" in value else 4)
        if not stock and (name in ("ani.timer", "lcmp.start")
                          or name == "lifetime" and kind in ("bu", "ba")):
            value = str(4 * int(value))
        elif stock and name in ("ani.latitude", "ani.longitude"):
            value = str(round(float(value) * 2**15))
        elif stock and name in ("3gpp.mcc", "3gpp.mnc"):
            value = str(int(value))
        elif name.startswith(("ts4.tc", "ts6.tc")):
            value = str(int(value) >> 2)
        elif not stock and name in ("iid", "lli"):
            value = bytes.fromhex(value).hex(":")
        # The plugin shows an identifier that is no NAI in hexadecimal.
        if stock or name not in ("mnid", "magid") or values[f"{name}.subtype"] == "1":
            value = shown(name, value)
        field = field[1:] if field[0] == "/" else ("mip6." if stock else "pmip.") + field
        fields.setdefault(field, []).append(value)
    return fields


def plain(value):
    """One spelling for each number and address."""
    if value.startswith("0x") and len(value) in (4, 6, 10):
        return str(int(value, 16))
    if value.count(":") < 2:
        return value
    try:
        return str(ipaddress.ip_address(value))
    except ValueError:
        return value

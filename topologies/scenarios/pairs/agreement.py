"""Whether the daemons agree with each other, and with the row, about what they are doing."""

from collections import Counter
from typing import Any

from covering import Row
from running_lab import Lab

MAGS = ("mag1", "mag2", "mag3")
# The radio links, by the link-layer address of the node's end.
LINKS = {"02:00:00:aa:00:01": "mn1-wlan0", "02:00:00:ab:00:01": "mn1-wwan0",
         "02:00:00:aa:00:02": "mn2-wlan0"}


def anchors(row: Row) -> list[str]:
    return ["lma", "lma2"][:int(row["lmas"])]


def homes_of(binding: Any) -> list[str]:
    """The session's HNPs and IPv4 address."""
    address = binding["ipv4_address"]
    return sorted(binding["prefixes"]) + ([f"{address}/32"] if address else [])


def sessions(lab: Lab, row: Row) -> dict[str, Any]:
    """The LMAs' bindings, by radio link."""
    return {LINKS[binding["link_layer"]]: binding
            for anchor in anchors(row) for binding in lab.show(anchor, "bindings")}


def differences(what: str, ours: list[str], theirs: list[str]) -> list[str]:
    if sorted(ours) == sorted(theirs):
        return []
    return [f"the LMAs and the MAGs have different {what}:",
            *(f"  only an LMA: {line}" for line in Counter(ours) - Counter(theirs)),
            *(f"  only a MAG: {line}" for line in Counter(theirs) - Counter(ours))]


def describe_binding(binding: Any, mag: str) -> str:
    return (f"{LINKS[binding['link_layer']]} {binding['state']} at {mag}: {homes_of(binding)}, "
            f"delegated {sorted(binding['delegated'])}, off-link {sorted(binding['off_link'])}")


def binding_faults(lab: Lab, row: Row, places: dict[str, str]) -> list[str]:
    """`places` has the MAG that each radio link is attached to."""
    if busy := [f"{mag} has a handover: {handover}"
                for mag in MAGS for handover in lab.show(mag, "handovers")]:
        return busy
    cached = [binding for anchor in anchors(row) for binding in lab.show(anchor, "bindings")]
    found = sorted((LINKS[binding["link_layer"]], binding["mag"], binding["state"])
                   for binding in cached)
    if found != sorted((link, mag, "registered") for link, mag in places.items()):
        return [f"the sessions should be {places}, but the LMAs have {found}"]
    return differences(
        "bindings", [describe_binding(binding, binding["mag"]) for binding in cached],
        [describe_binding(binding, mag) for mag in MAGS for binding in lab.show(mag, "bindings")])


def describe_path(path: Any, uplink_key: str, downlink_key: str) -> str:
    return (f"{path['prefix']} {path['encapsulation']}, keys {path[uplink_key]} up and "
            f"{path[downlink_key]} down, label {path.get('label')}, {path.get('state', 'up')}")


def path_faults(lab: Lab, row: Row) -> list[str]:
    ours = [path for anchor in anchors(row) for path in lab.show(anchor, "paths")]
    theirs = [path for mag in MAGS for path in lab.show(mag, "paths")]
    transport, encapsulation = row["tunnel"].split("/")
    labels: set[int | None] = {None} if row["multipath"] == "off" else {9, 11}
    faults = differences("paths", [describe_path(path, "key_in", "key_out") for path in ours],
                         [describe_path(path, "key_out", "key_in") for path in theirs])
    for path in ours + theirs:
        if path["encapsulation"] != encapsulation or (":" in path["peer"]) != (transport == "ipv6"):
            faults.append(f"a path is not {row['tunnel']}: {path}")
        if {other.get("label") for other in ours if other["prefix"] == path["prefix"]} != labels:
            faults.append(f"the paths of {path['prefix']} should have the labels {labels}")
        # The rule of `by-rule` names label 9. A flow's hash may choose either.
        if row["multipath"] == "per-packet" and not path["bytes_in"]:
            faults.append(f"a path has carried nothing: {path}")
        if row["multipath"] == "by-rule" and path["label"] == 9 and not path["bytes_in"]:
            faults.append(f"the rule's path has carried nothing: {path}")
    return faults


def feature_faults(lab: Lab, row: Row) -> list[str]:
    """Whether the row's engine, dialect, mode and IPsec have really been at work."""
    lma, new_mag = lab.show("lma", "counters"), lab.show("mag2", "counters")
    needs_fmi = (row["delegation"] != "none" or row["prefixes"] == "different"
                 or (row["prefixes"] == "hybrid" and row["family"] != "ipv4"))
    expectations = [
        ("the LMA sends FMIs of RFC 7864", lma["upn_sent"],
         needs_fmi and row["dialect"] == "rfc7864"),
        ("the handover is a fast one", new_mag["fast_handovers"], row["mode"] != "plain"),
        ("ESP protects the signalling",
         sum(one["packets"] for one in lab.show("lma", "associations")), row["ipsec"] != "off"),
    ]
    # The eBPF engine leaves UDP tunnels, and flow rules over multipath, to the portable one.
    if "udp" not in row["tunnel"] and row["multipath"] == "off":
        expectations.append(("the LMA forwards with eBPF", lma["ebpf_encapsulated"],
                             row["engine"] != "portable"))
    return [f"it should {'' if expected else 'not '}be that {what}"
            for what, count, expected in expectations if bool(count) != expected]

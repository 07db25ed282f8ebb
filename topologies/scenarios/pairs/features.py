"""The features whose pairs are tested, and how a row of them becomes a lab."""

from covering import Factors, Row, contains

FACTORS: Factors = {
    "mode": ("plain", "predictive", "reactive"),
    "family": ("ipv6", "ipv4", "dual"),
    "tunnel": ("ipv6/ip", "ipv6/gre", "ipv6/gre-key", "ipv4/ip", "ipv4/gre", "ipv4/gre-key",
               "ipv4/udp", "ipv4/udp-tlv", "ipv4/udp-gre", "ipv4/udp-gre-key"),
    "dialect": ("rfc7864", "draft"),
    "prefixes": ("different", "shared", "hybrid"),
    "multipath": ("off", "per-flow", "per-packet", "by-rule"),
    "delegation": ("none", "static"),
    "lmas": ("1", "2"),
    "ipsec": ("off", "aes-cbc"),
    "engine": ("portable", "ebpf", "mixed"),
}

# The pairs that a daemon refuses when it reads its configuration, each with the reason it gives.
REFUSED: list[tuple[Row, str]] = []

# No timer runs out because the machine stalls, and no limit of rate holds up the steps of a row.
PATIENT_SETTINGS = [
    ("lma*", "timestamp-validity-window = 30s"),
    ("lma*", "min-delay-before-bce-delete = 60s"),
    ("lma*", "flow-linger = 10min"),
    ("lma*", "heartbeat-interval = 10min"),
    ("lma*", "reorder-time = 10s"),
    ("mag*", "heartbeat-interval = 10min"),
    ("mag*", "reorder-time = 10s"),
    ("mag*", "max-update-rate = 100"),
    ("mag*", "hi-timeout = 2s"),
]


def refusal_of(row: Row) -> str | None:
    return next((reason for pair, reason in REFUSED if contains(row, pair)), None)


def keeps_order(row: Row) -> bool:
    """Per-packet distribution keeps the order only with GRE, which has sequence numbers."""
    return row["multipath"] != "per-packet" or "gre" in row["tunnel"]


def lab_arguments(row: Row) -> list[str]:
    """What follows `pmip-lab up`."""
    transport, encapsulation = row["tunnel"].split("/")
    arguments = ["everything", f"transport={transport}", f"encapsulation={encapsulation}"]
    arguments += [f"{factor}={row[factor]}" for factor in
                  ("family", "dialect", "prefixes", "multipath", "delegation", "lmas")]
    arguments += [f"--ipsec={row['ipsec']}", f"--engine={row['engine']}"]
    settings = list(PATIENT_SETTINGS)
    # After a plain handover, the old MAG keeps the session until this time is over.
    if row["mode"] != "plain":
        settings.append(("mag*", "handover-hold-time = 60s"))
    # An old MAG with several paths always waits for half of this time.
    settings.append(("mag*", f"handover-settle-time = {20 if row['multipath'] == 'off' else 2}s"))
    return arguments + [word for setting in settings for word in ("--set", *setting)]

"""The columns of a study's tables. docs/studies.md defines each."""

from typing import Any

Row = dict[str, Any]

# Every table begins with `run`, the swept parameters, `repeat` and `seed`.
RUN = ("status", "error", "started", "seconds", "load_average", "late_ms")

# The columns that say what a row is about.
KEYS = {
    "handovers": ("time_s", "node", "old_mag", "new_mag", "handover_mode"),
    "streams": ("stream", "protocol", "sender", "receiver"),
    "commands": ("time_s", "node", "command", "command_line"),
}

# The columns that hold measurements, each with the label of its axis.
MEASURES = {
    "handovers": {
        "link_down_ms": "link down (ms)",
        "link_up_ms": "link up (ms)",
        "hi_ms": "HI (ms)",
        "hack_ms": "HAck (ms)",
        "pbu_ms": "PBU (ms)",
        "pba_ms": "PBA (ms)",
        **{f"{direction}_{name}": f"{direction} {label}"
           for direction in ("downlink", "uplink")
           for name, label in (("first_packet_ms", "first packet (ms)"),
                               ("lost", "packets lost"),
                               ("reordered", "packets reordered"),
                               ("gap_ms", "gap (ms)"),
                               ("stall_ms", "TCP stall (ms)"))},
    },
    "streams": {
        "sent": "packets sent",
        "received": "packets received",
        "lost": "packets lost",
        "duplicates": "duplicate packets",
        "reordered": "packets reordered",
        "mean_delay_ms": "mean one-way delay (ms)",
        "longest_gap_ms": "longest gap (ms)",
        "goodput_mbps": "goodput (Mbit/s)",
        "stalled_ms": "time stalled (ms)",
    },
    "commands": {"command_ms": "time to complete (ms)"},
}

# Rows that differ in this column are never averaged together.
KIND = {"streams": "stream", "commands": "command"}

SUMMARY = ("runs", "failed_runs", "missing_values", "mean", "ci_low", "ci_high", "expected")

TAKEN = {"run", "repeat", "seed", "figure", "quantity", *RUN, *SUMMARY,
         *(name for table in KEYS for name in (*KEYS[table], *MEASURES[table]))}

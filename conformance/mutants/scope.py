"""What counts as the daemons' protocol code. Code is listed by its job, not by what cases catch."""

from fnmatch import fnmatchcase
from pathlib import Path

from .mutation import Problem

# A * matches slashes too.
FILES = """
    daemons/lma/*.c daemons/mag/*.c
    daemons/core/heartbeat.c daemons/core/transaction.c
    daemons/core/revocation.c daemons/os/signalling/signalling.c daemons/core/platform.c
    daemons/os/ipsec/security.c daemons/core/vendor.c
    daemons/forward/bundle.c daemons/forward/handover_buffer.c
    daemons/forward/encapsulation.c daemons/forward/packet.c daemons/forward/portable/portable.c
    daemons/forward/portable/deliver.c daemons/forward/portable/send.c daemons/forward/reorder.c
    daemons/forward/steering.c daemons/forward/table.c daemons/forward/tunnel.c
    daemons/forward/verdict.c
""".split()

EXCEPT_FILES = {
    "configuration": "*/main.c */config.c daemons/lma/base/reload.c "
                     "daemons/lma/ext/flow-mobility/rule.c",
    "the MAG's reload": "daemons/mag/base/reload.c",
    "the configuration of uplinks": "daemons/mag/config/wans.c",
    "control commands": "*/commands.c daemons/mag/operator.c",
    "state files": "*/record.c",
    "RADIUS, for which the runner has no server": "*/ext/radius/*.c daemons/lma/base/profile.c "
                                                  "daemons/mag/ext/fast-handover/waiting.c",
    "Wi-Fi, for which the runner has no hostapd": "*/ext/wifi/*.c",
    "the kernel's side": "*/wanted.c daemons/mag/kernel.c daemons/mag/sightings.c "
                         "daemons/mag/resolution.c "
                         "daemons/mag/uplinks.c",
}

EXCEPT_FUNCTIONS = {
    "configuration": "parse_* *_parse *_reconfigure is_configured_as security_replace_keys "
                     "configure_node reconfigured lma_add_extension_settings",
    "RFC 3775's checksum, which no case asks for": "summed_next_header tolerate_checksum",
    "a Wi-Fi station's link, which no case has": "mag_arp_announce",
    "a RADIUS server's names, which no case gives": "mag_node_to_register node_renamed "
                                                    "forget_authorization",
    "control commands": "mag_node_find_by_any_name",
    "state files": "store restore",
    "logging": "announce log_transition multipath_log record *_text *_state_name *_phase_name "
               "encapsulation_name suggest_our_esp",
    "counters and show": "count count_sent count_unsent note_unsent forward_count "
                         "forward_flow_counts vendor_remember",
    "the kernel's side": "*_open *_close *_listen *_stop_listening socket_free "
                         "security_clear_stale security_describe watch_paths stop_watching_paths",
    "freeing memory at exit": "lma_free release_nodes mag_free platform_free forward_table_free",
}

# Nothing is mutated in the arguments of these calls, nor in an `if` that does nothing else.
REPORTING_CALLS = "journal_* log_* fail announce multipath_log record *_record_change".split()
# Nor are stores to these.
COUNTERS = ["*counters[[]*", "*bytes_in", "*bytes_out", "*packets_in", "*packets_out"]


def matches(name: str, globs: list[str]) -> bool:
    return any(fnmatchcase(name, glob) for glob in globs)


def files(top: Path) -> list[str]:
    excepted = " ".join(EXCEPT_FILES.values()).split()
    names = [str(path.relative_to(top)) for path in top.glob("daemons/**/*.c")]
    for glob in FILES + excepted:
        if not any(fnmatchcase(name, glob) for name in names):
            raise Problem(f"{__file__} lists {glob}, and there is no such file")
    return sorted(name for name in names
                  if matches(name, FILES) and not matches(name, [*excepted, "*/tests/*"]))


def has_function(name: str) -> bool:
    return not matches(name, " ".join(EXCEPT_FUNCTIONS.values()).split())


def roles(file: str) -> list[str]:
    """The daemons that contain the file."""
    both = ["lma", "mag"]
    return [role for role in both if file.startswith(f"daemons/{role}/")] or both

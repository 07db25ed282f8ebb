/* Everything that is counted. docs/counters.md explains each name. */
#pragma once

enum role {
    ROLE_LMA = 1,
    ROLE_MAG = 2,
    ROLE_LIF = 4,
    ROLE_BOTH = ROLE_LMA | ROLE_MAG,
    ROLE_ALL = ROLE_BOTH | ROLE_LIF,
};

/* clang-format off */
#define COUNTERS(X) \
    X(COUNT_PBU_RECEIVED,         ROLE_LMA,  "pbu_received") \
    X(COUNT_PBU_ACCEPTED,         ROLE_LMA,  "pbu_accepted") \
    X(COUNT_PBU_REJECTED,         ROLE_LMA,  "pbu_rejected") \
    X(COUNT_PBU_DELAYED,          ROLE_LMA,  "pbu_delayed") \
    X(COUNT_HANDOVERS,            ROLE_LMA,  "handovers") \
    X(COUNT_PBU_SENT,             ROLE_MAG,  "pbu_sent") \
    X(COUNT_PBU_RETRANSMITTED,    ROLE_MAG,  "pbu_retransmitted") \
    X(COUNT_PBU_RATE_LIMITED,     ROLE_MAG,  "pbu_rate_limited") \
    X(COUNT_PBA_RECEIVED,         ROLE_MAG,  "pba_received") \
    X(COUNT_PBA_ACCEPTED,         ROLE_MAG,  "pba_accepted") \
    X(COUNT_PBA_REJECTED,         ROLE_MAG,  "pba_rejected") \
    X(COUNT_RS_RECEIVED,          ROLE_MAG,  "rs_received") \
    X(COUNT_RA_SENT,              ROLE_MAG,  "ra_sent") \
    X(COUNT_PROBES_SENT,          ROLE_MAG,  "probes_sent") \
    X(COUNT_DHCP_RELAYED,         ROLE_MAG,  "dhcp_relayed") \
    X(COUNT_DHCP_ANSWERED,        ROLE_MAG,  "dhcp_answered") \
    X(COUNT_ARP_ANSWERED,         ROLE_MAG,  "arp_answered") \
    X(COUNT_HI_SENT,              ROLE_MAG,  "hi_sent") \
    X(COUNT_HI_RETRANSMITTED,     ROLE_MAG,  "hi_retransmitted") \
    X(COUNT_HI_RECEIVED,          ROLE_MAG,  "hi_received") \
    X(COUNT_HACK_SENT,            ROLE_MAG,  "hack_sent") \
    X(COUNT_HACK_RECEIVED,        ROLE_MAG,  "hack_received") \
    X(COUNT_HANDOVERS_COMPLETED,  ROLE_MAG,  "fast_handovers") \
    X(COUNT_HANDOVERS_ABANDONED,  ROLE_MAG,  "fast_handover_fallbacks") \
    X(COUNT_BUFFERED,             ROLE_MAG,  "buffered") \
    X(COUNT_RADIUS_LOOKUPS,      ROLE_BOTH, "radius_lookups") \
    X(COUNT_RADIUS_ACCEPTS,      ROLE_BOTH, "radius_accepts") \
    X(COUNT_RADIUS_REJECTS,      ROLE_BOTH, "radius_rejects") \
    X(COUNT_RADIUS_UNUSABLE,     ROLE_BOTH, "radius_unusable") \
    X(COUNT_RADIUS_IGNORED,      ROLE_BOTH, "radius_ignored") \
    X(COUNT_RADIUS_TIMEOUTS,     ROLE_BOTH, "radius_timeouts") \
    X(COUNT_RADIUS_RETRANSMITTED, ROLE_BOTH, "radius_retransmitted") \
    X(COUNT_RADIUS_ACCOUNTED,    ROLE_BOTH, "radius_accounted") \
    X(COUNT_HOSTAPD_CONNECTIONS,  ROLE_MAG,  "hostapd_connections") \
    X(COUNT_HOSTAPD_FAILURES,     ROLE_MAG,  "hostapd_failures") \
    X(COUNT_STATIONS_ARRIVED,     ROLE_MAG,  "stations_arrived") \
    X(COUNT_STATIONS_LEFT,        ROLE_MAG,  "stations_left") \
    X(COUNT_UPN_SENT,             ROLE_LMA,  "upn_sent") \
    X(COUNT_UPN_RECEIVED,         ROLE_MAG,  "upn_received") \
    X(COUNT_DRAFT_FMI_SENT,       ROLE_LMA,  "draft_fmi_sent") \
    X(COUNT_DRAFT_FMI_RECEIVED,   ROLE_MAG,  "draft_fmi_received") \
    X(COUNT_FLOW_MOVES,           ROLE_LMA,  "flow_moves") \
    X(COUNT_PATH_RULES_REFUSED,   ROLE_MAG,  "path_rules_refused") \
    X(COUNT_NAT_REBINDINGS,       ROLE_LMA,  "nat_rebindings") \
    X(COUNT_BRI_SENT,             ROLE_BOTH, "bri_sent") \
    X(COUNT_BRI_RECEIVED,         ROLE_BOTH, "bri_received") \
    X(COUNT_REVOCATIONS,          ROLE_BOTH, "revocations") \
    X(COUNT_TRANSACTIONS_REFUSED, ROLE_BOTH, "requests_refused") \
    X(COUNT_TRANSACTIONS_LOST,    ROLE_BOTH, "requests_unanswered") \
    X(COUNT_REGISTRATIONS,        ROLE_BOTH, "registrations") \
    X(COUNT_REFRESHES,            ROLE_BOTH, "refreshes") \
    X(COUNT_DEREGISTRATIONS,      ROLE_BOTH, "deregistrations") \
    X(COUNT_EXPIRIES,             ROLE_BOTH, "expiries") \
    X(COUNT_BINDING_ERRORS_SENT,  ROLE_BOTH, "binding_errors_sent") \
    X(COUNT_BINDING_ERRORS_HEARD, ROLE_BOTH, "binding_errors_received") \
    X(COUNT_ICMP_ERRORS_SENT,     ROLE_BOTH, "icmp_errors_sent") \
    X(COUNT_HEARTBEATS_SENT,      ROLE_BOTH, "heartbeats_sent") \
    X(COUNT_HEARTBEATS_HEARD,     ROLE_BOTH, "heartbeats_received") \
    X(COUNT_PEER_RESTARTS,        ROLE_BOTH, "peer_restarts") \
    X(COUNT_REORDERED,            ROLE_BOTH, "reordered") \
    X(COUNT_REORDER_GAPS,         ROLE_BOTH, "reorder_gaps") \
    X(COUNT_REORDER_LATE,         ROLE_BOTH, "reorder_late") \
    X(COUNT_REORDER_OVERFLOWS,    ROLE_BOTH, "reorder_overflows") \
    X(COUNT_STORE_FAILURES,       ROLE_BOTH, "state_write_failures") \
    X(COUNT_KERNEL_SCANS,         ROLE_BOTH, "kernel_scans") \
    X(COUNT_KERNEL_REPAIRS,       ROLE_BOTH, "kernel_repairs") \
    X(COUNT_LOG_LINES_DROPPED,    ROLE_ALL,  "log_lines_dropped") \
    X(COUNT_RELOADS,              ROLE_ALL,  "reloads") \
    X(COUNT_RELOADS_FAILED,       ROLE_ALL,  "reloads_failed") \
    X(COUNT_ENCAPSULATED,         ROLE_BOTH, "encapsulated") \
    X(COUNT_DECAPSULATED,         ROLE_BOTH, "decapsulated") \
    X(COUNT_EBPF_ENCAPSULATED,    ROLE_BOTH, "ebpf_encapsulated") \
    X(COUNT_EBPF_DECAPSULATED,    ROLE_BOTH, "ebpf_decapsulated") \
    X(COUNT_SEGMENTED,            ROLE_BOTH, "segmented") \
    X(COUNT_COALESCED,            ROLE_BOTH, "coalesced") \
    X(COUNT_ROUTED_LOCALLY,       ROLE_MAG,  "routed_locally") \
    X(COUNT_UPLINK,               ROLE_LIF,  "uplink") \
    X(COUNT_DOWNLINK,             ROLE_LIF,  "downlink") \
    X(COUNT_RS_SENT,              ROLE_LIF,  "rs_sent") \
    X(COUNT_RA_RECEIVED,          ROLE_LIF,  "ra_received") \
    X(COUNT_FLOWS_FOLLOWED,       ROLE_LIF,  "flows_followed") \
    X(COUNT_FLOWS_EVICTED,        ROLE_LIF,  "flows_evicted") \
    /* Signalling that was not acted on. */ \
    X(DROP_CLEARTEXT,             ROLE_BOTH, "drop_cleartext") \
    X(DROP_UNKNOWN_SPI,           ROLE_BOTH, "drop_unknown_spi") \
    X(DROP_BAD_ICV,               ROLE_BOTH, "drop_bad_icv") \
    X(DROP_WRONG_ASSOCIATION,     ROLE_BOTH, "drop_wrong_association") \
    X(DROP_NO_ASSOCIATION,        ROLE_BOTH, "drop_no_association") \
    X(DROP_UNAUTHENTICATED,       ROLE_BOTH, "drop_unauthenticated") \
    X(DROP_BAD_AUTHENTICATION,    ROLE_BOTH, "drop_bad_authentication") \
    X(DROP_REPLAY,                ROLE_BOTH, "drop_replay") \
    X(DROP_BAD_CHECKSUM,          ROLE_BOTH, "drop_bad_checksum") \
    X(DROP_MALFORMED_MESSAGE,     ROLE_BOTH, "drop_malformed_message") \
    X(DROP_UNKNOWN_TYPE,          ROLE_BOTH, "drop_unknown_type") \
    X(DROP_UNEXPECTED_MESSAGE,    ROLE_BOTH, "drop_unexpected_message") \
    X(DROP_WRONG_INTERFACE,       ROLE_BOTH, "drop_wrong_interface") \
    X(DROP_REPLY_RATE,            ROLE_BOTH, "drop_reply_rate") \
    X(DROP_BAD_CARE_OF,           ROLE_LMA,  "drop_bad_care_of") \
    X(DROP_STALE_DEREGISTRATION,  ROLE_LMA,  "drop_stale_deregistration") \
    X(DROP_SUPERSEDED,            ROLE_LMA,  "drop_superseded") \
    X(DROP_UNMATCHED_ACK,         ROLE_BOTH, "drop_unmatched_ack") \
    X(DROP_INVALID_ACK,           ROLE_MAG,  "drop_invalid_ack") \
    X(DROP_UNKNOWN_NODE,          ROLE_MAG,  "drop_unknown_node") \
    X(DROP_NOT_NEIGHBOUR,         ROLE_MAG,  "drop_not_neighbour") \
    X(DROP_HOSTAPD_MESSAGE,       ROLE_MAG,  "drop_hostapd_message") \
    X(DROP_STATION,               ROLE_MAG,  "drop_station") \
    X(DROP_DHCP,                  ROLE_MAG,  "drop_dhcp") \
    X(DROP_HI_BACKLOG,           ROLE_MAG,  "drop_hi_backlog") \
    X(DROP_RADIUS_UNMATCHED,     ROLE_BOTH, "drop_radius_unmatched") \
    X(DROP_RADIUS_INVALID,       ROLE_BOTH, "drop_radius_invalid") \
    X(DROP_RADIUS_BACKLOG,       ROLE_BOTH, "drop_radius_backlog") \
    X(DROP_RADIUS_RECORD,        ROLE_BOTH, "drop_radius_record") \
    /* Data packets. */ \
    X(DROP_MALFORMED_PACKET,      ROLE_ALL,  "drop_malformed_packet") \
    X(DROP_NO_BINDING,            ROLE_BOTH, "drop_no_binding") \
    X(DROP_WRONG_PEER,            ROLE_BOTH, "drop_wrong_peer") \
    X(DROP_WRONG_TUNNEL,          ROLE_BOTH, "drop_wrong_tunnel") \
    X(DROP_SPOOFED_SOURCE,        ROLE_MAG,  "drop_spoofed_source") \
    X(DROP_BY_FIREWALL,           ROLE_BOTH, "drop_by_firewall") \
    X(DROP_BAD_SCOPE,             ROLE_BOTH, "drop_bad_scope") \
    X(DROP_FLOW,                  ROLE_LMA,  "drop_flow") \
    X(DROP_TOO_BIG,               ROLE_BOTH, "drop_too_big") \
    X(DROP_ENCAPSULATION_LIMIT,   ROLE_BOTH, "drop_encapsulation_limit") \
    X(DROP_OUT_OF_SEQUENCE,       ROLE_BOTH, "drop_out_of_sequence") \
    X(DROP_BUFFER_FULL,           ROLE_MAG,  "drop_buffer_full") \
    X(DROP_BUFFER_DISCARDED,      ROLE_MAG,  "drop_buffer_discarded") \
    X(DROP_CHANGING_ENGINE,       ROLE_BOTH, "drop_changing_engine") \
    X(DROP_NO_RADIO,              ROLE_LIF,  "drop_no_radio") \
    X(DROP_SEND_FAILED,           ROLE_ALL,  "drop_send_failed")
/* clang-format on */

enum counter {
#define X(constant, roles, name) constant,
    COUNTERS(X)
#undef X
    COUNTER_KINDS
};

/* This counter and all after it are named drop_REASON. */
#define FIRST_DROP DROP_CLEARTEXT

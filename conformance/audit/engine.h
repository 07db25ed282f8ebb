/* What the parts of the audit share, and what a file of rules is written against. */
#pragma once

#include "conformance/audit/datagram.h"
#include "conformance/audit/draft_initiates.h"
#include "conformance/audit/heartbeats.h"
#include "conformance/audit/initiates.h"
#include "conformance/audit/links.h"
#include "conformance/audit/pairing.h"
#include "conformance/audit/protection.h"
#include "conformance/audit/revocations.h"

enum {
    AUDIT_NOTE_KINDS = 64,
    AUDIT_NOTES_OF_A_KIND = 10,
};

/* Zeroed, it is empty. Its functions are in bindings.h. */
struct bindings {
    struct table entries, groups;
    struct list all_groups;
    uint8_t lengths[UINT8_MAX + 1]; /* of the prefixes so far, each once */
    size_t length_count;
    uint8_t longest[2]; /* of those: for IPv6, and for IPv4 */
    bool has_vrfs;      /* some key has had a `vrf` */
    bool keeps_order;   /* in the tree `order`, for overlaps.h */
    void *order;
};

struct audit {
    struct audit_listener listener;
    bool complete;
    uint64_t frame; /* being taken */
    nanoseconds time;
    uint64_t errors, cut_frames;
    uint64_t blind_frame; /* the last whose effect is unknown: no older state is relied on */
    struct note_kind {
        const char *format;
        uint64_t count, last_frame;
    } notes[AUDIT_NOTE_KINDS];
    struct fragments fragments;
    struct protection protection;
    struct copies copies;
    struct links links;
    struct clocks clocks;
    struct pairing pairing;
    struct initiates initiates, notifications;
    struct revocations revocations;
    struct heartbeat_log heartbeats;
    struct draft_initiates draft_initiates;
    struct bindings bindings;
};

/* A PBA and the PBU that it answers. The options of both could be read. */
struct exchange {
    const struct message *pbu, *pba;
    const struct request *record; /* of the PBU */
    bool accepted;
};

/* One job's rules. Any hook may be NULL. A new set or hook joins its list in audit.c. */
struct rule_set {
    /* Any message that was captured whole. */
    void (*message)(struct audit *audit, const struct message *message);
    /* A readable PBU. `previous` is the same MAG's last for the same interface of the node, or
     * NULL.
     */
    void (*pbu)(struct audit *audit, const struct message *pbu, struct request *record,
                const struct request *previous);
    /* A readable PBA. `exchange` is NULL if its request is unknown or in doubt. */
    void (*pba)(struct audit *audit, const struct message *pba, const struct exchange *exchange);
    /* An HI or HAck whose fixed fields were read. `initiate` is NULL if none fits. */
    void (*initiate)(struct audit *audit, const struct message *initiate);
    void (*hack)(struct audit *audit, const struct message *hack, const struct initiate *initiate);
    /* Type 16 with its fixed fields. `bri` is the BRI that it answers, or NULL. */
    void (*revocation)(struct audit *audit, const struct message *message,
                       const struct revocation *bri);
    /* A UPN with its fixed fields. `earlier` has its addresses and sequence number, or is NULL. */
    void (*notification)(struct audit *audit, const struct message *notification,
                         const struct initiate *earlier);
    void (*upa)(struct audit *audit, const struct message *upa,
                const struct initiate *notification);
    /* The 2010 draft's FMI or FMA with its fixed fields. `initiate` is what it answers, or NULL. */
    void (*draft)(struct audit *audit, const struct message *message,
                  const struct draft_initiate *initiate);
};

extern const struct rule_set format_rules, pbu_rules, pba_rules, status_rules, timestamp_rules,
    retransmission_rules, binding_rules, handover_rules, revocation_rules, notification_rules,
    flow_rules, draft_rules, ipv4_rules, tunnel_rules, heartbeat_rules, delegation_rules,
    service_rules, access_network_rules, multipath_rules, protection_rules, authentication_rules,
    signature_rules;

/* Padding, and the options of RFC 5213 and 5844, in whichever message they stand. */
void format_check_option(struct audit *audit, const struct mh_tlv *tlv);

#define AUDIT_PRINTF(position) __attribute__((format(printf, position, (position) + 1)))

/* The sender of the frame being taken has broken the requirement. Write the id as one literal. */
void audit_report(struct audit *audit, const char *id, const char *format, ...) AUDIT_PRINTF(3);
/*
 * The same, unless something happened that a capture cannot show: "the LMA restarted". With an
 * excuse it is only a note, unless the capture is declared complete. Without one, a finding.
 */
void audit_suspect(struct audit *audit, const char *id, const char *excuse, const char *format, ...)
    AUDIT_PRINTF(4);

/* Notes with one format are of one kind. Past AUDIT_NOTES_OF_A_KIND they are only counted. */
void audit_note_at(struct audit *audit, uint64_t frame, const char *format, ...) AUDIT_PRINTF(3);
#define audit_note(audit, ...) audit_note_at(audit, (audit)->frame, __VA_ARGS__)
/* For what holds of the whole capture: said at the first frame that shows it. */
void audit_note_once(struct audit *audit, const char *format, ...) AUDIT_PRINTF(2);
void audit_count_further_notes(struct audit *audit);

/* The frame being taken may have changed any binding. */
static inline void audit_lose_sight(struct audit *audit)
{
    audit->blind_frame = audit->frame;
}

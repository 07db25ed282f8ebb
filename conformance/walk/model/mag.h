/*
 * The reference model of a MAG: RFC 5213 6.9 and 6.10, RFC 5846 9.1, RFC 7864 4 and RFC 8278 3.
 * A MAG speaks when it likes, so the model is told of each event on the wire in turn. For each node
 * it holds the set of states in which a lawful MAG could be.
 */
#pragma once

#include "conformance/walk/model/common.h"

/* Where the MAG's tunnel leaves it. The way of each is WAY_TUNNEL << path. */
enum mag_path {
    PATH_CORE,
    PATH_FIRST_UPLINK,
    PATH_SECOND_UPLINK,
    PATHS,
};

enum mag_binding {
    MAG_UNBOUND = 1,
    MAG_BOUND = 2,
    MAG_EITHER = MAG_UNBOUND | MAG_BOUND,
};

struct mag_pbu {
    nanoseconds time;
    bool deregisters, to_its_lma, multipath;
    uint8_t handoff;
    enum mag_path path;
    prefix_set prefixes;
};

struct mag_pba {
    nanoseconds time, lifetime;
    enum {
        PBA_ACCEPTS,
        PBA_REFUSES,
        PBA_ALTERED,   /* accepts, but does not repeat the PBU's options */
        PBA_OLD,       /* answers an earlier PBU than the last */
        PBA_MISPLACED, /* is not from the node's LMA */
    } kind;
    prefix_set prefixes;
};

/* One node at the MAG. Zero it, and set the first two members. */
struct mag_model {
    nanoseconds initial_timeout, settle_time;

    bool present;
    bool departure_unnoticed; /* the node has left, and the MAG has not shown that it knows */
    bool halted;              /* the MAG may wait for its operator */
    unsigned may_be;          /* of enum mag_binding; 0 stands for MAG_UNBOUND */
    bool may_deliver;         /* its binding has ended in a way that only forbids the uplink */
    prefix_set prefixes;
    prefix_set off_link, possible_off_link;
    struct span ends;
    unsigned paths, possible_paths, lost_paths; /* a bit for each */

    struct mag_pbu last_pbu;
    bool outstanding;       /* that PBU has had no proper answer */
    bool doubtful;          /* the MAG may have given it up */
    bool answer_unproven;   /* nothing shows yet that the MAG has read the last PBA */
    bool old_pba_sent;      /* it may be taken for the answer to a PBU that is on its way */
    nanoseconds proven_at;  /* when the MAG last showed that it was bound; or 0 */
    nanoseconds noticed_at; /* when it showed that the node has left; or 0 */

    /* For naming the requirement that a packet on a wrong way breaks. */
    const char *ended_by, *kept_by;
};

void mag_model_link(struct mag_model *model, bool present);
void mag_model_path(struct mag_model *model, enum mag_path path, bool usable);
struct ruling mag_model_pbu(struct mag_model *model, const struct mag_pbu *pbu);
void mag_model_pba(struct mag_model *model, const struct mag_pba *pba);
/* The MAG has accepted a BRI for the node; or one that must leave the node alone was sent. */
void mag_model_revoked(struct mag_model *model, const char *requirement);
void mag_model_spared(struct mag_model *model, const char *requirement);
/* The MAG has accepted an FMI. */
void mag_model_fmi(struct mag_model *model, prefix_set off_link);
/* Packets have just gone where the model says. */
void mag_model_probed(struct mag_model *model, nanoseconds now);

/* Whether every lawful MAG has a binding for the node until then. */
bool mag_model_is_bound(const struct mag_model *model, nanoseconds until);
/* Whether every lawful MAG sends a PBU if the node attaches now. */
bool mag_model_must_register(const struct mag_model *model);

struct ways mag_model_uplink(const struct mag_model *model, unsigned prefix, struct span when);
struct ways mag_model_downlink(const struct mag_model *model, unsigned prefix, enum mag_path path,
                               struct span when);

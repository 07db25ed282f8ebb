/*
 * What a conformance case is, and what it can say about the device. docs/writing-a-case.md walks
 * through one. Each case runs in a process of its own, so it frees nothing and may stop anywhere.
 */
#pragma once

#include "conformance/runner/packet.h"
#include "conformance/runner/profile.h"

enum {
    CASE_MAX_REQUIREMENTS = 8
};

/* The part that the runner plays around one kind of device. */
struct counterpart {
    enum device_role role; /* of the device */
    bool uplinks;          /* the device has its two uplinks, which the profile must declare */
    /* Sets the scene before the device starts. Optional. */
    void (*prepare)(void);
    /* Whether the device answers within `patience`. Asked after the start and after the case.
     * Optional. */
    bool (*alive)(nanoseconds patience);
    /* Sees each packet from the device before the case does, to answer as a real peer would.
     * Optional. */
    void (*react)(struct packet *packet);
};

extern const struct counterpart against_lma, against_mag;

struct test_case {
    const char *id, *title;
    const struct counterpart *against;
    const char *requirements[CASE_MAX_REQUIREMENTS + 1];
    const char *needs; /* a feature that the profile must declare */
    const char *mode;  /* the same, and the device is started with it in $PMIP_MODE */
    /* Needs "ipv4-transport". device()->address and peer() are then the IPv4 addresses, so the
     * same words signal and tunnel over IPv4. The device is started with $PMIP_TRANSPORT=ipv4. */
    bool over_ipv4;
    /* Needs "ipsec". The device is started with $PMIP_KEY_FILE, and signalling travels in ESP. */
    bool in_esp;
    /* The misbehaviour that the case exists to catch. See shim.h. */
    void (*distort)(struct packet *packet);
    void (*run)(void);
};

/* Defines a case; its body follows. */
#define CASE(name, ...)                                                         \
    static void name(void);                                                     \
    __attribute__((constructor)) static void register_##name(void)              \
    {                                                                           \
        static const struct test_case description = {__VA_ARGS__, .run = name}; \
        cases_add(&description);                                                \
    }                                                                           \
    static void name(void)

void cases_add(const struct test_case *description);
/* In the order of the sections. */
const struct test_case *const *cases_all(size_t *count);

/* The profile. Asking for what it does not declare ends the case as unsupported. */
const struct profile *device(void);
const struct in6_addr *peer(const char *name);
/* Whatever the case's transport. */
const struct in6_addr *peer_ipv6(const char *name);
const struct in6_addr *peer_ipv4(const char *name);
const struct node *node(const char *name);
const struct access *access_link(enum port port);
const struct uplink *uplink_at(enum port port);
bool has_feature(const char *name);
/* Whether a "peer", "node" or "access" is declared. */
bool declared(const char *kind, const char *name);

/*
 * Ends the set-up, in which a failed expectation makes the case inconclusive. From here on it
 * breaks the case's first requirement; or, after judge_by, the one named, which the case must list.
 */
void judge(void);
void judge_by(const char *requirement);
/* Back to set-up, for a step that is only a means: the valid probe that proves a silence. */
void presume(void);

/* These end the case. `packet` is the evidence, and may be NULL. */
_Noreturn void unmet(const struct packet *packet, const char *expected, const char *observed);
_Noreturn void unsupported(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void inconclusive(const char *format, ...) __attribute__((format(printf, 1, 2)));

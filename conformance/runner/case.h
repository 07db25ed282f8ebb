/*
 * What a conformance case is, and what it can say about the device. docs/writing-a-case.md walks
 * through one. Each case runs in a process of its own, so it frees nothing and may stop anywhere.
 */
#pragma once

#include "conformance/runner/packet.h"
#include "conformance/runner/profile.h"

enum {
    CASE_MAX_JUDGEMENTS = 12,
    CASE_MAX_FEATURES = 6,
    CASE_MAX_VARIANTS = 12,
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
    /* Called if the device never comes alive. It may end the case, naming a broken requirement
     * with rely_on. Optional. */
    void (*explain_silence)(void);
    /* Sees each packet from the device before the case does, to answer as a real peer would.
     * Optional. */
    void (*react)(struct packet *packet);
};

extern const struct counterpart against_lma, against_mag;

/* What a case asks of the profile, and how the device is started for it. */
#define CASE_CONDITIONS                                                                            \
    const char *needs; /* a feature that the profile must declare */                               \
    const char *mode;  /* the same, and the device is started with it in $PMIP_MODE */             \
    /* Needs "ipv4-transport". device()->address and peer() are then the IPv4 addresses, so the    \
     * same functions signal and tunnel over IPv4. The device gets $PMIP_TRANSPORT=ipv4. */        \
    bool over_ipv4;                                                                                \
    /* Needs "ipsec". The device is started with $PMIP_KEY_FILE, and signalling travels in ESP. */ \
    bool in_esp;                                                                                   \
    /* Needs "authentication". The same, but signalling has the options of RFC 4285. */            \
    bool authenticated;                                                                            \
    /* Needs "second-lma". A MAG gets $PMIP_SECOND_LMA=1, and anchors the witness at "lma2". */    \
    bool second_lma

/*
 * A further state in which a rule binds, a further kind of value, or a feature to cross it with.
 * A case that lists a variant is run once more, with the variant's name at the end of its id.
 */
struct variant {
    const char *name, *title; /* as in "on-refresh" and "in a refresh" */
    int value;                /* for the case's own use */
    enum device_role role;    /* if set, the other role's case of a CASE_FOR_BOTH leaves it out */
    CASE_CONDITIONS;          /* those that are set replace the case's */
};

/* A requirement that a case judges, and a misbehaviour that breaks just that one. See shim.h. */
struct judgement {
    const char *requirement;
    void (*distort)(struct packet *packet);
};

struct plan;

struct test_case {
    const char *id, *title;
    const struct counterpart *against;
    /* A requirement may stand several times, with a distortion for each way of breaking it. */
    struct judgement judges[CASE_MAX_JUDGEMENTS + 1];
    const struct variant *also[CASE_MAX_VARIANTS + 1];
    CASE_CONDITIONS;
    void (*run)(void);
    /* For a case that takes several trials: it stands in for trial_run, and has an argument. */
    void (*supervise)(const struct plan *plan, const struct test_case *description, bool restart,
                      int report);
    const void *argument;

    /* The runner sets these in its copies. */
    const struct variant *variant;
    const struct judgement *on_trial; /* in a selftest */
};

#define DEFINE_CASE(name, addition, ...)                                        \
    static void name(void);                                                     \
    __attribute__((constructor)) static void register_##name(void)              \
    {                                                                           \
        static const struct test_case description = {__VA_ARGS__, .run = name}; \
        addition;                                                               \
    }                                                                           \
    static void name(void)

/* Defines a case from the members of struct test_case. Its body follows. */
#define CASE(name, ...) DEFINE_CASE(name, cases_add(&description), __VA_ARGS__)

/* Defines one body as a case for each role. `.against` may replace one role's counterpart. */
#define CASE_FOR_BOTH(name, lma_id, mag_id, text, ...)                    \
    DEFINE_CASE(name,                                                     \
                (cases_add_for_role(&description, lma_id, &against_lma),  \
                 cases_add_for_role(&description, mag_id, &against_mag)), \
                .title = (text), .judges = __VA_ARGS__)

void cases_add(const struct test_case *description);
void cases_add_for_role(const struct test_case *description, const char *id,
                        const struct counterpart *usual);
/* Lists the features that the conditions of the case need, and returns their number. */
size_t case_features(const struct test_case *description, const char *names[CASE_MAX_FEATURES]);
/* With their variants, in the order of the sections. */
const struct test_case *const *cases_all(size_t *count);
/*
 * The trials of a selftest: each case with each of its distortions, and each variant with the
 * first. The list is the caller's to free.
 */
const struct test_case **cases_on_trial(const struct test_case *const *cases, size_t *count);

/* The variant that is being run; NULL in the plain case. */
const struct variant *variant(void);
/*
 * A number from `least` to `most` that differs from case to case, and with --seed. Half of them are
 * one of the two bounds.
 */
uint64_t varied(uint64_t least, uint64_t most);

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
/* For a feature beside those of `.needs` and `.mode`. */
void require_feature(const char *name);
/* Whether the MAG has been started with a second LMA for this case. */
bool has_second_lma(void);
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
/* The same, but the selftest may already distort packets, which the case judges afterwards. */
void presume_but_distort(void);
/*
 * For the peers' steps of set-up, whose expectations a requirement may demand. If one of them fails
 * before rely_on(NULL), the run reports that requirement as broken, once, and the case as blocked
 * by it. It has no effect while the case judges.
 */
void rely_on(const char *requirement);

/* These end the case. `packet` is the evidence, and may be NULL. */
_Noreturn void unmet(const struct packet *packet, const char *expected, const char *observed);
_Noreturn void unsupported(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void inconclusive(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Random walks against a reference model. docs/walks.md describes them. */
#pragma once

#include "conformance/runner/expect.h"
#include "conformance/runner/trial.h"
#include "conformance/walk/model/steps.h"

/* A case that is a walk. Its description has the walk as its argument. */
struct walk {
    struct test_case description;
    uint64_t seed;
    size_t length;
    size_t shortest; /* if set, the selftest must shrink the first distortion's failure to this */
    unsigned kinds;  /* of step, as far as the profile allows them */
    bool numbered;   /* the PBUs to an LMA have no timestamps */
    bool keyed;      /* they ask for GRE with keys */
    bool is_further; /* one of --walks, which has its own seed for the varied values too */
};

/* Adds the cases of --walks, with the seeds from `first_seed` on: cases.c */
void walks_add(const struct profile *profile, uint64_t first_seed, uint64_t count);

/* Running and shrinking: walk.c */

/* The part that the runner plays in a walk. */
struct walker {
    /* Returns what the profile allows. */
    struct repertoire (*begin)(const struct walk *walk);
    /* Takes the step and probes its effect. Returns false if the walk cannot go on. */
    bool (*take)(const struct step *step, const struct scene *before, const struct scene *after);
};

/* For `.supervise`: runs the walk, and shorter ones if it fails. */
_Noreturn void walk_supervise(const struct plan *plan, const struct test_case *description,
                              bool restart, int report);
/* The body of a walk's case. */
void walk_run(const struct walker *walker);
/* Adds to the text that the reports show for the current step. */
void walk_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Ends the walk if the device has broken the rule. `packet` may be NULL. */
void walk_judge(const struct ruling *ruling, const struct packet *packet, const char *observed);

/* Returns the answer to a BRI, which the device must give. */
const struct packet *walk_expect_bra(const struct packet *bri);

/* Probes: probes.c */

/* A packet whose way is compared with the model's. */
struct probe {
    struct packet *datagram;
    bool uplink;
    unsigned node, prefix;
    unsigned entry; /* the tunnel through which it reaches the device */
    unsigned flows;
};

struct probing {
    struct ways (*lawful_ways)(const struct probe *probe, struct span when);
    unsigned (*way_taken)(const struct probe *probe, const struct packet *forwarded);
    struct text (*tunnel_text)(const struct probe *probe, unsigned tunnel);
    /* Called before a probe is repeated. Optional. */
    void (*repeating)(void);
};

void probes_add(struct probe probe);
/*
 * Sends those that have been added. A step may take effect late, so each is repeated until it goes
 * a lawful way, and fails the walk only when the response time and the settle time have passed.
 */
void probes_check(const struct probing *probing);

/* The two roles: lma.c and mag.c */

extern const struct counterpart against_walked_lma;
void walk_at_lma(void);
void walk_at_mag(void);

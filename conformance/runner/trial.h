/* One run of one case, in a process of its own. */
#pragma once

#include <jansson.h>

#include "base/random.h"
#include "conformance/runner/case.h"

#define DEVICE_START "device/start"

enum pause_point {
    PAUSE_NEVER,
    PAUSE_BEFORE_CASE,
    PAUSE_AFTER_CASE,
};

/* What holds for every case of a run. */
struct plan {
    const struct profile *profile;
    const char *output; /* a folder */
    double time_scale;
    enum pause_point pause;
    bool selftest;
    bool ipsec;          /* every case is protected */
    bool authentication; /* every case has the options of RFC 4285 */
    uint64_t seed;
    const char *device, *program; /* as on the command line; the latter may be NULL */
};

static inline bool plan_protects(const struct plan *plan, const struct test_case *description)
{
    return (plan->ipsec && !description->authenticated) || description->in_esp;
}

/* A case that asks for one of the two protections runs without the other. */
static inline bool plan_authenticates(const struct plan *plan, const struct test_case *description)
{
    return (plan->authentication && !description->in_esp) || description->authenticated;
}

enum outcome {
    OUTCOME_PASS,
    OUTCOME_UNMET,
    OUTCOME_UNSUPPORTED,
    OUTCOME_INCONCLUSIVE,
};

/* What the trial has learnt about the device itself. It is the process's exit status. */
enum device_health {
    DEVICE_WELL = 10,
    DEVICE_UNTOUCHED,
    DEVICE_DEAD,
    DEVICE_NEVER_READY,
};

extern struct trial {
    const struct plan *plan;
    const struct test_case *description;
    struct list packets;
    const char *requirement; /* being judged; NULL during set-up, and once the device has died */
    const char *relied_on, *blocked_by;
    bool judged[CASE_MAX_JUDGEMENTS]; /* by the places in the case's list */
    bool device_started, concluded;
    bool judging_began; /* from then on the selftest distorts, and a death fails the case */
    bool has_judged;    /* without that, the case cannot pass */
    unsigned distortions;
    struct random random;

    enum outcome outcome;
    bool device_died;
    const struct packet *evidence;
    struct text expected, observed, reason;
    struct text version; /* of the device, which only DEVICE_START asks for */
} trial;

#define TRIAL_CAPTURE "capture.pcapng"
#define TRIAL_LOG "device.log"
#define TRIAL_WORK "work"

/* Writes the result to `report` as JSON, and exits. `restart` is for an external device. */
_Noreturn void trial_run(const struct plan *plan, const struct test_case *description, bool restart,
                         int report);
/* Runs the profile's stop command, for an external device at the end of a run; and exits. */
_Noreturn void trial_stop_device(const struct plan *plan, const struct test_case *description);
_Noreturn void trial_device_ended(void);
/* Ends the case as a failure of any requirement, listed or not, or of none if that is NULL. */
_Noreturn void trial_fail(const char *requirement, const struct packet *packet,
                          const char *expected, const char *observed);

/* Of a file in the case's folder. */
struct text trial_path(const char *name);
nanoseconds trial_scaled(nanoseconds duration);

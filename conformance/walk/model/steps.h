/*
 * The steps of a walk. Which steps are possible depends on the earlier ones and on the profile,
 * and never on the device's answers, so a seed always gives the same list.
 */
#pragma once

#include "conformance/walk/model/common.h"

enum {
    WALK_MAX_STEPS = 64,
    WALK_SESSIONS = 2, /* of one node, and its paths */
    WALK_FLOWS = 3,
};

enum step_kind {
    STEP_ATTACH,
    STEP_DETACH,
    STEP_REFRESH,
    STEP_LOSS,
    STEP_REPLAY,
    STEP_STRANGER,
    STEP_WAIT,
    STEP_REVOKE,
    STEP_FLOW,
    STEP_PATH,
    /* At an LMA only. */
    STEP_HANDOVER,
    STEP_CHANGE_INTERFACE,
    STEP_LATE_DEREGISTRATION,
    STEP_WRONG_CLOCK,
    STEP_WRONG_PREFIXES,
    STEP_REVOKE_BY_COMMAND,
    /* At a MAG only. */
    STEP_ANSWER,
    STEP_KINDS,
};

struct step {
    enum step_kind kind;
    uint8_t node, session;
    uint8_t choice; /* among the step's variations */
    bool brief;     /* the binding gets the shortest lifetime */
};

/* How the runner's LMA answers a MAG's PBUs. */
enum answer {
    ANSWER_ACCEPT,
    ANSWER_NONE,
    ANSWER_REFUSE,
    ANSWER_ALTER,
};

struct steps {
    size_t count;
    struct step items[WALK_MAX_STEPS];
};

/* What the profile and the mode allow. */
struct repertoire {
    bool device_is_lma;
    unsigned kinds;   /* a bit for each kind of step */
    unsigned nodes;   /* a bit for each node */
    unsigned roaming; /* those that both MAGs may register */
    bool multihoming; /* node 0 may have a second session */
};

/* What the steps so far have made of the hosts that the runner plays. Zero at the start. */
struct scene {
    struct scene_session {
        bool attached, used;
        bool accepted, unanswered, brief; /* at a MAG: what its LMA has done */
        uint8_t mag, interface;
    } sessions[MODEL_MAX_NODES][WALK_SESSIONS];
    bool flows[WALK_FLOWS];
    bool path_lost[WALK_SESSIONS]; /* a MAG's uplinks */
    bool timer_runs, waited;
};

static inline bool repertoire_has(const struct repertoire *repertoire, enum step_kind kind)
{
    return repertoire->kinds & 1U << kind;
}

/* Whether node 0 keeps to its paths, or has one session at each MAG for its flows. */
bool step_is_pinned(const struct repertoire *repertoire, const struct step *step);
/* For an attachment, a refresh or an answer at a MAG. */
enum answer step_answer(const struct repertoire *repertoire, const struct step *step);
/* Returns false, and changes nothing, if the step is not possible in the scene. */
bool scene_take(struct scene *scene, const struct repertoire *repertoire, const struct step *step);
void steps_generate(struct steps *steps, const struct repertoire *repertoire, uint64_t seed,
                    size_t count);

/* Tries the steps. If they still fail, it may cut off those after the failure. */
typedef bool steps_trial(struct steps *steps, void *context);

/*
 * Makes failing steps shorter, in at most `*attempts` trials, from which it takes those that it
 * uses. Returns whether it has finished: then no one step and no two can be left out.
 */
bool steps_shrink(struct steps *steps, const struct repertoire *repertoire, steps_trial *fails,
                  void *context, unsigned *attempts);

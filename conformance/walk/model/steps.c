#include "conformance/walk/model/steps.h"

#include "base/random.h"

enum {
    MAX_DRAWS = 10000,
    BRIEF_ONE_IN = 4,
};

/* How often each kind is drawn. Most draws of the rarer ones are not possible in the scene. */
static const unsigned weights[STEP_KINDS] = {
    [STEP_ATTACH] = 8,
    [STEP_DETACH] = 3,
    [STEP_REFRESH] = 4,
    [STEP_LOSS] = 2,
    [STEP_REPLAY] = 4,
    [STEP_STRANGER] = 3,
    [STEP_WAIT] = 2,
    [STEP_REVOKE] = 6,
    [STEP_FLOW] = 20,
    [STEP_PATH] = 16,
    [STEP_HANDOVER] = 6,
    [STEP_CHANGE_INTERFACE] = 2,
    [STEP_LATE_DEREGISTRATION] = 2,
    [STEP_WRONG_CLOCK] = 2,
    [STEP_WRONG_PREFIXES] = 3,
    [STEP_REVOKE_BY_COMMAND] = 2,
    [STEP_ANSWER] = 8,
};

bool step_is_pinned(const struct repertoire *repertoire, const struct step *step)
{
    return step->node == 0 &&
           (repertoire_has(repertoire, STEP_PATH) ||
            (repertoire->device_is_lma && repertoire_has(repertoire, STEP_FLOW)));
}

/* A flow that exists is deleted by one choice in four, and otherwise moved to the session. */
static bool take_flow(struct scene *scene, const struct step *step)
{
    bool *exists = &scene->flows[step->choice % WALK_FLOWS];

    /* With one interface, a new flow shows nothing. */
    if (!*exists && !scene->sessions[0][!step->session].attached)
        return false;

    *exists = !*exists || step->choice / WALK_FLOWS % 4;
    return true;
}

/* The path is registered from the other address, or takes the place of the other path. */
static bool take_lma_path(struct scene *scene, const struct step *step)
{
    struct scene_session *path = &scene->sessions[0][step->session];
    struct scene_session *other = &scene->sessions[0][!step->session];

    if (step->choice % 2)
        other->attached = false;
    else if (other->attached)
        return false;
    else
        path->mag = !path->mag;
    return true;
}

static void attach_at_lma(struct scene *scene, const struct repertoire *repertoire,
                          const struct step *step)
{
    struct scene_session *session = &scene->sessions[step->node][step->session];
    const struct scene_session *other = &scene->sessions[step->node][!step->session];

    session->attached = session->used = true;
    if (!step_is_pinned(repertoire, step))
        session->mag = repertoire->roaming & 1U << step->node ? step->choice % 2 : 0;
    else
        session->mag = other->attached ? !other->mag : step->session;
}

static bool take_at_lma(struct scene *scene, const struct repertoire *repertoire,
                        const struct step *step)
{
    struct scene_session *session = &scene->sessions[step->node][step->session];
    bool pinned = step_is_pinned(repertoire, step);
    bool roams = repertoire->roaming & 1U << step->node && !pinned;

    if (step->session && !pinned && (step->node || !repertoire->multihoming))
        return false;
    switch (step->kind) {
    case STEP_ATTACH:
        if (session->attached)
            return false;
        attach_at_lma(scene, repertoire, step);
        return true;
    case STEP_LOSS:
    case STEP_REPLAY:
        return session->used && (!pinned || session->attached);
    case STEP_STRANGER:
    case STEP_WRONG_PREFIXES:
        return !pinned;
    default:
        break;
    }
    if (!session->attached)
        return false;
    switch (step->kind) {
    case STEP_DETACH:
    case STEP_REVOKE:
    case STEP_REVOKE_BY_COMMAND:
        session->attached = false;
        return true;
    case STEP_HANDOVER:
        session->mag ^= roams;
        return roams;
    case STEP_CHANGE_INTERFACE:
        session->interface ^= !pinned;
        session->mag ^= roams && step->choice % 2;
        return !pinned;
    case STEP_LATE_DEREGISTRATION:
        return roams;
    case STEP_FLOW:
        return pinned && take_flow(scene, step);
    case STEP_PATH:
        return pinned && take_lma_path(scene, step);
    default:
        return true;
    }
}

enum answer step_answer(const struct repertoire *repertoire, const struct step *step)
{
    static const enum answer first[8] = {ANSWER_NONE, ANSWER_NONE, ANSWER_REFUSE};
    static const enum answer later[8] = {ANSWER_NONE, ANSWER_ALTER, ANSWER_REFUSE};

    if (step_is_pinned(repertoire, step) || step->brief)
        return ANSWER_ACCEPT;
    enum answer answer = (step->kind == STEP_ATTACH ? first : later)[step->choice % 8];

    /* After an altered PBA a MAG waits for its operator, and the flows need the node. */
    return answer == ANSWER_ALTER && repertoire_has(repertoire, STEP_FLOW) ? ANSWER_NONE : answer;
}

static bool take_answer(struct scene_session *node, const struct repertoire *repertoire,
                        const struct step *step)
{
    enum answer answer = step_answer(repertoire, step);

    node->attached = true;
    node->unanswered = answer == ANSWER_NONE;
    node->accepted = answer == ANSWER_ACCEPT || (node->accepted && node->unanswered);
    node->used |= node->accepted;
    node->brief = step->brief;
    return true;
}

static bool take_at_mag(struct scene *scene, const struct repertoire *repertoire,
                        const struct step *step)
{
    struct scene_session *node = &scene->sessions[step->node][0];
    bool pinned = step_is_pinned(repertoire, step);
    bool path_lost = pinned && (scene->path_lost[0] || scene->path_lost[1]);

    if (step->kind == STEP_PATH) {
        if (!pinned || !node->attached || scene->path_lost[!step->session])
            return false;
        scene->path_lost[step->session] ^= true;
        return true;
    }
    if (step->session || node->attached == (step->kind == STEP_ATTACH) || path_lost ||
        (pinned && step->kind != STEP_ATTACH && step->kind != STEP_DETACH))
        return false;
    switch (step->kind) {
    case STEP_ATTACH:
        return take_answer(node, repertoire, step);
    case STEP_ANSWER:
        return node->unanswered && take_answer(node, repertoire, step);
    case STEP_REFRESH:
        return node->accepted && !node->unanswered && take_answer(node, repertoire, step);
    case STEP_DETACH:
        *node = (struct scene_session){.used = node->used};
        return true;
    case STEP_REVOKE:
        /* A global revocation waits for the other node's binding, which it must end or spare. */
        if (!node->accepted || (step->choice % 2 && repertoire->nodes != 1 &&
                                !scene->sessions[!step->node][0].accepted))
            return false;
        node->accepted = node->unanswered = false;
        return true;
    case STEP_LOSS:
        return node->unanswered || (node->accepted && node->brief);
    case STEP_REPLAY:
        return node->used;
    case STEP_FLOW:
        return node->accepted && step->node == 0;
    default:
        return true;
    }
}

bool scene_take(struct scene *scene, const struct repertoire *repertoire, const struct step *step)
{
    if (!repertoire_has(repertoire, step->kind) || !(repertoire->nodes & 1U << step->node))
        return false;
    if (step->kind == STEP_WAIT) {
        if (!scene->timer_runs || scene->waited)
            return false;
        return scene->waited = true;
    }
    if (!(repertoire->device_is_lma ? take_at_lma : take_at_mag)(scene, repertoire, step))
        return false;
    scene->timer_runs |= step->brief || (repertoire->device_is_lma && step->kind == STEP_DETACH);
    return true;
}

static enum step_kind draw_kind(struct random *random)
{
    unsigned total = 0;
    enum step_kind kind = 0;

    for (size_t i = 0; i < STEP_KINDS; i++)
        total += weights[i];
    for (uint64_t left = random_below(random, total); left >= weights[kind]; kind++)
        left -= weights[kind];
    return kind;
}

static bool grants_lifetime(enum step_kind kind)
{
    return kind == STEP_ATTACH || kind == STEP_REFRESH || kind == STEP_HANDOVER ||
           kind == STEP_ANSWER;
}

void steps_generate(struct steps *steps, const struct repertoire *repertoire, uint64_t seed,
                    size_t count)
{
    /* Seeds that follow each other must not begin alike. */
    struct random random = random_from_seed(seed * 0x9e3779b97f4a7c15 >> 16);
    struct scene scene = {0};

    steps->count = 0;
    for (unsigned draw = 0; draw < MAX_DRAWS && steps->count < count; draw++) {
        struct step step = {.kind = draw_kind(&random)};

        step.node = (uint8_t)random_below(&random, MODEL_MAX_NODES);
        /* The node that has the flows or the paths gets half of the draws. */
        if (repertoire->device_is_lma && step_is_pinned(repertoire, &(struct step){0}) &&
            random_below(&random, 4) == 0)
            step.node = 0;
        step.session = (uint8_t)random_below(&random, WALK_SESSIONS);
        step.choice = (uint8_t)random_below(&random, UINT8_MAX + 1);
        step.brief = random_below(&random, BRIEF_ONE_IN) == 0 && grants_lifetime(step.kind) &&
                     repertoire_has(repertoire, STEP_WAIT) && !scene.waited &&
                     !step_is_pinned(repertoire, &step);
        if (scene_take(&scene, repertoire, &step))
            steps->items[steps->count++] = step;
    }
}

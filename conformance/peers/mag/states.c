/* Takes a mobility session through the states in which an LMA's rules bind. */
#include "conformance/peers/mag/mag.h"
#include "conformance/runner/trial.h"

/* A variant's value lists its PBUs after the first, one in each octal digit from the lowest on. */
#define PATH(first, second, third) ((first) | (second) << 3 | (third) << 6)

const struct variant on_refresh = {"on-refresh", "in a refresh", PBU_REFRESH, .role = DEVICE_LMA};
const struct variant on_handover = {"on-handover", "in a handover", PBU_HANDOVER,
                                    .role = DEVICE_LMA};
const struct variant on_deregistration = {"on-deregistration", "in a deregistration",
                                          PBU_DEREGISTRATION, .role = DEVICE_LMA};
const struct variant after_refresh = {"after-refresh", "in a second refresh",
                                      PATH(PBU_REFRESH, PBU_REFRESH, 0), .role = DEVICE_LMA};
const struct variant after_handover = {"after-handover", "in a refresh at the new MAG",
                                       PATH(PBU_HANDOVER, PBU_REFRESH, 0), .role = DEVICE_LMA};
const struct variant on_return = {"on-return", "in a handover back to the first MAG",
                                  PATH(PBU_HANDOVER, PBU_HANDOVER, 0), .role = DEVICE_LMA};
const struct variant after_return = {"after-return", "in a second handover to the same MAG",
                                     PATH(PBU_HANDOVER, PBU_HANDOVER, PBU_HANDOVER),
                                     .role = DEVICE_LMA};
const struct variant after_deregistration = {
    "after-deregistration", "in a registration that follows a deregistration",
    PATH(PBU_DEREGISTRATION, PBU_REGISTRATION, 0), .role = DEVICE_LMA};

static const struct variant *const state_variants[] = {
    &on_refresh,     &on_handover, &on_deregistration, &after_refresh,
    &after_handover, &on_return,   &after_return,      &after_deregistration};

static const enum pbu_purpose life_cycle[] = {
    PBU_REFRESH,  PBU_HANDOVER,       PBU_REFRESH,      PBU_HANDOVER,
    PBU_HANDOVER, PBU_DEREGISTRATION, PBU_REGISTRATION, PBU_DEREGISTRATION};

const char *mag_of(const struct packet *pbu)
{
    return address_equal(&pbu->ip.source, peer("mag1")) ? "mag1" : "mag2";
}

struct lma_state first_state(const struct packet *first_pbu)
{
    return (struct lma_state){
        .purpose = PBU_REGISTRATION, .pbu = packet_copy(first_pbu), .first_pbu = first_pbu};
}

static void prepare_pbu(struct lma_state *state, enum pbu_purpose purpose)
{
    const struct session *session = state->session;

    state->purpose = purpose;
    state->steps++;
    switch (purpose) {
    case PBU_REGISTRATION:
        state->session = NULL;
        state->pbu = packet_copy(state->first_pbu);
        break;
    case PBU_REFRESH:
        state->pbu = refresh_of(session);
        break;
    case PBU_HANDOVER:
        state->pbu = sent_by(strcmp(mag_of(session->pbu), "mag1") == 0 ? "mag2" : "mag1",
                             indicating(MH_HANDOFF_SAME_INTERFACE, refresh_of(session)));
        break;
    case PBU_DEREGISTRATION:
        state->pbu = deregistration_of(session);
        break;
    }
}

static void take_pba(struct lma_state *state, const struct packet *pba)
{
    if (state->purpose != PBU_DEREGISTRATION)
        state->session = session_from(state->pbu, pba);
}

struct lma_state reach_state(const struct packet *first_pbu)
{
    struct lma_state state = first_state(first_pbu);
    int path = 0;

    for (size_t i = 0; i < ARRAY_LENGTH(state_variants); i++)
        if (variant() == state_variants[i])
            path = variant()->value;
    for (; path; path >>= 3) {
        take_pba(&state, exchange_accepted(state.pbu));
        prepare_pbu(&state, (enum pbu_purpose)(path & 7));
    }
    return state;
}

const struct session *establish_in_state(const struct packet *first_pbu)
{
    return establish(reach_state(first_pbu).pbu);
}

void next_state(struct lma_state *state)
{
    const struct packet *pba = state->pba;

    presume();
    if (!pba)
        pba = trial.has_judged ? exchange_valid(state->pbu) : exchange_accepted(state->pbu);
    state->pba = NULL;
    while (state->steps < ARRAY_LENGTH(life_cycle) && life_cycle[state->steps] == PBU_HANDOVER &&
           !declared("peer", "mag2"))
        state->steps++;
    /* The cases about acceptance report a refusal. Another keeps what it has judged so far. */
    if (state->steps == ARRAY_LENGTH(life_cycle) || !mh_status_accepts(pba->message.status)) {
        state->pbu = NULL;
        return;
    }
    take_pba(state, pba);
    prepare_pbu(state, life_cycle[state->steps]);
}

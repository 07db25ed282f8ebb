#include "daemons/mag/ext/revocation/revocation.h"

#include <stdlib.h>

#include "daemons/core/revocation.h"
#include "daemons/mag/ext/service-selection/service.h"

/* A BRI whose BRA waits for the node to answer its probes. */
struct pending_bri {
    bool waits;
    uint16_t sequence, flags;
};

struct session_state {
    struct pending_bri pending;
    struct timer turn; /* runs until a global revocation gets to the session */
    struct mag_session *session;
};

struct revocation_state {
    bool *refuses_global; /* by an LMA's index in the configuration; forgotten at a reload */
};

static struct session_state *session_state_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_revocation_extension);
}

static struct pending_bri *pending_of(const struct mag_session *session)
{
    return &session_state_of(session)->pending;
}

static struct revocation_state *state_of(const struct mag *mag)
{
    return mag_global_state(mag, &mag_revocation_extension);
}

static void stop_serving(struct mag_session *session, const char *cause)
{
    journal_count(&mag_of(session)->platform->journal, COUNT_REVOCATIONS);
    if (session->link)
        mag_link_dismiss(session->link, cause);
    else if (!mag_session_is_held(session)) /* a held session may still have packets to pass on */
        mag_session_handle(session, MAG_ON_REFUSED, cause);
}

/* Ends the session without a deregistration, since the LMA has removed the binding. */
static void end_session(struct mag_session *session, const char *cause)
{
    session->known_to_lma = false;
    stop_serving(session, cause);
}

static bool may_be_revoked(const struct mag_session *session, const struct in6_addr *lma)
{
    return mag_session_is_with(session, lma) && session->known_to_lma;
}

/* If a PBU has left since the revocation, `known_to_lma` is set again, and a deregistration
 * follows. */
static void turn_has_come(struct timer *timer)
{
    stop_serving(CONTAINER_OF(timer, struct session_state, turn)->session, "revoked");
}

static void end_all(struct mag *mag, const struct in6_addr *lma, struct bytes realm)
{
    size_t turn = 0;

    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag) {
        struct session_state *state = session_state_of(session);

        if (!may_be_revoked(session, lma) ||
            (realm.size && !revocation_in_realm(bytes_of_string(session->node->name), realm)))
            continue;
        session->known_to_lma = false;
        state->session = session;
        state->turn.expired = turn_has_come;
        platform_run_in_turn(mag->platform, &state->turn, &turn);
    }
}

static void session_free(struct mag_session *session)
{
    timer_stop(&mag_of(session)->platform->timers, &session_state_of(session)->turn);
}

static uint8_t revoke_many(struct mag *mag, const struct in6_addr *lma,
                           const struct mh_message *bri)
{
    const struct mh_option *care_of = mh_find(bri, MH_OPTION_ALTERNATE_CARE_OF);
    struct bytes realm = mh_nai(bri);

    if (bri->status == MH_TRIGGER_PEER_POLICY && bri->option_count)
        return MH_BRA_FUNCTION_UNSUPPORTED;
    if (bri->status == MH_TRIGGER_LOCAL_POLICY && (realm.size < 2 || realm.data[0] != '@'))
        return MH_BRA_IDENTITY_REQUIRED;
    if (care_of && !address_equal(&care_of->address, &mag->config->daemon.address))
        return MH_BRA_IDENTITY_REQUIRED;
    end_all(mag, lma, realm);
    return MH_BRA_SUCCESS;
}

/* Whether the BRI is about this session. If so, `left` gets the HNPs that the session keeps. */
static bool concerns(const struct mag_session *session, const struct mh_message *bri,
                     struct prefix *left, size_t *count)
{
    *count = 0;
    if (!mag_session_fits_service(session, bri))
        return false;
    if (bri->flags & MH_REVOCATION_IPV4_ONLY) {
        *count = session->prefix_count;
        return revocation_names_ipv4(bri, &session->ipv4.address);
    }
    if (!mh_find(bri, MH_OPTION_HOME_PREFIX))
        return true;
    for (size_t i = 0; i < session->prefix_count; i++) {
        bool named = false;

        MH_EACH_OPTION(option, bri, MH_OPTION_HOME_PREFIX)
            named |= prefix_equal(&option->prefix, &session->prefixes[i]);
        if (!named)
            left[(*count)++] = session->prefixes[i];
    }
    /* A session without addresses may be meant too: its PBA may be lost or late. */
    return *count < session->prefix_count || !mag_families_held(session);
}

static void presence_known(struct mag_session *session, bool present)
{
    struct platform *platform = mag_of(session)->platform;
    struct pending_bri *pending = pending_of(session);

    if (!pending->waits)
        return;
    pending->waits = false;
    session->known_to_lma &= present;
    revocation_send_bra(platform, &session->lma, pending->sequence, pending->flags,
                        present ? MH_BRA_NODE_ATTACHED : MH_BRA_SUCCESS);
}

enum {
    ANSWER_LATER = UINT8_MAX
};

/*
 * RFC 5846 9.1: a BRI for a handover is refused if the node is still here. If that is not certain,
 * the node is probed first.
 */
static uint8_t check_presence(struct mag_session *session, const struct mh_message *bri)
{
    if (mag_presence_is_certain(session->link))
        return MH_BRA_NODE_ATTACHED;
    *pending_of(session) = (struct pending_bri){true, bri->sequence, bri->flags};
    mag_presence_probe(session->link);
    return ANSWER_LATER;
}

static void give_up_ipv4(struct mag_session *session)
{
    session->released_families |= FAMILY_IPV4;
    mag_family_drop(session, FAMILY_IPV4);
    if (session->exchange.sent) /* the PBU that is under way names the address */
        mag_session_handle(session, MAG_ON_CHANGED, "its IPv4 address is revoked");
}

/*
 * Copies the service of the session that has one of the BRI's HNPs, since the BRI may free that
 * session. Returns false if there is none.
 */
static bool service_of_hnps(const struct mag_node *node, const struct mh_message *bri,
                            struct writer *service)
{
    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        MH_EACH_OPTION(option, bri, MH_OPTION_HOME_PREFIX)
            if (prefix_listed(&option->prefix, session->prefixes, session->prefix_count)) {
                write_bytes(service, mag_session_service(session));
                return true;
            }
    return false;
}

static uint8_t revoke_node(struct mag *mag, const struct in6_addr *lma,
                           const struct mh_message *bri)
{
    const struct mag_node *node = mag_node_find(mag, mh_nai(bri));
    uint8_t status = MH_BRA_NO_BINDING;
    struct prefix left[SESSION_MAX_PREFIXES];
    size_t count;

    if (!node)
        return status;

    uint8_t buffer[UINT8_MAX];
    struct writer service = WRITER_ON(buffer);
    bool service_known = service_of_hnps(node, bri, &service);

    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        /* Another service's session is not meant, although it may still wait for its PBA. */
        if (service_known && !mag_families_held(session) &&
            mag_session_excludes_service(session, written(&service)))
            continue;
        if (!may_be_revoked(session, lma) || !concerns(session, bri, left, &count))
            continue;
        if (revocation_is_for_handover(bri) && session->link)
            return check_presence(session, bri);
        if (count && bri->flags & MH_REVOCATION_IPV4_ONLY)
            give_up_ipv4(session);
        else if (count && session->link && !mag_session_is_held(session))
            mag_session_renumber(session, left, count);
        else
            end_session(session, "revoked");
        status = MH_BRA_SUCCESS;
    }
    return status;
}

static void mag_receive_bri(struct mag *mag, const struct in6_addr *lma,
                            const struct mh_message *bri)
{
    uint8_t status = revocation_check(bri);

    journal_count(&mag->platform->journal, COUNT_BRI_RECEIVED);
    if (status == MH_BRA_SUCCESS)
        status = (bri->flags & MH_REVOCATION_GLOBAL ? revoke_many : revoke_node)(mag, lma, bri);
    if (status != ANSWER_LATER)
        revocation_send_bra(mag->platform, lma, bri->sequence, bri->flags, status);
}

/*
 * RFC 5846 9.2 and 6.3: the sessions end when the LMA accepts our global BRI, or never answers it.
 */
static void all_revoked(void *context, const struct transaction_outcome *outcome)
{
    struct mag *mag = context;
    const struct mag_lma *lma = mag_config_lma(mag->config, outcome->peer);

    if (lma && outcome->response && outcome->response->status == MH_BRA_GLOBAL_NOT_AUTHORIZED)
        state_of(mag)->refuses_global[lma->item.index] = true;
    if (!outcome->failure || (!outcome->response && !outcome->unsupported))
        end_all(mag, outcome->peer, (struct bytes){0});
}

bool mag_revoke_all(struct mag *mag, const char *name, uint64_t ticket, struct error *error)
{
    const struct mag_config *config = mag->config;
    const struct mag_lma *lma = config_find(&config->lmas, name);
    struct transaction_parameters parameters = {config->daemon.revocation, .ticket = ticket,
                                                .concluded = all_revoked, .context = mag};
    struct text identity = mag_config_identity(config);
    struct mh_message bri;

    if (!lma)
        return fail(error, "there is no lma \"%s\"", text_escape(bytes_of_string(name)).string);
    if (state_of(mag)->refuses_global[lma->item.index])
        return fail(error, "the LMA has refused global revocation; a reload tries again");
    revocation_start(&bri, MH_TRIGGER_PEER_POLICY);
    mh_add_nai(&bri, bytes_of_string(identity.string));
    return transaction_send(mag->platform, &lma->address, &bri, &parameters, error) != NULL;
}

static bool receive(struct mag *mag, const struct in6_addr *source,
                    const struct mh_message *message)
{
    if (message->type != MH_REVOCATION || !mag_config_lma(mag->config, source))
        return false;
    if (message->revocation_type == MH_REVOCATION_INDICATION)
        mag_receive_bri(mag, source, message);
    else if (message->revocation_type == MH_REVOCATION_ACK)
        transaction_take_response(mag->platform, source, message);
    else
        return false;
    return true;
}

static void free_state(struct mag *mag)
{
    free(state_of(mag)->refuses_global);
}

static void configure(struct mag *mag)
{
    free_state(mag);
    state_of(mag)->refuses_global = memory_new(mag->config->lmas.all.count * sizeof(bool));
}

const struct mag_extension mag_revocation_extension = {
    .name = "revocation",
    .state_size = {[MAG_SCOPE_MAG] = sizeof(struct revocation_state),
                   [MAG_SCOPE_SESSION] = sizeof(struct session_state)},
    .configure = configure,
    .free = free_state,
    .receive = receive,
    .control = &mag_revocation_control,
    .session_free = session_free,
    .presence_known = presence_known,
};

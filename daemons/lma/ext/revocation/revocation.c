#include "daemons/lma/ext/revocation/revocation.h"

#include "daemons/core/revocation.h"
#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/peer.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/base/sweep.h"
#include "daemons/lma/base/wait.h"
#include "daemons/lma/ext/service-selection/service.h"

/* Each part is one flag. */
static const struct setting settings[] = {
    {"revoke-on-handover", &setting_flag, 0, .fallback = "false"},
    {0},
};
static const struct setting mag_settings[] = {
    {"global-revocation", &setting_flag, 0, .fallback = "false"},
    {0},
};
static struct config_part file_part = {NULL, sizeof(bool), .settings = settings};
static struct config_part mag_part = {"mag", sizeof(bool), .settings = mag_settings};

static bool revokes_on_handover(const struct lma_config *config)
{
    return *(bool *)config_part_of(&config->daemon.item, &file_part);
}

static bool may_revoke_globally(const struct lma_mag *mag)
{
    return *(bool *)config_part_of(&mag->item, &mag_part);
}

static bool is_named(const struct lma_session *session, const struct mh_message *bri)
{
    const struct mh_option *service = mh_find(bri, MH_OPTION_SERVICE);

    if (service && lma_session_service(session) &&
        !lma_session_has_service(session, service->bytes))
        return false;
    if (bri->flags & MH_REVOCATION_IPV4_ONLY)
        return lma_session_ipv4(session) &&
               revocation_names_ipv4(bri, &lma_session_ipv4(session)->address);
    MH_EACH_OPTION(option, bri, MH_OPTION_HOME_PREFIX)
        if (lma_session_holds(session, &option->prefix))
            return true;
    return !mh_find(bri, MH_OPTION_HOME_PREFIX);
}

static bool send_bri(struct lma *lma, const struct in6_addr *mag, struct mh_message *bri,
                     struct transaction_parameters parameters, struct error *error)
{
    parameters.backoff = lma->config->daemon.revocation;
    parameters.context = lma;
    return lma_send_request(lma, mag, bri, &parameters, error) != NULL;
}

bool lma_send_bri(const struct lma_session *session, enum mh_trigger trigger,
                  const struct prefix *prefixes, size_t count,
                  struct transaction_parameters parameters, struct error *error)
{
    const struct lma_path *path = &session->path;
    struct mh_message bri;

    revocation_start(&bri, trigger);
    mh_add_nai(&bri, lma_node_name(session->node));
    /* RFC 5846 8.1: the identifier alone would stand for the node's other sessions too. */
    if (!prefixes && !lma_session_ipv6_count(session) && session->node->sessions.count > 1)
        prefixes = lma_session_ipv4(session);
    if (prefixes && prefix_is_ipv4(prefixes)) {
        bri.flags |= MH_REVOCATION_IPV4_ONLY;
        lma_ipv4_add_option(session->node->lma, &bri, MH_OPTION_IPV4_REQUEST, prefixes);
        count = 0;
    }
    for (size_t i = 0; i < (prefixes ? count : lma_session_ipv6_count(session)); i++)
        mh_add(&bri, MH_OPTION_HOME_PREFIX)->prefix =
            prefixes ? prefixes[i] : *lma_session_prefix(session, i);
    if (!address_equal(&path->care_of, &path->mag))
        mh_add(&bri, MH_OPTION_ALTERNATE_CARE_OF)->address = path->care_of;
    return send_bri(session->node->lma, &path->mag, &bri, parameters, error);
}

static void remove_revoked(struct lma_session *session, const char *reason)
{
    journal_count(&session->node->lma->platform->journal, COUNT_REVOCATIONS);
    lma_session_remove(session, reason);
}

/*
 * Removes the session if the concluded BRI was about it, unless it has been registered again since.
 */
static void finish_revocation(struct lma_session *session,
                              const struct transaction_outcome *outcome)
{
    if (session->state == LMA_REVOKING && lma_session_is_at(session, outcome->peer) &&
        is_named(session, outcome->request))
        remove_revoked(session, "revoked");
}

static void node_revoked(void *lma, const struct transaction_outcome *outcome)
{
    const struct lma_node *node = lma_node_find(lma, mh_nai(outcome->request));

    if (node)
        LIST_EACH(struct lma_session, session, &node->sessions, in_node)
            finish_revocation(session, outcome);
}

/* One of the two sweeps of the operator's revocation of a whole MAG or realm. */
struct mag_revocation {
    struct lma_sweep sweep;
    uint64_t ticket;
    struct text failure;
    size_t realm_size; /* 0 for all realms */
    uint8_t realm[UINT8_MAX];
};

static struct mag_revocation *new_mag_revocation(struct lma_sweep sweep, struct bytes realm)
{
    struct mag_revocation *revocation = memory_new(sizeof(*revocation));

    revocation->sweep = sweep;
    revocation->realm_size = realm.size; /* it has fitted in a BRI's option */
    if (realm.size)
        memcpy(revocation->realm, realm.data, realm.size);
    return revocation;
}

static bool concerns(const struct lma_sweep *sweep, const struct lma_session *session)
{
    const struct mag_revocation *revocation =
        CONTAINER_OF(sweep, const struct mag_revocation, sweep);
    struct bytes realm = {revocation->realm, revocation->realm_size};

    return lma_session_is_at(session, &sweep->mag) &&
           (!realm.size || revocation_in_realm(lma_node_name(session->node), realm));
}

static void begin_revocations(const struct lma_sweep *sweep, struct lma_node *node)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (session->state == LMA_REGISTERED && concerns(sweep, session))
            lma_session_begin_revocation(session);
}

static void finish_revocations(const struct lma_sweep *sweep, struct lma_node *node)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (session->state == LMA_REVOKING && concerns(sweep, session))
            remove_revoked(session, "revoked");
}

static void answer_operator(const struct lma_sweep *sweep, struct lma *lma)
{
    const struct mag_revocation *revocation =
        CONTAINER_OF(sweep, const struct mag_revocation, sweep);

    if (revocation->ticket)
        lma->platform->conclude(lma->platform, revocation->ticket,
                                *revocation->failure.string ? revocation->failure.string : NULL);
}

static void mag_revoked(void *lma, const struct transaction_outcome *outcome)
{
    struct mag_revocation *revocation = new_mag_revocation(
        (struct lma_sweep){finish_revocations, answer_operator, .mag = *outcome->peer},
        mh_nai(outcome->request));

    revocation->ticket = outcome->ticket;
    revocation->failure = text_format("%s", outcome->failure ? outcome->failure : "");
    lma_sweep_start(lma, &revocation->sweep);
}

/* Only a restored session times out in LMA_REVOKING. Its BRI was lost, and is sent again. */
static bool session_timeout(struct lma_session *session)
{
    struct transaction_parameters parameters = {.concluded = node_revoked};
    struct error error;

    return session->state == LMA_REVOKING &&
           lma_send_bri(session, MH_TRIGGER_ADMINISTRATIVE, NULL, 0, parameters, &error);
}

/*
 * Whether the session outlives the revocation of this one prefix. A BRI can revoke the IPv4 address
 * alone, by the V flag, but one with the last HNP ends the whole session.
 */
static bool outlives(const struct lma_session *session, const struct prefix *revoked)
{
    return lma_session_ipv6_count(session) > (prefix_is_ipv4(revoked) ? 0 : 1);
}

static bool revoke_session(struct lma_session *session, const struct prefix *only, uint64_t ticket,
                           struct error *error)
{
    struct transaction_parameters parameters = {.ticket = ticket, .concluded = node_revoked};

    if (only && !lma_prefix_find(session->node->lma, only)->home)
        return fail(error, "%s is delegated, and goes only with its session",
                    prefix_text(only).string);
    if (session->state == LMA_REGISTERED &&
        !lma_send_bri(session, MH_TRIGGER_ADMINISTRATIVE, only, 1, parameters, error))
        return false;
    if (only && outlives(session, only))
        lma_session_drop_prefix(session, only, "revocation");
    else if (session->state == LMA_DEREGISTERED)
        remove_revoked(session, "revoked");
    else
        lma_session_begin_revocation(session);
    return true;
}

bool lma_revoke_session(struct lma_session *session, struct error *error)
{
    return revoke_session(session, NULL, 0, error);
}

bool lma_revoke_node(struct lma *lma, struct bytes name, const struct prefix *only, uint64_t ticket,
                     struct error *error)
{
    struct lma_node *node = lma_node_find_attached(lma, name, error);
    bool found = !only;

    struct prefix in_vrf;

    if (!node)
        return false;
    for (const struct lma_prefix *own = node->prefixes; only && own; own = own->next) {
        struct prefix plain = prefix_without_vrf(&own->value);

        if (prefix_equal(&plain, only))
            only = memcpy(&in_vrf, &own->value, sizeof(in_vrf));
    }
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        found = found || (session->state == LMA_REGISTERED && lma_session_holds(session, only));
    if (!found)
        return fail(error, "no binding of the node has %s", prefix_text(only).string);
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        if (only && !lma_session_holds(session, only))
            continue;
        if (only)
            LMA_CALL_HOOKS(prefix_withdrawn, node, only);
        if (!revoke_session(session, only, ticket, error))
            return false;
    }
    return true;
}

bool lma_revoke_mag(struct lma *lma, const struct lma_mag *mag, struct bytes realm, uint64_t ticket,
                    struct error *error)
{
    struct transaction_parameters parameters = {
        .ticket = ticket, .concluded = mag_revoked, .callback_answers = true};
    struct mh_message bri;

    revocation_start(&bri, realm.size ? MH_TRIGGER_LOCAL_POLICY : MH_TRIGGER_PEER_POLICY);
    if (realm.size)
        mh_add_nai(&bri, realm);
    if (!send_bri(lma, lma_mag_address(lma, mag), &bri, parameters, error))
        return false;

    /* With `done` it replaces no sweep, which may be about another realm. It has no ticket. */
    struct lma_sweep sweep = {begin_revocations, answer_operator, .mag = mag->address};

    lma_sweep_start(lma, &new_mag_revocation(sweep, realm)->sweep);
    return true;
}

/*
 * RFC 5846 8.1: at a handover, a BRI tells the old MAG. Its BRA does not matter, since the binding
 * moves anyway.
 */
static void before_binding(const struct lma_pbu *pbu, struct lma_session *session,
                           struct lma_binding *binding)
{
    struct error error;

    if (binding->cause == COUNT_HANDOVERS && revokes_on_handover(pbu->lma->config) &&
        session->state == LMA_REGISTERED && !lma_session_is_at(session, &pbu->path.mag))
        lma_send_bri(session,
                     session->technology == pbu->technology ? MH_TRIGGER_HANDOVER_SAME_ACCESS
                                                            : MH_TRIGGER_HANDOVER_OTHER_ACCESS,
                     NULL, 0, (struct transaction_parameters){0}, &error);
}

/* Whether a BRI is asking the session's MAG if the node has left. The state is only this flag. */
static bool is_asked(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_revocation) != NULL;
}

/* Whatever the MAG answers now is about a binding that has since changed. */
static void state_changed(struct lma_session *session, const struct lma_binding *binding)
{
    (void)binding;
    lma_extension_state_remove(&session->extension_states, &lma_revocation);
}

/* RFC 5846 8.1. A MAG that answers that it has no such binding has released it too. */
static void handover_bri_concluded(void *lma, const struct transaction_outcome *outcome)
{
    struct lma_node *node = lma_node_find(lma, mh_nai(outcome->request));
    bool released =
        outcome->response && (!outcome->failure || outcome->response->status == MH_BRA_NO_BINDING);

    if (!node)
        return;
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        if (!is_asked(session) || !lma_session_is_at(session, outcome->peer) ||
            !is_named(session, outcome->request))
            continue;
        lma_extension_state_remove(&session->extension_states, &lma_revocation);
        if (released)
            lma_session_deregister(session);
    }
    /* The PBU of another service may still wait for the BRA of its own session. */
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (is_asked(session) && session->state == LMA_REGISTERED) {
            lma_wait_wake(node);
            return;
        }
    lma_wait_shorten(node, outcome->unsupported ? node->lma->config->new_session_delay : 0);
}

/* RFC 5846 8.1: the LMA asks the old MAG with a BRI, and the PBU waits for its BRA. */
static nanoseconds await_deregistration(struct lma_session *session)
{
    const struct lma_config *config = session->node->lma->config;
    struct transaction_parameters parameters = {.concluded = handover_bri_concluded};
    struct error error;

    if (!revokes_on_handover(config) || session->state != LMA_REGISTERED)
        return 0;
    if (!is_asked(session) &&
        !lma_send_bri(session, MH_TRIGGER_HANDOVER_UNKNOWN, NULL, 0, parameters, &error))
        return 0;
    lma_extension_state_obtain(&session->extension_states, &lma_revocation, 0);
    return transaction_total_timeout(&config->daemon.revocation);
}

/* Without a care-of address, the MAG's global BRI is about the sessions that have no other. */
static void remove_revoked_by_mag(const struct lma_sweep *sweep, struct lma_node *node)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (lma_session_is_at(session, &sweep->mag) &&
            (address_is_zero(&sweep->care_of)
                 ? address_equal(&session->path.care_of, &session->path.mag)
                 : lma_session_reaches(session, &sweep->care_of)))
            remove_revoked(session, "revoked by its MAG");
}

/* RFC 5846 8.2 and 13: a MAG revokes only what it has registered. */
static uint8_t revoke_all_of(struct lma *lma, const struct lma_mag *mag,
                             const struct mh_message *bri)
{
    const struct mh_option *care_of = mh_find(bri, MH_OPTION_ALTERNATE_CARE_OF);
    struct bytes identity = mh_nai(bri);

    if (bri->status != MH_TRIGGER_PEER_POLICY)
        return MH_BRA_TRIGGER_UNSUPPORTED;
    if (!may_revoke_globally(mag) || !identity.size ||
        (mag->identifier && !bytes_equal(identity, bytes_of_string(mag->identifier))))
        return MH_BRA_GLOBAL_NOT_AUTHORIZED;

    struct lma_sweep sweep = {.visit = remove_revoked_by_mag,
                              .mag = mag->address,
                              .care_of = care_of ? care_of->address : in6addr_any};

    if (!care_of || !address_is_zero(&care_of->address))
        lma_sweep_start(lma, memory_copy(&sweep, sizeof(sweep)));
    return MH_BRA_SUCCESS;
}

static uint8_t revoke_named(struct lma *lma, const struct lma_mag *mag,
                            const struct mh_message *bri)
{
    const struct lma_node *node = lma_node_find(lma, mh_nai(bri));
    uint8_t status = MH_BRA_NO_BINDING;

    if (!node)
        return status;
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        if (!lma_session_is_at(session, &mag->address) || !is_named(session, bri))
            continue;
        if (bri->flags & MH_REVOCATION_IPV4_ONLY && lma_session_home_count(session) > 1)
            lma_session_drop_prefix(session, lma_session_ipv4(session), "revocation");
        else
            remove_revoked(session, "revoked by its MAG");
        status = MH_BRA_SUCCESS;
    }
    return status;
}

static void receive_bri(struct lma *lma, const struct in6_addr *source,
                        const struct mh_message *bri)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, source);
    bool global = bri->flags & MH_REVOCATION_GLOBAL;
    uint8_t status = revocation_check(bri);

    journal_count(&lma->platform->journal, COUNT_BRI_RECEIVED);
    if (!mag && !platform_may_answer_stranger(lma->platform, source))
        return;
    if (status == MH_BRA_SUCCESS && !mag)
        status = global ? MH_BRA_GLOBAL_NOT_AUTHORIZED : MH_BRA_NO_BINDING;
    else if (status == MH_BRA_SUCCESS)
        status = (global ? revoke_all_of : revoke_named)(lma, mag, bri);
    revocation_send_bra(lma->platform, source, bri->sequence, bri->flags, status);
}

static bool receive(struct lma *lma, const struct in6_addr *source,
                    const struct mh_message *message)
{
    if (message->type != MH_REVOCATION || message->revocation_type != MH_REVOCATION_INDICATION)
        return false;
    receive_bri(lma, source, message);
    return true;
}

const struct lma_extension lma_revocation = {
    .name = "revocation",
    .settings = {&file_part, &mag_part},
    .await_deregistration = await_deregistration,
    .before_binding = before_binding,
    .receive = receive,
    .state_changed = state_changed,
    .session_timeout = session_timeout,
    .control = &lma_revocation_control,
};

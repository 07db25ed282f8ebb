#include "daemons/lma/ext/flow-mobility/addition.h"

#include <stdlib.h>

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/flow-mobility/route.h"
#include "daemons/lma/ext/notification/notification.h"

/* It lasts until a PBU names the prefix, since until then one may come with either set. */
struct addition {
    struct list_link link;
    struct lma_prefix *prefix; /* held */
    enum {
        ADDITION_DUE,
        ADDITION_SENT,
        ADDITION_UNANSWERED, /* the MAG may have it, so the next PBA carries it */
        ADDITION_HELD,       /* by the session */
    } state;
    uint64_t ticket; /* of the operator's command, or 0 */
};

static void report(const struct lma_session *session, const struct prefix *prefix,
                   const char *failure)
{
    struct text text =
        text_format("%s is %sshared%s%s", prefix_text(prefix).string, failure ? "not " : "",
                    failure ? ": " : "", failure ? failure : "");

    journal_record(&session->node->lma->platform->journal,
                   &(struct journal_event){.kind = failure ? "failure" : "flow",
                                           .node = lma_node_name(session->node),
                                           .peer = &session->path.care_of,
                                           .text = text.string});
}

static void answer_operator(struct addition *addition, const char *failure)
{
    struct platform *platform = addition->prefix->node->lma->platform;

    if (addition->ticket)
        platform->conclude(platform, addition->ticket, failure);
    addition->ticket = 0;
}

static void forget(struct lma_grants *grants, struct addition *addition)
{
    lma_prefix_release(addition->prefix);
    list_remove(&grants->additions, &addition->link);
    free(addition);
}

static void give_up(struct lma_grants *grants, struct addition *addition, const char *cause)
{
    if (addition->state != ADDITION_HELD)
        report(grants->session, &addition->prefix->value, cause);
    answer_operator(addition, cause);
    forget(grants, addition);
}

static struct addition *find(const struct lma_session *session, const struct prefix *prefix)
{
    if (lma_grants_of(session))
        LIST_EACH(struct addition, addition, &lma_grants_of(session)->additions, link)
            if (prefix_equal(&addition->prefix->value, prefix))
                return addition;
    return NULL;
}

bool lma_is_adding_prefix(const struct lma_session *session, const struct prefix *prefix)
{
    return find(session, prefix) != NULL;
}

bool lma_is_being_added(const struct lma_session *session, const struct prefix *prefix)
{
    const struct addition *addition = find(session, prefix);

    return addition && addition->state != ADDITION_HELD;
}

void lma_additions_drop(struct lma_session *session, const struct prefix *prefix, const char *cause)
{
    struct lma_grants *grants = lma_grants_of(session);

    if (grants)
        LIST_EACH(struct addition, addition, &grants->additions, link)
            if (!prefix || prefix_equal(&addition->prefix->value, prefix))
                give_up(grants, addition, cause);
}

/* Why the session cannot have `count` more HNPs, or NULL. */
static const char *lack_of_room(const struct lma_session *session, size_t count)
{
    if (!lma_session_ipv6_count(session))
        return "the interface has no IPv6";
    return lma_session_ipv6_count(session) + count > SESSION_MAX_PREFIXES
               ? "the interface has as many prefixes as a session can hold"
               : NULL;
}

/* The new HNP comes after the others, so that the first ones remain those that are shared. Returns
 * false if the addition has been given up instead. */
static bool hold(struct lma_grants *grants, struct addition *addition)
{
    struct lma_session *session = grants->session;
    struct prefix prefixes[SESSION_MAX_HOMES];
    size_t place = lma_session_ipv6_count(session);

    if (!lma_session_holds(session, &addition->prefix->value)) {
        if (lack_of_room(session, 1)) {
            give_up(grants, addition, lack_of_room(session, 1));
            return false;
        }
        for (size_t i = 0; i < session->prefix_count; i++)
            prefixes[i + (i >= place)] = *lma_session_prefix(session, i);
        prefixes[place] = addition->prefix->value;
        lma_session_set_prefixes(session, prefixes, session->prefix_count + 1U);
    }
    addition->state = ADDITION_HELD;
    report(session, &addition->prefix->value, NULL);
    answer_operator(addition, NULL);
    return true;
}

static bool names(const struct lma_pbu *pbu, const struct prefix *prefix)
{
    MH_EACH_OPTION(option, pbu->message, MH_OPTION_HOME_PREFIX)
        if (prefix_equal(&option->prefix, prefix))
            return true;
    return false;
}

/* The PBA replaces the MAG's set, and may cross the FMI. So it must carry the prefix too. */
void lma_additions_take_pbu(const struct lma_pbu *pbu, struct lma_session *session,
                            struct lma_binding *binding)
{
    struct lma_grants *grants = lma_grants_of(session);

    (void)binding;
    if (!grants)
        return;
    LIST_EACH(struct addition, addition, &grants->additions, link) {
        const struct prefix *prefix = &addition->prefix->value;
        bool held = addition->state == ADDITION_HELD;

        if (!held && !lma_mag_may_register(pbu->mag, prefix))
            give_up(grants, addition, "its MAG may not register the prefix");
        else if ((held || hold(grants, addition)) &&
                 (names(pbu, prefix) || !lma_session_holds(session, prefix)))
            forget(grants, addition);
    }
}

bool lma_additions_due(const struct lma_grants *grants)
{
    LIST_EACH(struct addition, addition, &grants->additions, link)
        if (addition->state == ADDITION_DUE)
            return true;
    return false;
}

void lma_additions_mark_sent(struct lma_grants *grants)
{
    LIST_EACH(struct addition, addition, &grants->additions, link)
        if (addition->state != ADDITION_HELD)
            addition->state = ADDITION_SENT;
}

void lma_additions_write(const struct lma_grants *grants, struct mh_message *message)
{
    LIST_EACH(struct addition, addition, &grants->additions, link)
        if (addition->state != ADDITION_HELD)
            mh_add(message, MH_OPTION_HOME_PREFIX)->prefix = addition->prefix->value;
}

void lma_additions_conclude(struct lma_grants *grants, const char *failure, bool unanswered)
{
    LIST_EACH(struct addition, addition, &grants->additions, link) {
        if (addition->state != ADDITION_SENT)
            continue;
        if (!failure) {
            hold(grants, addition);
        } else if (unanswered) {
            addition->state = ADDITION_UNANSWERED;
            answer_operator(addition,
                            text_format("%s; its next PBA will carry the prefix", failure).string);
        } else {
            give_up(grants, addition, failure);
        }
    }
}

static void upn_concluded(void *context, const struct transaction_outcome *outcome)
{
    struct lma_grants *grants = context;

    grants->transaction = NULL;
    lma_additions_conclude(grants, outcome->failure, !outcome->response && !outcome->unsupported);
    lma_route_update(grants->session->node);
}

void lma_send_additions_upn(struct lma_grants *grants)
{
    const struct lma_session *session = grants->session;
    struct transaction_parameters parameters = {.concluded = upn_concluded, .context = grants};
    struct mh_message upn;
    struct error error;

    lma_additions_mark_sent(grants);
    lma_upn_start(&upn, MH_REASON_UPDATE_PARAMETERS, session);
    for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
        mh_add(&upn, MH_OPTION_HOME_PREFIX)->prefix = *lma_session_prefix(session, i);
    lma_additions_write(grants, &upn);
    lma_upn_name_interface(&upn, session);
    grants->transaction =
        lma_send_upn(session->node->lma, &session->path.mag, &upn, parameters, &error);
    if (!grants->transaction)
        lma_additions_conclude(grants, error.text, false);
}

/* Returns why the prefix cannot be added, or NULL. The caller updates the node's routes. */
static const char *begin(struct lma_session *session, struct lma_prefix *prefix, uint64_t ticket)
{
    const char *obstacle = lma_grants_obstacle(session, prefix);
    size_t count = 1;

    if (lma_session_holds(session, &prefix->value))
        return "the interface has the prefix already";
    if (lma_is_being_added(session, &prefix->value))
        return "the prefix is being added already";
    if (obstacle)
        return obstacle;
    lma_flows_obtain(session->node);

    struct lma_grants *grants = lma_grants_obtain(session);

    LIST_EACH(struct addition, other, &grants->additions, link)
        count += other->state != ADDITION_HELD;
    if (lack_of_room(session, count))
        return lack_of_room(session, count);

    struct addition *addition = memory_new(sizeof(*addition));

    *addition = (struct addition){.prefix = prefix, .ticket = ticket};
    prefix->holders++;
    list_append(&grants->additions, &addition->link);
    return NULL;
}

bool lma_share_prefix(struct lma *lma, struct bytes name, const struct prefix *value,
                      const struct lma_target *target, uint64_t ticket, struct error *error)
{
    struct lma_node *node = lma_node_find_attached(lma, name, error);
    struct lma_prefix *prefix = lma_prefix_find(lma, value);

    if (!node)
        return false;
    if (prefix_is_ipv4(value) || (prefix && prefix->node == node && !prefix->home))
        return fail(error, "only an IPv6 HNP can be shared; 'flow add' moves the packets of an "
                           "IPv4 address or of a delegated prefix");
    if (!prefix || prefix->node != node || !lma_prefix_has_session(prefix))
        return fail(error, "%s is no HNP of the node", prefix_text(value).string);

    struct lma_session *session = target->binding_id ? lma_session_with_id(node, target->binding_id)
                                                     : lma_route_resolve(node, target);

    if (!session || session->state != LMA_REGISTERED)
        return fail(error, "the target is not attached");

    const char *obstacle = begin(session, prefix, ticket);

    if (obstacle)
        return fail(error, "%s", obstacle);
    lma_route_update(node);
    return true;
}

void lma_share_new_prefixes(struct lma_session *session)
{
    LIST_EACH(struct lma_session, other, &session->node->sessions, in_node) {
        for (size_t i = 0; i < lma_session_ipv6_count(session); i++) {
            struct lma_prefix *prefix = lma_session_held(session, i);

            if (other->state != LMA_REGISTERED || lma_session_holds(other, &prefix->value) ||
                lma_is_being_added(other, &prefix->value))
                continue;

            const char *obstacle = begin(other, prefix, 0);

            if (obstacle)
                report(other, &prefix->value, obstacle);
        }
    }
    lma_route_update(session->node);
}

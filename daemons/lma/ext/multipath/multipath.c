#include "daemons/lma/ext/multipath/multipath.h"

#include "daemons/forward/path_policy.h"

#define NODE(member) offsetof(struct lma_multipath_profile, member)
static const struct setting node_settings[] = {
    {"multipath", &setting_flag, NODE(allowed), .fallback = "true"},
    PATH_POLICY_SETTINGS(NODE(policy)),
    {0},
};
struct config_part lma_multipath_node_part = {"node", sizeof(struct lma_multipath_profile),
                                              .settings = node_settings};

/* RFC 8278 4.1 and 4.4: the options must be valid, and name the MAG that sends them. */
static uint8_t check_pbu(const struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_MULTIPATH);

    if (!option)
        return MH_STATUS_ACCEPTED;

    const struct mh_option *identity = lma_pbu_option(pbu, MH_OPTION_MAG_IDENTIFIER);

    if (!lma_multipath_profile(pbu->profile)->allowed)
        return MH_STATUS_MULTIPATH_UNSUPPORTED;
    if (!identity || option->multipath.binding_id == 0 ||
        option->multipath.binding_id == UINT8_MAX ||
        (option->flags & MH_MULTIPATH_OVERWRITE &&
         (option->flags & MH_MULTIPATH_BULK || pbu->message->lifetime == 0)))
        return MH_STATUS_UNSPECIFIED;
    if (pbu->mag->identifier &&
        !bytes_equal(identity->identifier.value, bytes_of_string(pbu->mag->identifier)))
        return MH_STATUS_MAG_NOT_AUTHORIZED;
    return MH_STATUS_ACCEPTED;
}

/* RFC 8278 4.4: the PBA echoes the MAG Multipath Binding option, but not the MAG Identifier. */
static void write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage)
{
    (void)storage;
    mh_copy(pba, pbu->message, MH_OPTION_MULTIPATH);
    if (pba->lifetime && lma_multipath_bundle(session))
        lma_multipath_take_flows(lma_multipath_bundle(session), pbu->message, pba);
}

static void state_changed(struct lma_session *session, const struct lma_binding *binding)
{
    (void)binding;
    if (session->state == LMA_DEREGISTERED)
        lma_multipath_free(session);
}

static void configure_node(struct lma_node *node, const struct lma_profile *profile)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        lma_multipath_configure(session, profile);
}

const struct lma_extension lma_multipath = {
    .name = "multipath",
    .settings = {&lma_multipath_node_part},
    .check_pbu = check_pbu,
    .names_path = lma_multipath_names_path,
    .before_binding = lma_multipath_bind,
    .deregister_path = lma_multipath_deregister,
    .write_pba = write_pba,
    .state_changed = state_changed,
    .bundle = lma_multipath_bundle,
    .configure_node = configure_node,
    .store = lma_multipath_store,
    .restore = lma_multipath_restore,
    .session_free = lma_multipath_free,
};

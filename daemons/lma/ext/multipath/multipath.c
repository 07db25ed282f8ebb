#include "daemons/lma/ext/multipath/multipath.h"

#include "daemons/core/identifier.h"
#include "daemons/forward/path_policy.h"

#define NODE(member) offsetof(struct lma_multipath_profile, member)
static const struct setting node_settings[] = {
    {"multipath", &setting_flag, NODE(allowed), .fallback = "true"},
    PATH_POLICY_SETTINGS(NODE(policy)),
    {0},
};
struct config_part lma_multipath_node_part = {"node", sizeof(struct lma_multipath_profile),
                                              .settings = node_settings};

/* RFC 8278 4.2: the configured identifier is read in the subtype that the MAG has sent. */
static bool identifies(const struct mh_identifier *given, const char *configured)
{
    uint8_t buffer[UINT8_MAX];
    struct writer expected = WRITER_ON(buffer);

    return identifier_write(&expected, given->subtype, configured) &&
           bytes_equal(given->value, written(&expected));
}

/* RFC 8278 4.1 and 4.4: the options must be valid, and name the MAG that sends them. */
static uint8_t check_pbu(const struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_MULTIPATH);

    if (!option)
        return lma_multipath_check_nat(pbu);

    const struct mh_option *identity = lma_pbu_option(pbu, MH_OPTION_MAG_IDENTIFIER);

    if (!lma_multipath_profile(pbu->profile)->allowed)
        return MH_STATUS_MULTIPATH_UNSUPPORTED;
    if (!identity || option->multipath.binding_id == 0 ||
        option->multipath.binding_id == UINT8_MAX ||
        (option->flags & MH_MULTIPATH_OVERWRITE &&
         (option->flags & MH_MULTIPATH_BULK || pbu->message->lifetime == 0)))
        return MH_STATUS_UNSPECIFIED;
    if (pbu->mag->identifier && !identifies(&identity->identifier, pbu->mag->identifier))
        return MH_STATUS_MAG_NOT_AUTHORIZED;
    return lma_multipath_check_nat(pbu);
}

/* RFC 8278 4.4: the PBA echoes the MAG Multipath Binding option, but not the MAG Identifier. */
static void write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage)
{
    mh_copy(pba, pbu->message, MH_OPTION_MULTIPATH);
    lma_multipath_write_nat(pbu, pba, storage);
    if (pba->lifetime && lma_multipath_bundle(session))
        lma_multipath_take_flows(lma_multipath_bundle(session), pbu->message, pba);
}

static void state_changed(struct lma_session *session, const struct lma_binding *binding)
{
    (void)binding;
    if (session->still_forwarded)
        lma_multipath_keep_for_forwarding(session);
    else if (session->state == LMA_DEREGISTERED)
        lma_multipath_free(session);
}

static void configure_node(struct lma_node *node, const struct lma_profile *profile)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        lma_multipath_configure(session, profile);
}

const struct lma_extension lma_multipath = {
    .name = "multipath",
    .settings = {&lma_multipath_node_part, &lma_multipath_mag_part},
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

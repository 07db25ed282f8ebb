#include "daemons/mag/base/reload.h"

#include "daemons/mag/base/attachment.h"
#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/base/tunnel.h"

void mag_add_extension_settings(struct config_extended *schema)
{
    for (const struct mag_extension *const *at = mag_extensions; *at; at++)
        for (size_t i = 0; i < ARRAY_LENGTH((*at)->settings) && (*at)->settings[i]; i++)
            config_add_part(schema, (*at)->settings[i]);
}

void mag_session_resume(struct mag_session *session, const struct mag_profile *profile,
                        const char *cause)
{
    if (session->state == MAG_REFRESHING && !timer_running(&session->exchange.retransmission.timer))
        mag_session_handle(session, MAG_ON_TIMER, cause);
    if (session->state != MAG_REJECTED)
        return;
    if (profile->prefixes.count)
        mag_ask_for_configured_prefixes(session, profile);
    mag_session_handle(session, MAG_ON_ATTACHED, cause);
}

static bool session_still_fits(const struct mag_session *session, const struct mag_access *old,
                               const struct mag_access *access)
{
    bool was_reserved = old->node && mag_session_has_name(session, old->node);
    struct mag_policy policy;
    struct error error;

    return access && access->technology == session->technology &&
           !(was_reserved && access->node && !mag_session_has_name(session, access->node)) &&
           mag_node_policy(session->node, &policy, &error) &&
           address_equal(&policy.lma->address, &session->lma);
}

static void update_link(struct timer *timer)
{
    struct mag_link *link = CONTAINER_OF(timer, struct mag_link, reload);
    struct mag_session *session = link->session;
    struct store *store = &link->mag->platform->store;

    if (!session) {
        mag_discover_node(link);
        return;
    }
    store_begin_review(store, &session->node->by_name);
    if (mag_session_is_bound(session))
        mag_prefixes_route(session);
    store_end_review(store, &session->node->by_name);
    if (session->state == MAG_REGISTERED &&
        (mag_families_wanted(session) != mag_families_held(session) ||
         mag_tunnel_wanted(session) != session->encapsulation))
        mag_session_handle(session, MAG_ON_CHANGED, "reload");
    else
        mag_session_resume(session, mag_session_profile(session), "reload");
}

void mag_link_reconfigure(struct mag_link *link, size_t *turn)
{
    const struct mag_access *access =
        config_match(&link->mag->config->accesses, bytes_of_string(link->state.name));

    if (link->session && !session_still_fits(link->session, link->access, access)) {
        mag_link_dismiss(link, "the configuration has changed");
        link->dismissed = false;
    }
    if (!access) {
        mag_advertiser_flush(link);
        mag_link_free(link);
        return;
    }
    link->access = access;
    link->reload.expired = update_link;
    platform_run_in_turn(link->mag->platform, &link->reload, turn);
}

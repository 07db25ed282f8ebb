/* The paths of a multipath session: registering, expiring and deregistering each. */
#include "daemons/lma/ext/multipath/multipath.h"

#include <stdlib.h>

#include "daemons/lma/base/route.h"
#include "daemons/lma/base/session.h"

#define EACH_MEMBER(variable, session) \
    LIST_EACH(struct lma_member, variable, &lma_multipath_bundle(session)->members, in_bundle.link)
#define EACH_DRAINING(variable, session) \
    LIST_EACH(struct lma_member, variable, &lma_multipath_bundle(session)->draining, in_bundle.link)

/* How long the uplink packets that were queued on a deregistered path are still accepted. */
#define DRAIN_TIME (2 * SECOND)

static struct platform *platform_of(const struct lma_session *session)
{
    return session->node->lma->platform;
}

bool lma_multipath_names_path(const struct lma_pbu *pbu, const struct lma_session *session)
{
    return lma_multipath_bundle(session) && lma_pbu_option(pbu, MH_OPTION_MULTIPATH) &&
           lma_session_is_at(session, &pbu->path.mag);
}

static bool has_path(const struct lma_session *session, const struct in6_addr *care_of)
{
    EACH_MEMBER(member, session)
        if (address_equal(&member->path.care_of, care_of))
            return true;
    return false;
}

static void announce(const struct lma_member *member, const char *what)
{
    journal_record(&platform_of(member->session)->journal,
                   &(struct journal_event){
                       .kind = "path",
                       .node = lma_node_name(member->session->node),
                       .peer = &member->path.care_of,
                       .text = text_format("BID %u %s", member->in_bundle.id, what).string});
}

static void leave_bundle(struct lma_member *member)
{
    struct lma_session *session = member->session;

    timer_stop(&platform_of(session)->timers, &member->expiry);
    heartbeat_follow(platform_of(session), &member->in_bundle.heartbeat, NULL, NULL);
    lma_multipath_release_nat(member);
    list_remove(&lma_multipath_bundle(session)->members, &member->in_bundle.link);
    bundle_changed(lma_multipath_bundle(session));
}

static void end_draining(struct timer *timer)
{
    struct lma_member *member = CONTAINER_OF(timer, struct lma_member, expiry);

    timer_stop(&platform_of(member->session)->timers, timer);
    list_remove(&lma_multipath_bundle(member->session)->draining, &member->in_bundle.link);
    free(member);
}

/*
 * A path's deregistration takes another path, and so overtakes the packets that are queued on this
 * one. Their MAG still holds the binding. The caller has taken the member out of the bundle.
 */
static void begin_draining(struct lma_member *member)
{
    struct timers *timers = &platform_of(member->session)->timers;

    member->in_bundle.in_use = false;
    member->expiry.expired = end_draining;
    timer_set(timers, &member->expiry, timers->now + DRAIN_TIME);
    list_append(&lma_multipath_bundle(member->session)->draining, &member->in_bundle.link);
}

static nanoseconds last_expiry(const struct lma_session *session)
{
    nanoseconds last = 0;

    EACH_MEMBER(member, session)
        last = member->expiry.deadline > last ? member->expiry.deadline : last;
    return last;
}

/* The session has another path, so only this one is removed. The caller still owns the member. */
static void remove_path(struct lma_member *member, const char *why)
{
    struct lma_session *session = member->session;

    announce(member, why);
    leave_bundle(member);
    if (!has_path(session, &session->path.care_of))
        lma_session_set_path(session, &LIST_ITEM(lma_multipath_bundle(session)->members.first,
                                                 struct lma_member, in_bundle.link)
                                           ->path);
    timer_set(&platform_of(session)->timers, &session->end, last_expiry(session));
    lma_route_update(session->node);
}

/* The last path is not removed here, since its session expires at the same moment. */
static void member_expired(struct timer *timer)
{
    struct lma_member *member = CONTAINER_OF(timer, struct lma_member, expiry);

    if (lma_multipath_bundle(member->session)->members.count > 1) {
        remove_path(member, "has expired");
        free(member);
    }
}

static struct bundle *obtain_bundle(struct lma_session *session)
{
    return lma_extension_state_obtain(&session->extension_states, &lma_multipath,
                                      sizeof(struct bundle));
}

static struct lma_member *find_member(const struct lma_session *session, uint8_t id)
{
    struct bundle_member *found = bundle_find(lma_multipath_bundle(session), id);

    return found ? CONTAINER_OF(found, struct lma_member, in_bundle) : NULL;
}

static struct lma_member *obtain_member(struct lma_session *session,
                                        const struct mh_multipath *name,
                                        const struct lma_path *path)
{
    struct lma_member *member = find_member(session, name->binding_id);

    EACH_DRAINING(earlier, session)
        if (earlier->in_bundle.id == name->binding_id)
            end_draining(&earlier->expiry);
    if (!member) {
        member = memory_new(sizeof(*member));
        member->session = session;
        member->in_bundle.id = name->binding_id;
        member->in_bundle.in_use = true;
        member->expiry.expired = member_expired;
        list_append(&lma_multipath_bundle(session)->members, &member->in_bundle.link);
    }
    member->path = *path;
    member->in_bundle.label = name->label;
    member->in_bundle.technology = name->technology;
    member->in_bundle.path.tunnel = lma_session_tunnel(session, path);
    heartbeat_follow(platform_of(session), &member->in_bundle.heartbeat, &in6addr_any, &path->mag);
    bundle_changed(lma_multipath_bundle(session));
    return member;
}

void lma_multipath_resume(struct lma_session *session, const struct mh_multipath *name,
                          const struct lma_path *path)
{
    struct platform *platform = platform_of(session);

    obtain_bundle(session)->reorder.platform = platform;
    timer_set(&platform->timers, &obtain_member(session, name, path)->expiry,
              platform->timers.now + session->lifetime * MH_LIFETIME_UNIT);
}

void lma_multipath_bind(const struct lma_pbu *pbu, struct lma_session *session,
                        struct lma_binding *binding)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_MULTIPATH);

    if (!lma_multipath_names_path(pbu, session) || option->flags & MH_MULTIPATH_OVERWRITE ||
        session->state == LMA_DEREGISTERED) {
        /* The old paths' last packets wait no longer for their turn. */
        if (lma_multipath_bundle(session))
            reorder_restart(&lma_multipath_bundle(session)->reorder);
        lma_multipath_free(session);
    }
    if (!option)
        return;
    if (!lma_multipath_bundle(session)) {
        obtain_bundle(session);
        lma_multipath_configure(session, pbu->profile);
    }

    bool is_new = !find_member(session, option->multipath.binding_id);
    struct lma_member *registered = obtain_member(session, &option->multipath, &pbu->path);

    lma_multipath_follow_nat(pbu, registered, is_new);
    if (is_new)
        announce(registered, "is registered");
    EACH_MEMBER(member, session)
        if (member == registered || option->flags & MH_MULTIPATH_BULK)
            timer_set(&platform_of(session)->timers, &member->expiry, binding->end);
    binding->end = last_expiry(session);
}

/* A path that is gone already is no error: the MAG may have missed the first PBA. */
bool lma_multipath_deregister(const struct lma_pbu *pbu, struct lma_session *session)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_MULTIPATH);

    if (!lma_multipath_names_path(pbu, session) || option->flags & MH_MULTIPATH_BULK ||
        session->state == LMA_DEREGISTERED)
        return false;

    struct lma_member *member = find_member(session, option->multipath.binding_id);

    if (member && lma_multipath_bundle(session)->members.count == 1)
        return false;
    if (member) {
        remove_path(member, "is deregistered");
        begin_draining(member);
    }
    return true;
}

void lma_multipath_configure(struct lma_session *session, const struct lma_profile *profile)
{
    struct bundle *bundle = lma_multipath_bundle(session);

    if (!bundle)
        return;
    bundle->platform = platform_of(session);
    bundle->policy = &lma_multipath_profile(profile)->policy;
    bundle_changed(bundle);
    reorder_configure(&bundle->reorder, bundle->platform,
                      session->node->lma->config->daemon.reorder);
}

void lma_multipath_keep_for_forwarding(struct lma_session *session)
{
    if (!lma_multipath_bundle(session))
        return;
    EACH_MEMBER(member, session) {
        timer_stop(&platform_of(session)->timers, &member->expiry);
        heartbeat_follow(platform_of(session), &member->in_bundle.heartbeat, NULL, NULL);
    }
    bundle_changed(lma_multipath_bundle(session));
}

void lma_multipath_free(struct lma_session *session)
{
    struct bundle *bundle = lma_multipath_bundle(session);

    if (!bundle)
        return;
    EACH_MEMBER(member, session) {
        leave_bundle(member);
        free(member);
    }
    EACH_DRAINING(member, session)
        end_draining(&member->expiry);
    bundle_end(bundle);
    free(bundle->bindings);
    lma_extension_state_remove(&session->extension_states, &lma_multipath);
}

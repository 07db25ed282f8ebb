#include "daemons/lma/multipath/multipath.h"

#include <stdlib.h>

#include "daemons/lma/route.h"

struct member {
    struct bundle_member in_bundle;
    struct lma_session *session;
    struct lma_path path;
    struct timer expiry;
};

#define EACH_MEMBER(variable, session) \
    LIST_EACH(struct member, variable, &(session)->multipath->bundle.members, in_bundle.link)

static struct platform *platform_of(const struct lma_session *session)
{
    return session->node->lma->platform;
}

/* 4.1 and 4.4 */
uint8_t lma_multipath_check(const struct lma_request *request)
{
    const struct mh_option *option = request->multipath;
    const struct mh_option *identity = mh_find(request->message, MH_OPTION_MAG_IDENTIFIER);

    if (!option)
        return MH_STATUS_ACCEPTED;
    if (!request->profile->multipath)
        return MH_STATUS_MULTIPATH_UNSUPPORTED;
    if (!identity || option->multipath.binding_id == 0 ||
        option->multipath.binding_id == UINT8_MAX ||
        (option->flags & MH_MULTIPATH_OVERWRITE &&
         (option->flags & MH_MULTIPATH_BULK || request->message->lifetime == 0)))
        return MH_STATUS_UNSPECIFIED;
    if (request->mag->identifier &&
        !bytes_equal(identity->identifier.value, bytes_of_string(request->mag->identifier)))
        return MH_STATUS_MAG_NOT_AUTHORIZED;
    return MH_STATUS_ACCEPTED;
}

bool lma_multipath_extends(const struct lma_request *request, const struct lma_session *session)
{
    return request->multipath && session->multipath &&
           lma_session_is_at(session, &request->path.mag);
}

bool lma_multipath_has(const struct lma_session *session, const struct in6_addr *care_of)
{
    if (session->multipath)
        EACH_MEMBER(member, session)
    if (address_equal(&member->path.care_of, care_of))
        return true;
    return false;
}

static void announce(const struct member *member, const char *what)
{
    journal_record(&platform_of(member->session)->journal,
                   &(struct journal_event){
                       .kind = "path",
                       .node = lma_node_name(member->session->node),
                       .peer = &member->path.care_of,
                       .text = text_format("BID %u %s", member->in_bundle.id, what).string});
}

static void member_free(struct member *member)
{
    struct lma_session *session = member->session;

    timer_stop(&platform_of(session)->timers, &member->expiry);
    heartbeat_follow(platform_of(session), &member->in_bundle.heartbeat, NULL, NULL);
    list_remove(&session->multipath->bundle.members, &member->in_bundle.link);
    free(member);
}

static nanoseconds last_expiry(const struct lma_session *session)
{
    nanoseconds last = 0;

    EACH_MEMBER(member, session)
    last = member->expiry.deadline > last ? member->expiry.deadline : last;
    return last;
}

/* Another remains. */
static void take_away(struct member *member, const char *why)
{
    struct lma_session *session = member->session;

    announce(member, why);
    member_free(member);
    if (!lma_multipath_has(session, &session->path.care_of))
        session->path =
            LIST_ITEM(session->multipath->bundle.members.first, struct member, in_bundle.link)
                ->path;
    timer_set(&platform_of(session)->timers, &session->end, last_expiry(session));
    lma_route_update(session->node);
}

/* The last one ends with its session. */
static void member_expired(struct timer *timer)
{
    struct member *member = CONTAINER_OF(timer, struct member, expiry);

    if (member->session->multipath->bundle.members.count > 1)
        take_away(member, "has expired");
}

static struct member *find_member(const struct lma_session *session, const struct mh_option *option)
{
    struct bundle_member *found =
        bundle_find(&session->multipath->bundle, option->multipath.binding_id);

    return found ? CONTAINER_OF(found, struct member, in_bundle) : NULL;
}

static struct member *obtain_member(const struct lma_request *request, struct lma_session *session)
{
    const struct lma_path *path = &request->path;
    struct member *member = find_member(session, request->multipath);
    bool is_new = !member;

    if (is_new) {
        member = memory_new(sizeof(*member));
        member->session = session;
        member->in_bundle.id = request->multipath->multipath.binding_id;
        member->in_bundle.in_use = true;
        member->expiry.expired = member_expired;
        list_append(&session->multipath->bundle.members, &member->in_bundle.link);
    }
    member->path = *path;
    member->in_bundle.label = request->multipath->multipath.label;
    member->in_bundle.path.tunnel = lma_session_tunnel(session, path);
    heartbeat_follow(platform_of(session), &member->in_bundle.heartbeat, &in6addr_any, &path->mag);
    if (is_new)
        announce(member, "is registered");
    return member;
}

nanoseconds lma_multipath_bind(const struct lma_request *request, struct lma_session *session,
                               uint16_t lifetime)
{
    struct timers *timers = &platform_of(session)->timers;
    nanoseconds end = timers->now + lifetime * MH_LIFETIME_UNIT;

    if (!lma_multipath_extends(request, session) ||
        request->multipath->flags & MH_MULTIPATH_OVERWRITE)
        lma_multipath_free(session);
    if (!request->multipath)
        return end;
    if (!session->multipath) {
        session->multipath = memory_new(sizeof(*session->multipath));
        lma_multipath_configure(session, request->profile);
    }

    const struct member *registered = obtain_member(request, session);

    EACH_MEMBER(member, session)
    if (member == registered || request->multipath->flags & MH_MULTIPATH_BULK)
        timer_set(timers, &member->expiry, end);
    return last_expiry(session);
}

/* A path that is gone already is no fault: the MAG may not have heard our answer. */
bool lma_multipath_deregister(const struct lma_request *request, struct lma_session *session)
{
    if (!lma_multipath_extends(request, session) || request->multipath->flags & MH_MULTIPATH_BULK)
        return false;

    struct member *member = find_member(session, request->multipath);

    if (member && session->multipath->bundle.members.count == 1)
        return false;
    if (member)
        take_away(member, "is deregistered");
    return true;
}

void lma_multipath_configure(struct lma_session *session, const struct lma_profile *profile)
{
    if (!session->multipath)
        return;

    struct bundle *bundle = &session->multipath->bundle;

    bundle->platform = platform_of(session);
    bundle->policy = &profile->policy;
    reorder_configure(&bundle->reorder, bundle->platform,
                      session->node->lma->config->daemon.reorder);
}

/* The caller updates the node's routes before another packet is forwarded. */
void lma_multipath_free(struct lma_session *session)
{
    if (!session->multipath)
        return;
    EACH_MEMBER(member, session)
    member_free(member);
    reorder_free(&session->multipath->bundle.reorder);
    free(session->multipath->bundle.bindings);
    free(session->multipath);
    session->multipath = NULL;
}

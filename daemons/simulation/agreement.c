/* Once the network is quiet, the LMA, the MAGs and the nodes have the same sessions. */
#include "daemons/lma/ext/multipath/multipath.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/simulation/world.h"

static const struct lma_session *anchor_of(const struct radio *radio)
{
    LIST_EACH(struct lma_session, session, &the_lma()->sessions, in_cache)
        if (session->state == LMA_REGISTERED &&
            radio_identified(lma_session_link_layer(session)) == radio)
            return session;
    return NULL;
}

static bool check_served(const struct radio *radio, const struct mag_session *session)
{
    const struct node_plan *plan = radio->node->plan;
    struct text name = radio_name(radio);

    return expect(CHECK_SERVICE, session && mag_session_is_bound(session), "%s is %s at %s",
                  name.string, session ? mag_state_name(session->state) : "unknown",
                  plan_host_name(radio->at)) &&
           expect(CHECK_SERVICE, mag_families_held(session) == plan->families,
                  "%s lacks an address family", name.string) &&
           expect(CHECK_SERVICE, (session->delegated.count > 0) == plan->delegated,
                  "%s has %zu delegated prefixes", name.string, session->delegated.count);
}

static void check_homes(const struct radio *radio, const struct mag_session *session,
                        const struct lma_session *anchor)
{
    struct prefix homes[SESSION_MAX_HOMES];
    size_t count = mag_session_homes(session, homes);
    struct text name = radio_name(radio);

    for (size_t i = 0; i < count; i++)
        homes[i] = prefix_without_vrf(&homes[i]);
    expect(CHECK_AGREEMENT, count == anchor->prefix_count,
           "%s has %zu prefixes at its MAG, and %d at the LMA", name.string, count,
           anchor->prefix_count);
    for (size_t i = 0; i < anchor->prefix_count; i++) {
        struct prefix home = prefix_without_vrf(lma_session_prefix(anchor, i));

        expect(CHECK_AGREEMENT, prefix_listed(&home, homes, count), "%s has %s only at the LMA",
               name.string, prefix_text(&home).string);
        expect(CHECK_SERVICE, prefix_listed(&home, radio->told.items, radio->told.count),
               "%s has not been told of %s", name.string, prefix_text(&home).string);
    }
    for (size_t i = 0; i < radio->told.count; i++)
        expect(CHECK_AGREEMENT, prefix_listed(&radio->told.items[i], homes, count),
               "%s has not been told that %s is gone", name.string,
               prefix_text(&radio->told.items[i]).string);
}

static void check_paths(const struct radio *radio, const struct mag_session *session,
                        const struct lma_session *anchor)
{
    const struct host *host = &world.hosts[radio->at];
    size_t working = 0, used = 0;

    if (!multipath_of(session) || multipath_of(session)->single)
        return;
    for (int wan = 0; wan < WANS; wan++)
        working += !host->wans[wan].down;
    MULTIPATH_EACH(path, session)
        used += path->member.in_use;

    const struct bundle *bundle = lma_multipath_bundle(anchor);
    size_t anchored = bundle ? bundle->members.count : 0;

    expect(CHECK_AGREEMENT, used == working && anchored == working,
           "of %zu uplinks, %s has %zu at its MAG and %zu at the LMA", working,
           radio_name(radio).string, used, anchored);
}

static void check_radio(struct radio *radio)
{
    const struct mag_session *session = radio_session(radio);
    const struct lma_session *anchor = anchor_of(radio);

    if (!check_served(radio, session) ||
        !expect(CHECK_AGREEMENT, anchor && plan_host_at(&anchor->path.care_of) == radio->at,
                "%s is at %s, and the LMA has it %s", radio_name(radio).string,
                plan_host_name(radio->at),
                anchor ? plan_host_name(plan_host_at(&anchor->path.care_of)) : "nowhere"))
        return;
    stack_ask_for_leases(radio);
    check_homes(radio, session, anchor);
    check_paths(radio, session, anchor);
}

void agreement_check(void)
{
    size_t attached = 0, registered = 0;

    EACH_RADIO(radio) {
        if (radio->at == NOWHERE)
            continue;
        check_radio(radio);
        attached++;
    }
    EACH_MAG(host)
        LIST_EACH(struct mag_session, session, &host->mag.sessions, in_mag)
            expect(CHECK_AGREEMENT,
                   session->link && world.radios[session->interface - 1].at == host->index,
                   "%s is %s at %s, where it is not", session->node->name,
                   mag_state_name(session->state), plan_host_name(host->index));
    LIST_EACH(struct lma_session, session, &the_lma()->sessions, in_cache)
        registered += session->state != LMA_DEREGISTERED;
    expect(CHECK_AGREEMENT, registered == attached, "the LMA has %zu sessions for %zu interfaces",
           registered, attached);
}

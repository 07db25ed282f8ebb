/* The invariants that must hold after every step, whatever the faults. */
#include "daemons/forward/handover_buffer.h"
#include "daemons/simulation/world.h"

/* This long after the last fault, a MAG has had time for a retransmission and a corrected PBU. */
#define GRACE (MAX_TIMEOUT + 4 * SECOND)

/* Each prefix's owner as of the last step, and the host that says so. */
static struct claim {
    const struct node *node;
    int host;
} claims[HOME_NUMBERS];

static void claim(const struct node *node, const struct prefix *home, int host)
{
    struct claim *known = &claims[plan_home_number(node->plan, home)];

    if (host != LMA && world.timers.now < node->unsure_until)
        return;
    if (!known->node)
        *known = (struct claim){node, host};
    expect(CHECK_OWNER, known->node == node, "%s gives %s to %s, and %s to %s",
           plan_host_name(known->host), prefix_text(home).string, known->node->plan->name,
           plan_host_name(host), node->plan->name);
}

static void gather_at_lma(void)
{
    memset(claims, 0, sizeof(claims));
    if (!the_lma())
        return;
    LIST_EACH(struct lma_session, session, &the_lma()->sessions, in_cache) {
        const struct node *node = node_named(lma_node_name(session->node));

        for (size_t i = 0; i < session->prefix_count; i++)
            claim(node, lma_session_prefix(session, i), LMA);
    }
}

/* A new MAG routes a prefix on the link before the PBA, only to hold its packets both ways. */
static bool passes_nothing(const struct handover_buffer *buffer)
{
    return buffer && buffer->outlet == OUTLET_CLOSED && buffer->uplink == UPLINK_HELD;
}

/* What a MAG would deliver to a node that is there. */
static void gather_at_mag(const struct host *host)
{
    LIST_EACH(struct forward_entry, entry, &host->platform.forwarding->entries, in_order) {
        const struct radio *radio =
            entry->access->interface ? &world.radios[entry->access->interface - 1] : NULL;

        if (radio && radio->at == host->index && !passes_nothing(entry->access->buffer))
            claim(radio->node, &entry->key.prefix, host->index);
    }
}

static void gather_at_mags(void)
{
    EACH_MAG(host)
        if (host->up)
            gather_at_mag(host);
}

void safety_note_told(const struct radio *radio, const struct prefix *home)
{
    claim(radio->node, home, radio->at);
}

static bool is_sound(const struct host *host)
{
    return host->up && !host->clock_error && world.timers.now >= host->cut_until;
}

static bool can_register(const struct radio *radio)
{
    if (radio->at == NOWHERE)
        return false;

    const struct host *host = &world.hosts[radio->at];
    const struct mag_session *session = radio_session(radio);

    /*
     * A MAG is not told that another MAG's PBU has taken its binding; its next refresh takes it
     * back.
     */
    if (session && mag_session_is_bound(session) && radio->granted_to != radio->at)
        return false;
    return is_sound(host) && is_sound(&world.hosts[LMA]) &&
           !(radio->node->plan->multipath && host->wans[0].down && host->wans[1].down) &&
           !(session && session->status == MH_STATUS_TIMESTAMP_MISMATCH);
}

/*
 * A grant stands for the lifetime that the LMA has named, or for its delete delay after a
 * deregistration. Beyond that it stands for as long as nothing keeps the MAG from renewing it.
 */
static void review_grant(struct radio *radio)
{
    nanoseconds now = world.timers.now;

    if (!can_register(radio))
        radio->troubled_until = NEVER;
    else if (radio->troubled_until == NEVER)
        radio->troubled_until = now + GRACE;
    if (radio->node->deprived || (now >= radio->held_until && now < radio->troubled_until))
        radio->granted.count = 0;
}

static void check_kept(struct radio *radio)
{
    review_grant(radio);
    for (size_t i = 0; the_lma() && i < radio->granted.count; i++) {
        const struct prefix *home = &radio->granted.items[i];

        expect(CHECK_KEEPING, claims[plan_home_number(radio->node->plan, home)].node == radio->node,
               "the LMA no longer has %s for %s", prefix_text(home).string,
               radio_name(radio).string);
    }
}

void safety_check(void)
{
    gather_at_lma();
    EACH_RADIO(radio)
        check_kept(radio);
    gather_at_mags();
}

static struct homes homes_in(const struct mh_message *pba)
{
    struct homes homes = {0};

    for (const struct mh_option *option = pba->options;
         option < pba->options + pba->option_count && homes.count < MAX_HOMES; option++) {
        if (option->type == MH_OPTION_HOME_PREFIX && !(option->flags & MH_PREFIX_OFF_LINK))
            homes.items[homes.count++] = option->prefix;
        else if (option->type == MH_OPTION_IPV4_REPLY)
            homes.items[homes.count++] = (struct prefix){option->prefix.address, 128};
        else if (option->type == MH_OPTION_DELEGATED_PREFIX)
            homes.items[homes.count++] = mh_delegated_prefix(option);
    }
    return homes;
}

static void shorten_grant(struct radio *radio)
{
    if (radio->held_until > world.timers.now + DELETE_DELAY)
        radio->held_until = world.timers.now + DELETE_DELAY;
}

/* RFC 5213 5.4.1.1: a MAG that names a free prefix from an old binding gets a new session. */
static bool revives_old_grant(struct radio *radio, const struct homes *homes)
{
    bool revives = false;

    for (const struct prefix *home = homes->items; home < homes->items + homes->count; home++) {
        bool *has_had = &radio->has_had[plan_home_number(radio->node->plan, home)];

        revives |= *has_had && !prefix_listed(home, radio->granted.items, radio->granted.count);
        *has_had = true;
    }
    return revives;
}

/* RFC 5949 A.1: an interface without a session that arrives in a handover takes the one that moves.
 */
static void note_change_of_interface(const struct radio *taker, const struct mh_message *pba,
                                     const struct homes *homes)
{
    if (mh_find(pba, MH_OPTION_HANDOFF)->value == MH_HANDOFF_OTHER_INTERFACE)
        EACH_RADIO(radio)
            if (radio != taker && radio->node == taker->node &&
                prefix_listed(homes->items, radio->granted.items, radio->granted.count))
                radio->granted.count = 0;
}

static void note_grant(struct radio *radio, int mag, const struct mh_message *pba)
{
    struct homes homes = homes_in(pba);

    review_grant(radio);
    note_change_of_interface(radio, pba, &homes);
    if (revives_old_grant(radio, &homes))
        radio->granted.count = 0;
    for (size_t i = 0; i < radio->granted.count; i++)
        expect(CHECK_KEEPING, prefix_listed(&radio->granted.items[i], homes.items, homes.count),
               "%s is bound without %s", radio_name(radio).string,
               prefix_text(&radio->granted.items[i]).string);
    for (size_t i = 0; i < homes.count; i++)
        world.last_granted_to[plan_home_number(radio->node->plan, &homes.items[i])] = radio->node;
    radio->granted = homes;
    radio->granted_to = mag;
    radio->held_until = world.timers.now + pba->lifetime * MH_LIFETIME_UNIT;
}

/* When one path is deregistered, the session lasts as long as the other. */
static void note_path(struct radio *radio, const struct mh_option *path, bool granted)
{
    size_t index = path->multipath.binding_id - 1U;
    nanoseconds other = radio->path_held_until[WANS - 1 - index];

    if (granted)
        radio->path_held_until[index] = radio->held_until;
    else if (!(path->flags & MH_MULTIPATH_BULK) && other < radio->held_until)
        radio->held_until = other;
}

void safety_note_sent(int host, const struct in6_addr *destination,
                      const struct mh_message *message)
{
    const struct mh_option *link_layer = mh_find(message, MH_OPTION_LINK_LAYER);
    struct radio *radio = link_layer ? radio_identified(link_layer->bytes) : NULL;

    if (radio && message->type == MH_BINDING_UPDATE && message->lifetime && radio->at != host)
        radio->pbus_in_absence++;
    if (host != LMA || !radio || message->type != MH_BINDING_ACK ||
        !mh_status_accepts(message->status))
        return;
    if (message->lifetime)
        note_grant(radio, plan_host_at(destination), message);
    else
        shorten_grant(radio);
    MH_EACH_OPTION(path, message, MH_OPTION_MULTIPATH)
        note_path(radio, path, message->lifetime > 0);
}

void safety_note_trouble(const struct mh_message *message, nanoseconds delay)
{
    safety_note_delay(node_named(mh_nai(message)), delay);
}

void safety_note_delay(const struct node *node, nanoseconds delay)
{
    nanoseconds until = world.timers.now + delay + GRACE;

    EACH_RADIO(radio)
        if (radio->node == node && radio->troubled_until < until)
            radio->troubled_until = until;
}

/* RFC 5847 3.2 */
void safety_note_restart_seen(int mag)
{
    EACH_RADIO(radio)
        if (radio->granted_to == mag)
            shorten_grant(radio);
}

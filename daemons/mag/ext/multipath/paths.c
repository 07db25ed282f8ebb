/* Which paths a session has, which of them is the primary one, and which are in use. */
#include "daemons/mag/ext/multipath/multipath.h"

#include <stdlib.h>

#include "daemons/mag/base/pbu.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/base/tunnel.h"

/*
 * The PBA to a bulk refresh does not say which paths the LMA has, so now and then each path is
 * refreshed singly.
 */
enum {
    BULK_REFRESHES_PER_CHECK = 4
};

struct wans {
    struct in6_addr addresses[UINT8_MAX][2]; /* by BID, then IPv6 and IPv4; zero while unusable */
    bool ever_configured;
};

static const struct mag_transport transport;

static struct wans *wans_of(const struct mag *mag)
{
    return mag_global_state(mag, &mag_multipath_extension);
}

bool multipath_had_wans(const struct mag *mag)
{
    return wans_of(mag)->ever_configured;
}

static struct mag_multipath **slot_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_multipath_extension);
}

struct mag_multipath *multipath_of(const struct mag_session *session)
{
    return *slot_of(session);
}

static struct platform *platform_of(const struct mag_session *session)
{
    return mag_of(session)->platform;
}

void multipath_log(const struct mag_path *path, const char *what)
{
    journal_record(
        &platform_of(path->session)->journal,
        &(struct journal_event){.kind = "path",
                                .node = bytes_of_string(path->session->node->name),
                                .peer = &path->member.path.tunnel.peer,
                                .text = text_format("BID %u %s", path->member.id, what).string});
}

static struct mag_path *find_path(const struct mag_session *session, unsigned id)
{
    struct bundle_member *member = bundle_find(&multipath_of(session)->bundle, id);

    return member ? CONTAINER_OF(member, struct mag_path, member) : NULL;
}

/* A path is kept until its session ends: the LMA may still have to be told that it has gone. */
static struct mag_path *obtain_path(struct mag_session *session, unsigned id)
{
    struct mag_path *path = find_path(session, id);

    if (!path) {
        path = memory_new(sizeof(*path));
        path->session = session;
        path->member.id = (uint8_t)id;
        list_append(&multipath_of(session)->bundle.members, &path->member.link);
    }
    return path;
}

static void withdraw(struct mag_path *path)
{
    if (path->present)
        multipath_log(path, "is gone");
    path->present = path->member.in_use = path->member.offered = path->nat_refused = false;
    nat_follow(platform_of(path->session), &path->member.nat, NULL, NULL);
    bundle_changed(&multipath_of(path->session)->bundle);
    if (!path->leaving)
        multipath_exchange_end(path);
}

/* Updates the path from its WAN interface. Returns whether the path has changed. */
static bool follow_wan(struct mag_path *path, const struct mag_wan *wan, const struct mag_lma *lma)
{
    const struct in6_addr *local =
        &wans_of(mag_of(path->session))->addresses[wan->id][mag_config_wan_is_ipv4(wan, lma)];
    const struct in6_addr *peer = address_is_ipv4(local) == address_is_ipv4(&lma->address)
                                      ? &lma->address
                                      : &lma->other_address;
    unsigned configured = mag_config_wan_encapsulation(mag_of(path->session)->config, wan, lma);
    struct tunnel *tunnel = &path->member.path.tunnel;
    bool present = !address_is_zero(local) && !address_is_zero(peer);

    if (present == path->present &&
        (!present || (address_equal(&tunnel->local, local) && address_equal(&tunnel->peer, peer) &&
                      path->configured == configured && path->member.label == wan->label)))
        return false;
    withdraw(path);
    if (!present)
        return true;
    path->present = path->stale = path->member.offered = true;
    path->configured = configured;
    path->member.technology = wan->technology;
    path->member.label = (uint8_t)wan->label;
    *tunnel = (struct tunnel){*peer, mag_tunnel_amend(path->session, configured),
                              .key_in = path->session->downlink_key, .local = *local};
    multipath_log(path, text_format("is at %s", address_text(local).string).string);
    return true;
}

/*
 * Ranks a path as the primary one. Not being refused for a NAT counts most, then being alive, then
 * being registered, then being merely present.
 */
static int merit(const struct mag_path *path)
{
    if (!path || !path->present)
        return 0;
    return 1 + 4 * !path->nat_refused + 2 * multipath_is_alive(path) + path->member.in_use;
}

/* Returns whether the primary path has changed. */
static bool choose_primary(struct mag_session *session)
{
    struct mag_path *before = multipath_of(session)->primary, *best = merit(before) ? before : NULL;

    MULTIPATH_EACH(path, session)
        if (merit(path) > merit(best))
            best = path;
    multipath_of(session)->primary = best;
    return best != before;
}

static void configure_bundle(struct mag_session *session, const struct mag_profile *profile)
{
    if (!multipath_of(session))
        *slot_of(session) = memory_new(sizeof(struct mag_multipath));
    session->transport = &transport;

    struct bundle *bundle = &multipath_of(session)->bundle;

    bundle->platform = platform_of(session);
    bundle->policy = &multipath_profile(profile)->policy;
    bundle->label_means_lowest = multipath_profile(profile)->sends_path_rules;
    bundle_changed(bundle);
    reorder_configure(&bundle->reorder, bundle->platform, mag_of(session)->config->daemon.reorder);
}

static void free_paths(struct mag_session *session)
{
    if (!multipath_of(session))
        return;
    MULTIPATH_EACH(path, session) {
        multipath_exchange_end(path);
        heartbeat_follow(platform_of(session), &path->member.heartbeat, NULL, NULL);
        nat_follow(platform_of(session), &path->member.nat, NULL, NULL);
        free(path);
    }
    bundle_end(&multipath_of(session)->bundle);
    free(multipath_of(session));
    *slot_of(session) = NULL;
    session->transport = NULL;
}

/* Makes the session's paths follow its profile and the WAN interfaces. Returns whether the
 * session's own PBUs must now go another way. */
static bool follow_wans(struct mag_session *session)
{
    const struct mag_config *config = mag_of(session)->config;
    const struct mag_profile *profile = mag_session_profile(session);
    const struct mag_lma *lma = mag_config_lma(config, &session->lma);
    bool changed = false, had_paths = multipath_of(session) != NULL;

    if (!profile || !multipath_profile(profile)->enabled || !lma) {
        free_paths(session);
        return had_paths;
    }
    configure_bundle(session, profile);
    MULTIPATH_EACH(path, session)
        if (!mag_config_wan(config, path->member.id))
            withdraw(path);
    CONFIG_EACH(struct mag_wan, wan, &config->wans) {
        struct mag_path *path = obtain_path(session, wan->id);

        changed |= follow_wan(path, wan, lma) && path == multipath_of(session)->primary;
    }
    return choose_primary(session) || changed;
}

static bool another_is_in_use(const struct mag_path *path)
{
    MULTIPATH_EACH(other, path->session)
        if (other != path && other->member.in_use && multipath_is_alive(other))
            return true;
    return false;
}

void multipath_settle_path(struct mag_path *path)
{
    const struct mag_session *session = path->session;
    bool wanted = multipath_is_alive(path);

    /* While the session's own refresh is under way, the primary path needs no PBU of its own. */
    if (!mag_session_is_bound(session) || !multipath_of(session)->confirmed ||
        multipath_of(session)->single || session->leaving.family ||
        (path == multipath_of(session)->primary && session->state == MAG_REFRESHING)) {
        multipath_exchange_end(path);
        return;
    }
    /* An exchange under way goes on. A refresh that is only scheduled yields to a stale path. */
    if (timer_running(&path->retransmission.timer) && path->leaving == !wanted &&
        (path->attempts || !path->stale))
        return;
    multipath_exchange_end(path);
    if (wanted && (path->stale || !path->member.in_use))
        multipath_exchange_begin(path, false);
    else if (!wanted && path->known_to_lma && another_is_in_use(path))
        multipath_exchange_begin(path, true);
}

void multipath_settle(struct mag_session *session)
{
    if (!multipath_of(session))
        return;
    bundle_changed(&multipath_of(session)->bundle);
    MULTIPATH_EACH(path, session) {
        const struct tunnel *tunnel = &path->member.path.tunnel;
        bool watched = path->present && mag_session_is_bound(session);

        heartbeat_follow(platform_of(session), &path->member.heartbeat, &tunnel->local,
                         watched ? &tunnel->peer : NULL);
        if (!watched || !path->known_to_lma)
            nat_follow(platform_of(session), &path->member.nat, NULL, NULL);
        multipath_settle_path(path);
    }
}

/* A WAN interface, a heartbeat or the configuration has changed. */
static void review_sessions(struct mag *mag)
{
    if (!wans_of(mag)->ever_configured)
        return;
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag) {
        bool had_paths = multipath_of(session) != NULL, rerouted = follow_wans(session);
        const struct mag_multipath *multipath = multipath_of(session);

        if (had_paths || multipath)
            mag_prefixes_route(session);
        /* With one path at a time, a change is a handover of the same interface. */
        if (rerouted && mag_session_is_bound(session) &&
            (!had_paths || !multipath || multipath->single))
            session->handoff = MH_HANDOFF_SAME_INTERFACE;
        if (rerouted && (session->state != MAG_REGISTERED || !multipath || multipath->single ||
                         !multipath->primary || !multipath->primary->member.in_use))
            mag_session_handle(session, MAG_ON_CHANGED, "its path has changed");
        multipath_settle(session);
    }
}

/*
 * The flags of RFC 8278 4.1. A first registration overwrites whatever paths the LMA still has from
 * earlier.
 */
static uint8_t flags_of(const struct mag_session *session)
{
    const struct mag_profile *profile = mag_session_profile(session);

    if (session->state == MAG_REGISTERING)
        return MH_MULTIPATH_OVERWRITE;
    return session->state == MAG_DEREGISTERING || session->leaving.family ||
                   (profile && multipath_profile(profile)->bulk_refresh)
               ? MH_MULTIPATH_BULK
               : 0;
}

static void send_pbu(struct mag_session *session, struct mh_message *pbu, struct mag_sent_pbu *sent,
                     struct writer *storage)
{
    struct mag_path *primary = multipath_of(session)->primary;

    if (!primary)
        return;
    sent->path = primary->member.id;
    primary->known_to_lma = true;
    /* A PBU that overwrites the paths also makes the LMA number its packets from 0. */
    if (session->state == MAG_REGISTERING)
        multipath_of(session)->bundle.peer_may_restart = multipath_of(session)->bundle.reorder.next;
    if (multipath_of(session)->single) {
        mag_tunnel_write_pbu(session, mag_tunnel_wanted(session), pbu);
        multipath_write_care_of(primary, pbu);
    } else {
        multipath_write_pbu(primary, pbu->lifetime ? flags_of(session) : MH_MULTIPATH_BULK, pbu,
                            storage);
    }
    platform_of(session)->send(platform_of(session), &primary->member.path.tunnel.local,
                               &primary->member.path.tunnel.peer, pbu);
}

/* After a timeout, the next path that is present becomes the primary one. */
static void try_next_path(struct mag_session *session)
{
    struct mag_multipath *multipath = multipath_of(session);

    if (!multipath->primary)
        return;

    struct list_link *at = &multipath->primary->member.link;

    do
        at = at->next ? at->next : multipath->bundle.members.first;
    while (!CONTAINER_OF(at, struct mag_path, member.link)->present);
    multipath->primary = CONTAINER_OF(at, struct mag_path, member.link);
    /*
     * Whichever path's PBU the LMA has received, it must take the next one as the same interface.
     */
    if (multipath->single && session->handoff == MH_HANDOFF_UNCHANGED) {
        session->handoff = MH_HANDOFF_SAME_INTERFACE;
        mag_pbu_forget(session); /* a late PBA would echo the old indicator */
    }
}

/* The path that the answered PBU took becomes the primary one, before the PBA is read. */
static void answered(struct mag_session *session, const struct mag_sent_pbu *sent)
{
    struct mag_path *path = sent ? find_path(session, sent->path) : NULL;

    if (path && path->present)
        multipath_of(session)->primary = path;
}

/* The NAT may have a new public address, which only a PBU can register. */
static void keepalives_unanswered(void *core, const struct nat_path *nat)
{
    const struct mag *mag = core;

    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag) {
        if (!multipath_of(session))
            continue;
        MULTIPATH_EACH(path, session) {
            if (path->member.nat == nat) {
                path->stale = true;
                multipath_settle_path(path);
            }
        }
    }
}

/* A PBA with a cookie and a refresh time (RFC 5555 3.2.2) asks for keepalives. */
static void follow_nat(struct mag_path *path, const struct mh_message *pba)
{
    const struct mh_option *option = mh_find(pba, MH_OPTION_NAT_DETECTION);
    const struct tunnel *tunnel = &path->member.path.tunnel;
    bool behind = option && option->counter && option->counter != UINT32_MAX &&
                  tunnel->encapsulation & LAYER_UDP && nat_read_cookie(pba);

    path->nat_refused = false;
    nat_follow(platform_of(path->session), &path->member.nat, &tunnel->local,
               behind ? &tunnel->peer : NULL);
    if (!behind)
        return;
    path->member.nat->changed = keepalives_unanswered;
    path->member.nat->core = mag_of(path->session);
    nat_keep_alive(path->member.nat, nat_read_cookie(pba), option->counter * SECOND);
}

bool multipath_take_nat_refusal(struct mag_path *path, const struct mh_message *pba)
{
    if (pba->status != MH_STATUS_PROHIBITED || !mh_find(pba, MH_OPTION_NAT_DETECTION))
        return false;
    path->nat_refused = true;
    multipath_log(path, "is refused because it is behind a NAT: that needs 'nat-traversal' at the "
                        "LMA, multipath, and an encapsulation in UDP");
    return true;
}

void multipath_note_registered(struct mag_path *path, const struct mh_message *pba,
                               nanoseconds sent_at)
{
    struct mag_session *session = path->session;
    struct tunnel *tunnel = &path->member.path.tunnel;

    tunnel->encapsulation =
        mag_tunnel_agree(session, mag_tunnel_amend(session, path->configured), &tunnel->peer, pba);
    tunnel->key_out = session->uplink_key;
    if (!path->member.in_use)
        multipath_log(path, "is registered");
    path->member.in_use = path->known_to_lma = true;
    bundle_changed(&multipath_of(session)->bundle);
    path->stale = false;
    path->expires_at = sent_at + pba->lifetime * MH_LIFETIME_UNIT;
    follow_nat(path, pba);
    /*
     * RFC 8278 4.4: an LMA that has skipped the option has replaced all other paths with this one.
     */
    multipath_of(session)->confirmed = mh_find(pba, MH_OPTION_MULTIPATH) != NULL;
    if (multipath_of(session)->confirmed) {
        multipath_read_flows(path, pba);
        return;
    }
    multipath_of(session)->single = true;
    multipath_of(session)->primary = path;
    MULTIPATH_EACH(other, session)
        other->member.in_use = other->known_to_lma = other == path;
}

static void read_pba(struct mag_session *session, const struct mh_message *pba)
{
    struct mag_path *primary = multipath_of(session)->primary;
    uint8_t flags = flags_of(session);
    bool each = flags != MH_MULTIPATH_BULK ||
                ++multipath_of(session)->bulk_refreshes % BULK_REFRESHES_PER_CHECK == 0;

    MULTIPATH_EACH(path, session) {
        if (flags == MH_MULTIPATH_OVERWRITE)
            path->member.in_use = path->known_to_lma = false;
        if (flags == MH_MULTIPATH_BULK)
            path->expires_at = session->granted_at + session->lifetime;
        path->stale |= each;
    }
    bundle_changed(&multipath_of(session)->bundle);
    if (!primary)
        return;
    multipath_note_registered(primary, pba, session->granted_at);
    session->encapsulation = primary->member.path.tunnel.encapsulation;
    /* A later transmission has taken another path, and may have overwritten this one at the LMA. */
    primary->stale |= flags == MH_MULTIPATH_OVERWRITE && pba->sequence != session->sequence;
}

bool multipath_take_status_180(struct mag_session *session, const struct mh_message *pba)
{
    if (pba->status != MH_STATUS_MULTIPATH_UNSUPPORTED || !multipath_of(session) ||
        multipath_of(session)->single)
        return false;
    multipath_of(session)->single = true;
    return true;
}

/* If the LMA refuses the primary path's NAT, the session tries another path, or again later. */
static bool correct_pbu(struct mag_session *session, const struct mh_message *pba)
{
    struct mag_multipath *multipath = multipath_of(session);

    if (!multipath || !multipath->primary || !multipath_take_nat_refusal(multipath->primary, pba))
        return multipath_take_status_180(session, pba);
    choose_primary(session);
    if (!multipath->primary->nat_refused)
        return true;
    session->retry_after = mag_of(session)->config->max_timeout;
    return false;
}

/* The LMA has lost every path, so each is out of use until it is registered again. */
static void lma_restarted(struct mag_session *session)
{
    if (!multipath_of(session))
        return;
    MULTIPATH_EACH(path, session) {
        path->member.in_use = false;
        path->stale = true; /* so that it does not wait for a refresh that is scheduled */
    }
    bundle_changed(&multipath_of(session)->bundle);
}

static unsigned encapsulation(const struct mag_session *session, unsigned of_lma)
{
    const struct mag_path *primary = multipath_of(session)->primary;

    return primary ? primary->configured : of_lma;
}

static void write_path(const struct mag_session *session, struct forward_path *path)
{
    struct mag_multipath *multipath = multipath_of(session);

    path->bundle = &multipath->bundle;
    if (multipath->primary)
        path->tunnel = multipath->primary->member.path.tunnel;
}

static unsigned least_mtu(const struct mag_session *session)
{
    unsigned least = 0;

    MULTIPATH_EACH(path, session) {
        struct tunnel tunnel = path->member.path.tunnel;

        tunnel.numbered = bundle_may_number(&multipath_of(session)->bundle);

        unsigned mtu = path->present ? mag_tunnel_mtu(mag_of(session), &tunnel, false) : 0;

        if (mtu && (!least || mtu < least))
            least = mtu;
    }
    return least;
}

static const struct mag_transport transport = {
    .send_pbu = send_pbu,
    .timed_out = try_next_path,
    .answered = answered,
    .read_pba = read_pba,
    .encapsulation = encapsulation,
    .write_path = write_path,
    .mtu = least_mtu,
};

void mag_wans_changed(struct mag *mag, struct in6_addr addresses[MAX_WANS][2])
{
    CONFIG_EACH(struct mag_wan, wan, &mag->config->wans)
        memcpy(wans_of(mag)->addresses[wan->id], addresses[wan->item.index], sizeof(*addresses));
    review_sessions(mag);
    mag_path_mtu_changed(mag);
}

static void configure(struct mag *mag)
{
    wans_of(mag)->ever_configured |= mag->config->wans.all.count > 0;
    review_sessions(mag);
}

static void choose_transport(struct mag_session *session)
{
    follow_wans(session);
}

static void state_changed(struct mag_session *session, enum mag_event event)
{
    (void)event;
    multipath_settle(session);
}

const struct mag_extension mag_multipath_extension = {
    .name = "multipath",
    .settings = {&mag_multipath_file_part, &mag_multipath_node_part},
    .state_size = {[MAG_SCOPE_MAG] = sizeof(struct wans),
                   [MAG_SCOPE_SESSION] = sizeof(struct mag_multipath *)},
    .configure = configure,
    .reachability_changed = review_sessions,
    .receive = multipath_receive_pba,
    .correct_pbu = correct_pbu,
    .session_free = free_paths,
    .state_changed = state_changed,
    .choose_transport = choose_transport,
    .lma_restarted = lma_restarted,
};

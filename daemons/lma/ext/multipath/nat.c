/* Which paths behind a NAT the LMA accepts, and what their PBAs say. core/nat.h has the scheme. */
#include "daemons/lma/ext/multipath/multipath.h"

#include "daemons/lma/base/record.h"

#define MAG(member) offsetof(struct lma_multipath_peer, member)
static const struct setting mag_settings[] = {
    {"nat-traversal", &setting_flag, MAG(nat_traversal), .fallback = "false"},
    {"nat-keepalive-interval", &setting_seconds, MAG(keepalive_interval), "20s", .minimum = SECOND,
     .maximum = 3600 * SECOND},
    {0},
};

static const struct lma_multipath_peer *settings_of(const struct lma_mag *mag)
{
    return config_part_of(&mag->item, &lma_multipath_mag_part);
}

static const char *obstacle(const struct lma_config *config)
{
    if (config->daemon.security == SECURITY_AUTHENTICATION)
        return "security = \"none\": the MAC of RFC 4285 covers the address that a NAT changes";
    if (config->daemon.security != SECURITY_NONE)
        return "security = \"none\": ESP in transport mode does not cross a NAT";
    if (address_is_zero(&config->daemon.ipv4_address))
        return "an IPv4 address of the LMA";
    if (!config->accept_forced_udp)
        return "'accept-forced-ipv4-udp-encapsulation-request': only UDP crosses a NAT";
    if (!config->daemon.heartbeat.replies)
        return "'heartbeat-replies': heartbeats keep the NAT's mapping alive";
    return NULL;
}

static bool check_mag(void *file, void *mag, struct error *error)
{
    return !settings_of(mag)->nat_traversal || !obstacle(file) ||
           config_fail(file, config_line(mag, "nat-traversal"), error, "'nat-traversal' needs %s",
                       obstacle(file));
}

struct config_part lma_multipath_mag_part = {"mag", sizeof(struct lma_multipath_peer), mag_settings,
                                             .check = check_mag};

/* The MAG's own address if a NAT has replaced it (RFC 5555 3.1.2), or else NULL. */
static const struct in6_addr *inside_address(const struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_IPV4_CARE_OF);

    return option && pbu->message->lifetime && address_is_ipv4(&pbu->path.mag) &&
                   !address_equal(&option->address, &pbu->path.mag)
               ? &option->address
               : NULL;
}

/* What the path lacks for keepalives, or NULL. */
static const char *lack(const struct lma_pbu *pbu)
{
    if (!lma_pbu_option(pbu, MH_OPTION_MULTIPATH))
        return "a node with multipath";
    if (!(pbu->path.encapsulation & LAYER_UDP))
        return "an encapsulation in UDP";
    return obstacle(pbu->lma->config);
}

/*
 * Why the LMA cannot serve this path behind a NAT, or NULL. A NAT that leaves the ports alone may
 * be a static one, which every encapsulation crosses without `nat-traversal`.
 */
static const char *refusal(const struct lma_pbu *pbu)
{
    struct platform *platform = pbu->lma->platform;
    const struct mh_option *name = lma_pbu_option(pbu, MH_OPTION_MULTIPATH);
    const struct nat_path *taken = nat_find(platform, &pbu->path.mag);

    if (!settings_of(pbu->mag)->nat_traversal)
        return platform->port_is_translated(platform, &pbu->path.mag)
                   ? "'nat-traversal = true' in the MAG's section"
                   : NULL;
    if (lack(pbu))
        return lack(pbu);
    if (taken && nat_is_alive(taken) && taken->peer.binding_id != name->multipath.binding_id &&
        !address_equal(&taken->peer.inside, inside_address(pbu)))
        return "a public address that no other uplink has";
    return NULL;
}

static void report(const struct lma_pbu *pbu, const char *subject, const char *need)
{
    struct text text =
        text_format("%s of mag \"%s\" is behind a NAT: %s needs %s",
                    address_text(inside_address(pbu)).string, pbu->mag->item.name, subject, need);

    journal_record(&pbu->lma->platform->journal, &(struct journal_event){.kind = "nat",
                                                                         .node = pbu->name,
                                                                         .peer = &pbu->path.mag,
                                                                         .text = text.string,
                                                                         .provokable = true});
}

uint8_t lma_multipath_check_nat(const struct lma_pbu *pbu)
{
    if (!inside_address(pbu) || !mh_status_accepts(pbu->tunnel_status) || !refusal(pbu))
        return MH_STATUS_ACCEPTED;
    report(pbu, "that", refusal(pbu));
    return MH_STATUS_PROHIBITED;
}

/* The ports are stored with each session, so that the downlink goes on at once after a restart. */
static void ports_changed(void *core, const struct nat_path *path)
{
    (void)core;
    LIST_EACH(struct lma_member, member, &path->users, in_nat)
        lma_record_change(member->session->node);
}

/* A NULL `peer` only releases the member's path. */
static void follow(struct lma_member *member, const struct in6_addr *peer)
{
    struct nat_path **nat = &member->in_bundle.nat;

    if (*nat)
        list_remove(&(*nat)->users, &member->in_nat);
    nat_follow(member->session->node->lma->platform, nat, &in6addr_any, peer);
    if (*nat)
        list_append(&(*nat)->users, &member->in_nat);
}

void lma_multipath_release_nat(struct lma_member *member)
{
    follow(member, NULL);
}

struct nat_path *lma_multipath_hold_nat(struct lma_member *member)
{
    follow(member, &member->path.mag);
    member->in_bundle.nat->changed = ports_changed;
    return member->in_bundle.nat;
}

void lma_multipath_follow_nat(const struct lma_pbu *pbu, struct lma_member *member, bool is_new)
{
    if (inside_address(pbu) && lack(pbu) && is_new)
        report(pbu, "unless the NAT is a static one, the downlink", lack(pbu));
    if (!inside_address(pbu) || lack(pbu)) {
        lma_multipath_release_nat(member);
        return;
    }

    struct nat_path *nat = lma_multipath_hold_nat(member);
    struct nat_peer peer = {*inside_address(pbu), member->in_bundle.id,
                            .fixed_ports = !settings_of(pbu->mag)->nat_traversal};
    nanoseconds refresh = settings_of(pbu->mag)->keepalive_interval / SECOND * SECOND;

    /*
     * Another address behind the NAT has other mappings. The cookie is a secret, so it does not
     * come from the platform's generator, whose other numbers are on the wire.
     */
    if (!nat->cookie || !address_equal(&nat->peer.inside, &peer.inside) ||
        nat->peer.fixed_ports != peer.fixed_ports)
        nat_expect(nat, random_entropy() | 1, refresh, peer);
    nat->refresh = refresh;
}

/* RFC 5555 3.2.2: a refresh time other than all ones says that there is a NAT. */
void lma_multipath_write_nat(const struct lma_pbu *pbu, struct mh_message *pba,
                             struct writer *storage)
{
    if (!pbu->mag || !inside_address(pbu))
        return;
    if (pba->status == MH_STATUS_PROHIBITED && refusal(pbu))
        mh_add(pba, MH_OPTION_NAT_DETECTION);

    const struct nat_path *nat = nat_find(pbu->lma->platform, &pbu->path.mag);

    if (!pba->lifetime || !nat || lack(pbu))
        return;
    mh_obtain(pba, MH_OPTION_NAT_DETECTION)->counter = (uint32_t)(nat->refresh / SECOND);
    heartbeat_add_cookie(pba, storage, nat->cookie);
}

/* The kinds of walk, the fixed ones that run as cases, and the distortions that prove them. */
#include <inttypes.h>

#include "conformance/peers/both/multipath.h"
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/lma/notification.h"
#include "conformance/peers/mag/notification.h"
#include "conformance/walk/walk.h"

#define KIND(name) (1U << STEP_##name)
enum {
    COMMON_STEPS =
        KIND(ATTACH) | KIND(DETACH) | KIND(REFRESH) | KIND(LOSS) | KIND(REPLAY) | KIND(STRANGER),
    LMA_STEPS = COMMON_STEPS | KIND(HANDOVER) | KIND(CHANGE_INTERFACE) | KIND(LATE_DEREGISTRATION) |
                KIND(WRONG_CLOCK) | KIND(WRONG_PREFIXES),
    MAG_STEPS = COMMON_STEPS | KIND(ANSWER),
    LMA_LENGTH = 60,
    MAG_LENGTH = 32,
};

static void blur(struct packet *pba, uint8_t status)
{
    if (is_pba_from_lma(pba) && pba->message.status == status)
        pba->message.status = MH_STATUS_UNSPECIFIED;
}

static void refuse_lower_vaguely(struct packet *packet)
{
    blur(packet, MH_STATUS_TIMESTAMP_LOWER);
}

static void refuse_stranger_vaguely(struct packet *packet)
{
    blur(packet, MH_STATUS_MAG_NOT_AUTHORIZED);
}

static void accept_stale_pbu(struct packet *packet)
{
    static uint16_t sequence;

    if (is_pbu_to_lma(packet))
        sequence = packet->message.sequence;
    if (is_pba_from_lma(packet) && packet->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW) {
        packet->message.status = MH_STATUS_ACCEPTED;
        packet->message.sequence = sequence;
    }
}

static void trust_fast_clock(struct packet *packet)
{
    uint64_t now = mh_timestamp_from_time(clock_time_of_day());

    if (is_pbu_to_lma(packet) && option(packet, MH_OPTION_TIMESTAMP)->timestamp > now + 1)
        option(packet, MH_OPTION_TIMESTAMP)->timestamp = now;
}

/* After a handover the LMA seems to go on tunnelling the session's last prefix to the old MAG. */
static void keep_old_route(struct packet *packet)
{
    static struct prefix stuck;
    static struct in6_addr old_mag;

    if (is_pba_from_lma(packet) && mh_status_accepts(packet->message.status) && !stuck.length &&
        option(packet, MH_OPTION_HANDOFF)->value == MH_HANDOFF_SAME_INTERFACE) {
        MH_EACH_OPTION(each, &packet->message, MH_OPTION_HOME_PREFIX)
            stuck = each->prefix;
        old_mag = *peer(address_equal(&packet->ip.destination, peer("mag1")) ? "mag2" : "mag1");
    }
    if (is_data_from_lma(packet) && stuck.length &&
        prefix_contains(&stuck, &packet->ip.destination))
        packet->outer.destination = old_mag;
}

static void drop_from(struct packet *packet, const char *sender)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled &&
        address_equal(&packet->outer.source, peer(sender)))
        shim_drop();
}

static void drop_second_mags_uplink(struct packet *packet)
{
    drop_from(packet, "mag2");
}

static void drop_second_paths_uplink(struct packet *packet)
{
    drop_from(packet, "second-path");
}

/* The device seems to report success and do nothing. */
static void feign_revocation(struct packet *packet, bool global)
{
    if (!is_bri_to_device(packet) || count_options(packet, MH_OPTION_HOME_PREFIX) ||
        (bool)(packet->message.flags & MH_REVOCATION_GLOBAL) != global)
        return;
    obey_any_revocation(packet);
    shim_drop();
}

static void feign_node_revocation(struct packet *packet)
{
    feign_revocation(packet, false);
}

static void feign_global_revocation(struct packet *packet)
{
    feign_revocation(packet, true);
}

static void exclude_end_of_range(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && packet->data_port == 5010)
        packet->data_port++;
}

static void deregister_first_prefix(struct packet *packet)
{
    if (is_deregistration(packet))
        naming(mobile_of(packet)->prefixes, 1, packet);
}

static void tunnel_first_prefix_only(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled &&
        !prefix_contains(mobile_of(packet)->prefixes, &packet->ip.source))
        shim_drop();
}

static void refresh_at_first_lma(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && option(packet, MH_OPTION_HANDOFF)->value == MH_HANDOFF_UNCHANGED)
        packet->ip.destination = *peer("lma");
}

/* The MAG hears the prefixes of its first FMI in every later one. */
static void keep_first_off_link_prefixes(struct packet *packet)
{
    static const struct packet *first;

    if (!is_upn_to_mag(packet) || packet->message.reason != MH_REASON_FLOW_MOBILITY)
        return;
    first = first ? first : packet_copy(packet);
    MH_EACH_OPTION(each, &first->message, MH_OPTION_HOME_PREFIX)
        if (!lists_off_link(packet, &each->prefix))
            *mh_add(&packet->message, MH_OPTION_HOME_PREFIX) = *each;
}

static void ignore_second_uplink(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && packet->port == PORT_SECOND_UPLINK)
        shim_drop();
}

#define AT_LMA .against = &against_walked_lma, .run = walk_at_lma
#define AT_MAG .against = &against_mag, .run = walk_at_mag

/*
 * Those with an id are cases, and their seeds give many kinds and pairs of steps. The further walks
 * take each row in turn, with other seeds.
 */
static struct walk walks[] = {
    {{"walk/lma/timestamps", "A walk of registrations that timestamps put in order", AT_LMA,
      .judges = {{"rfc5213/5.5/timestamp-increases", refuse_lower_vaguely},
                 {"rfc5213/5.5/timestamp-window", trust_fast_clock},
                 {"rfc5213/5.3.1/unauthorized-mag", refuse_stranger_vaguely},
                 {"rfc5213/5.3.4/tunnel-and-route", keep_old_route},
                 {"rfc5213/5.6.2/uplink", drop_second_mags_uplink}}},
     .seed = 64,
     .length = LMA_LENGTH,
     .kinds = LMA_STEPS | KIND(WAIT),
     .shortest = 3},
    {{"walk/lma/sequence-numbers", "A walk of registrations that sequence numbers put in order",
      AT_LMA, .judges = {{"rfc6275/9.5.1/stale-sequence-number", accept_stale_pbu}}},
     .seed = 64,
     .length = LMA_LENGTH,
     .kinds = LMA_STEPS,
     .numbered = true},
    {{"walk/lma/revocation", "A walk of registrations and revocations", AT_LMA,
      .mode = "revocation", .needs = "forwarding",
      .judges = {{"rfc5846/8.2/whole-node", feign_node_revocation}}},
     .seed = 47,
     .length = LMA_LENGTH,
     .kinds = LMA_STEPS | KIND(REVOKE) | KIND(REVOKE_BY_COMMAND)},
    {{"walk/lma/flows", "A walk of registrations and flow moves", AT_LMA, .mode = "flow-mobility",
      .needs = "forwarding", .judges = {{"rfc7864/5.2/flow-cache", exclude_end_of_range}}},
     .seed = 954,
     .length = LMA_LENGTH * 2 / 3,
     .kinds = LMA_STEPS | KIND(FLOW)},
    {{"walk/lma/multipath", "A walk of registrations and path changes", AT_LMA, .mode = "multipath",
      .needs = "forwarding", .judges = {{"rfc8278/3.2/any-path", drop_second_paths_uplink}}},
     .seed = 936,
     .length = LMA_LENGTH,
     .kinds = LMA_STEPS | KIND(PATH)},
    {{NULL, "A walk of registrations with GRE keys", AT_LMA, .mode = "gre-key"},
     .length = LMA_LENGTH,
     .kinds = LMA_STEPS,
     .keyed = true},
    {{NULL, "A walk of registrations over IPv4", AT_LMA, .over_ipv4 = true},
     .length = LMA_LENGTH,
     .kinds = LMA_STEPS},

    {{"walk/mag/registrations", "A walk of attachments, with PBAs that are lost, late or wrong",
      AT_MAG,
      .judges = {{"rfc5213/6.9.1.4/prefixes", deregister_first_prefix},
                 {"rfc5213/6.9.1.2/tunnel-and-route", tunnel_first_prefix_only}}},
     .seed = 704,
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS | KIND(WAIT),
     .shortest = 2},
    {{"walk/mag/second-lma", "A walk of attachments and revocations, with two LMAs", AT_MAG,
      .mode = "revocation", .second_lma = true,
      .judges = {{"rfc5846/9.1/per-peer", feign_global_revocation},
                 {"rfc5213/6.9.1.5/destination-address", refresh_at_first_lma}}},
     .seed = 181,
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS | KIND(REVOKE)},
    {{"walk/mag/flows", "A walk of attachments and FMIs", .against = &against_flow_mag,
      .run = walk_at_mag, .needs = "flow-mobility",
      .judges = {{"rfc7864/4.2/replace-prefixes", keep_first_off_link_prefixes}}},
     .seed = 778,
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS | KIND(FLOW)},
    {{"walk/mag/multipath", "A walk of attachments, with uplinks that fail and come back",
      .against = &against_multipath_mag, .run = walk_at_mag, .mode = "multipath",
      .judges = {{"rfc8278/3.2/any-path", ignore_second_uplink}}},
     .seed = 27,
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS | KIND(PATH)},
    {{NULL, "A walk of attachments and revocations", AT_MAG, .mode = "revocation"},
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS | KIND(REVOKE)},
    {{NULL, "A walk of attachments that sequence numbers put in order", AT_MAG,
      .mode = "sequence-numbers"},
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS},
    {{NULL, "A walk of attachments with GRE keys, and two LMAs", AT_MAG, .mode = "gre-key",
      .second_lma = true},
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS},
    {{NULL, "A walk of attachments over IPv4", AT_MAG, .over_ipv4 = true},
     .length = MAG_LENGTH,
     .kinds = MAG_STEPS},
};

static void add(struct walk *walk)
{
    walk->description.supervise = walk_supervise;
    walk->description.argument = walk;
    cases_add(&walk->description);
}

__attribute__((constructor)) static void add_fixed_walks(void)
{
    for (struct walk *walk = walks; walk < walks + ARRAY_LENGTH(walks); walk++)
        if (walk->description.id)
            add(walk);
}

static bool suits(const struct test_case *description, const struct profile *profile)
{
    const char *wanted[CASE_MAX_FEATURES];
    size_t count = case_features(description, wanted);

    for (size_t i = 0; i < count; i++)
        if (!profile_has_feature(profile, wanted[i]))
            return false;
    return description->against->role == profile->role;
}

/* No distortion has been tried on their steps, so they list no requirement. */
void walks_add(const struct profile *profile, uint64_t first_seed, uint64_t count)
{
    const struct walk *suitable[ARRAY_LENGTH(walks)];
    size_t kinds = 0;

    for (size_t i = 0; i < ARRAY_LENGTH(walks); i++)
        if (suits(&walks[i].description, profile))
            suitable[kinds++] = &walks[i];
    for (uint64_t i = 0; kinds && i < count; i++) {
        uint32_t seed = (uint32_t)(first_seed + i);
        struct walk *walk = memory_copy(suitable[seed % kinds], sizeof(*walk));

        walk->description.id =
            memory_format("walk/%s/seed/%" PRIu32, profile_role_name(profile->role), seed);
        memset(walk->description.judges, 0, sizeof(walk->description.judges));
        walk->seed = seed;
        walk->kinds |= KIND(WAIT);
        walk->is_further = true;
        add(walk);
    }
}

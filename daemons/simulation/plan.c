#include "daemons/simulation/plan.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static struct plan plans[2 * PLANS]; /* the usual ones, and then the extended ones */

/* The choices of one plan, and the file that is being written for it. */
struct author {
    struct plan *plan;
    struct random random, extended_random;
    const char *common;
    char *text;
};

const char *plan_host_name(int host)
{
    return (const char *const[]){"mag1", "mag2", "mag3", "lma"}[host];
}

const char *plan_technology(int radio)
{
    return radio ? "e-utran" : "802.11";
}

static struct in6_addr address_ending_in(unsigned last, bool ipv4)
{
    return ipv4 ? address_from_ipv4((struct in_addr){htonl(0xc0000200 | last)})
                : (struct in6_addr){.s6_addr = {0x20, 0x01, 0x0d, 0xb8, [15] = (uint8_t)last}};
}

struct in6_addr plan_host_address(int host, bool ipv4)
{
    return address_ending_in((unsigned)host + 1, ipv4);
}

struct in6_addr plan_correspondent(bool ipv4)
{
    return address_ending_in(UINT8_MAX - 1, ipv4);
}

struct in6_addr plan_wan_address(int mag, int wan, unsigned generation, bool ipv4)
{
    return address_ending_in(
        (unsigned)((mag + 1) * WANS + wan) * WAN_ADDRESSES + generation % WAN_ADDRESSES, ipv4);
}

int plan_host_at(const struct in6_addr *address)
{
    int last = address->s6_addr[15];

    return (last <= HOSTS ? last : last / WAN_ADDRESSES / WANS) - 1;
}

int plan_wan_at(const struct in6_addr *address)
{
    int last = address->s6_addr[15];

    return last <= HOSTS ? NOWHERE : last / WAN_ADDRESSES % WANS;
}

struct link_address plan_link_address(int node, int radio)
{
    return (struct link_address){{2, 0, 0, 0, (uint8_t)(node + 1), (uint8_t)(radio + 1)}};
}

size_t plan_home_number(const struct node_plan *node, const struct prefix *home)
{
    const uint8_t *bytes = home->address.s6_addr;

    if (prefix_is_ipv4(home))
        return (node->overlaps ? POOL_SIZE : 0U) + bytes[15] % POOL_SIZE;
    return (1U + bytes[5]) * POOL_SIZE + (bytes[6] | bytes[7]) % POOL_SIZE;
}

static bool one_in(struct author *author, unsigned odds)
{
    return random_below(&author->random, odds) == 0;
}

static const char *flag(struct author *author, unsigned odds)
{
    return one_in(author, odds) ? "true" : "false";
}

#define ONE_OF(author, ...)                            \
    ((const char *const[]){__VA_ARGS__})[random_below( \
        &(author)->random, ARRAY_LENGTH(((const char *const[]){__VA_ARGS__})))]

/* Each call makes one choice at most: C leaves the order of arguments open. */
static __attribute__((format(printf, 2, 3))) void say(struct author *author, const char *format,
                                                      ...)
{
    char words[256], *before = author->text;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(words, sizeof(words), format, arguments);
    va_end(arguments);
    author->text = memory_format("%s%s", before ? before : "", words);
    free(before);
}

static bool one_extended_in(struct author *author, unsigned odds)
{
    return author->plan->extended && random_below(&author->extended_random, odds) == 0;
}

/* Gives one in `odds` of the extended plans the setting. */
static void extend(struct author *author, unsigned odds, const char *setting)
{
    if (one_extended_in(author, odds))
        say(author, " %s ", setting);
}

static void choose_node(struct author *author, int index)
{
    struct node_plan *node = &author->plan->nodes[index];

    snprintf(node->name, sizeof(node->name), "mn%d@example.org", index + 1);
    node->radios = one_in(author, 3) ? 2 : 1;
    node->families = one_in(author, 2)   ? FAMILY_IPV6
                     : one_in(author, 3) ? FAMILY_IPV4
                                         : FAMILY_BOTH;
    node->prefix_count = one_in(author, 4) ? 2 : 1;
    node->fixed = one_in(author, 6);
    node->shares = node->radios > 1 && one_in(author, 3);
    node->decides = node->radios > 1 && one_in(author, 5);
    node->probed = one_in(author, 5);
    node->delegated = node->radios == 1 && node->families & FAMILY_IPV6 && one_in(author, 4);
    node->overlaps = one_in(author, 5);
    node->multipath = node->radios == 1 && !one_in(author, 3);
    node->gains_prefixes = node->radios > 1 && node->families & FAMILY_IPV6 && !node->shares &&
                           one_extended_in(author, 2);
}

static void choose(struct author *author)
{
    struct plan *plan = author->plan;

    plan->mag_count = one_in(author, 3) ? 2 : 3;
    plan->node_count = one_in(author, 2) ? 2 : 3;
    plan->timestamps = !one_in(author, 4);
    plan->fast = !one_in(author, 3);
    for (struct mag_plan *mag = plan->mags; mag < plan->mags + plan->mag_count; mag++) {
        mag->dialect = one_in(author, 3) ? DIALECT_DRAFT : DIALECT_RFC7864;
        mag->over_ipv4 = one_in(author, 3);
        mag->has_wans = one_in(author, 4);
        for (int wan = 0; wan < WANS; wan++)
            mag->wan_over_ipv4[wan] = one_in(author, 3);
    }
    for (int node = 0; node < plan->node_count; node++)
        choose_node(author, node);
    author->common =
        one_in(author, 4) ? "fixed-mag-link-local-address-on-all-access-links = '::'" : "";
}

static void write_addresses(struct author *author, int host)
{
    say(author, "address = '2001:db8::%d' ipv4-address = '192.0.2.%d'", host + 1, host + 1);
}

static void write_daemon(struct author *author, int host)
{
    write_addresses(author, host);
    say(author, " security = none draft-flow-lifetime = %s %s\n",
        author->plan->infinite_flows ? "infinite" : "20s", author->common);
    say(author, "timestamp-based-approach-in-use = %s missing-heartbeats-allowed = 1\n",
        author->plan->timestamps ? "true" : "false");
    say(author, "heartbeat-interval = %s\n", ONE_OF(author, "5s", "15s", "60s", "0"));
}

static const char *dialect_name(const struct mag_plan *mag)
{
    return mag->dialect == DIALECT_DRAFT ? "draft" : "rfc7864";
}

static void write_lma_node(struct author *author, int index)
{
    const struct node_plan *node = &author->plan->nodes[index];

    say(author, "node '%s' { pool = home prefix-count = %u ipv4-pool = %s flow-control = %s",
        node->name, node->prefix_count, node->overlaps ? "overlapping" : "home4",
        node->decides ? "node" : "lma");
    if (node->fixed)
        say(author, " prefixes = '2001:db8:2:%d::/64'", index);
    if (node->delegated)
        say(author, " delegation-pools = networks");
    if (node->multipath && one_in(author, 6))
        say(author, " multipath = false");
    if (node->gains_prefixes && node->prefix_count > 1 && !node->fixed) {
        say(author, " shared-prefixes = 1");
        extend(author, 2, "share-new-prefixes = true");
    }
    if (node->multipath)
        extend(author, 2, "distribution = per-packet");
    say(author, " }\n");
}

static void write_lma(struct author *author)
{
    const struct plan *plan = author->plan;

    write_daemon(author, LMA);
    say(author, "min-delay-before-bce-delete = %ds revoke-on-handover = %s\n",
        (int)(DELETE_DELAY / SECOND), flag(author, 3));
    say(author, "accept-forced-ipv4-udp-encapsulation-request = true\n"
                "pool home { prefix = '2001:db8:1::/60' }\n"
                "pool networks { prefix = '2001:db8:3::/52' prefix-length = 56 delegated = lma }\n"
                "pool home4 { prefix = '198.51.100.0/28' }\n");
    say(author, "pool overlapping { prefix = '198.51.100.0/28' table = %d }\n", OVERLAPPING_TABLE);
    for (int mag = 0; mag < plan->mag_count; mag++) {
        int wans = (mag + 1) * WANS * WAN_ADDRESSES;

        say(author, "mag %s { ", plan_host_name(mag));
        write_addresses(author, mag);
        say(author, " wan-addresses = {'2001:db8::%x/123', '192.0.2.%d/27'}\n", wans, wans);
        say(author, "  flow-mobility = %s flow-information = %s global-revocation = true",
            dialect_name(&plan->mags[mag]), flag(author, 2));
        say(author, " gre = %s }\n", ONE_OF(author, "allowed", "allowed", "allowed", "required"));
    }
    for (int node = 0; node < plan->node_count; node++)
        write_lma_node(author, node);
}

static void write_transport(struct author *author, bool ipv4)
{
    say(author, " transport = %s encapsulation = %s", ipv4 ? "ipv4" : "ipv6",
        ipv4 ? ONE_OF(author, "ip", "gre", "gre-key", "udp", "udp-tlv", "udp-gre", "udp-gre-key")
             : ONE_OF(author, "ip", "ip", "gre", "gre-key"));
}

static void write_mag_node(struct author *author, const struct mag_plan *mag, int index)
{
    static const char *const families[] = {
        [FAMILY_IPV6] = "ipv6", [FAMILY_IPV4] = "ipv4", [FAMILY_BOTH] = "dual"};
    const struct node_plan *node = &author->plan->nodes[index];
    const char *handoff = node->shares       ? "shared-prefixes"
                          : node->radios > 1 ? "new-interface"
                                             : ONE_OF(author, "unknown", "same-interface");

    say(author, "node '%s' { family = %s delegation = %s link-layer = {", node->name,
        families[node->families], node->delegated ? "server" : "none");
    for (int radio = 0; radio < node->radios; radio++)
        say(author, "%s'02:00:00:00:%02d:%02d'", radio ? ", " : "", index + 1, radio + 1);
    say(author, "}");
    if (node->multipath && mag->has_wans) {
        say(author, " multipath = true bulk-refresh = %s", flag(author, 3));
        extend(author, 2, "distribution = per-packet");
        extend(author, 2, "path-rules = {'video udp dport 5000 via 2,1'} send-path-rules = true");
    }
    say(author, " }\n");
    for (int radio = 0; radio < node->radios; radio++) {
        say(author, "access mn%d-%d { technology = '%s' handoff = %s", index + 1, radio + 1,
            plan_technology(radio), handoff);
        if (!node->probed)
            say(author, " node = '%s'", node->name);
        say(author, " }\n");
    }
}

static void write_mag(struct author *author, int index)
{
    const struct plan *plan = author->plan;
    const struct mag_plan *mag = &plan->mags[index];

    write_daemon(author, index);
    say(author, "lifetime = %ds max-bindack-timeout = %ds buffer-at-old-mag = %s\nlma home { ",
        (int)(LIFETIME / SECOND), (int)(MAX_TIMEOUT / SECOND), flag(author, 4));
    write_addresses(author, LMA);
    write_transport(author, mag->over_ipv4);
    say(author, " flow-mobility = %s }\n", dialect_name(mag));
    for (int wan = 0; mag->has_wans && wan < WANS; wan++) {
        say(author, "wan wan%d { technology = '802.3' label = %d", wan + 1, wan + 1);
        write_transport(author, mag->wan_over_ipv4[wan]);
        say(author, " }\n");
    }
    for (int other = 0; plan->fast && other < plan->mag_count; other++)
        if (other != index)
            say(author, "neighbour %s { address = '2001:db8::%d' }\n", plan_host_name(other),
                other + 1);
    for (int node = 0; node < plan->node_count; node++)
        write_mag_node(author, mag, node);
}

static void *loaded(struct author *author, int host, void *config, const struct error *error)
{
    if (!config) {
        fprintf(stderr, "%s\n%s", error->text, author->text);
        abort();
    }
    author->plan->texts[host] = author->text;
    author->text = NULL;
    return config;
}

const struct plan *plan_for(uint64_t seed, bool extended)
{
    struct plan *plan = &plans[seed % PLANS + (extended ? PLANS : 0)];
    struct author author = {.plan = plan,
                            .random = random_from_seed(~(seed % PLANS)),
                            .extended_random = random_from_seed(seed % PLANS + 1)};
    struct error error;

    if (plan->lma_config)
        return plan;
    plan->extended = extended;
    plan->infinite_flows = extended && seed % 2;
    choose(&author);
    write_lma(&author);
    plan->lma_config =
        loaded(&author, LMA, lma_config_load("lma.conf", author.text, &error), &error);
    for (int mag = 0; mag < plan->mag_count; mag++) {
        write_mag(&author, mag);
        plan->mag_configs[mag] =
            loaded(&author, mag, mag_config_load("mag.conf", author.text, &error), &error);
    }
    return plan;
}

void plans_free(void)
{
    for (struct plan *plan = plans; plan < plans + ARRAY_LENGTH(plans); plan++) {
        if (plan->lma_config)
            lma_config_free(plan->lma_config);
        for (int mag = 0; mag < plan->mag_count; mag++)
            mag_config_free(plan->mag_configs[mag]);
        for (int host = 0; host < HOSTS; host++)
            free(plan->texts[host]);
    }
}

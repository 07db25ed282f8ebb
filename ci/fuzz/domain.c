#include "ci/fuzz/domain.h"

#include <stdlib.h>

#include "daemons/lma/ext/flow-mobility/flows.h"
#include "daemons/lma/ext/notification/notification.h"
#include "daemons/lma/ext/revocation/revocation.h"
#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/mag/operator.h"
#include "daemons/mag/tests/idle_io.h"

enum {
    MAX_DATAGRAMS = 2000 /* at one moment: more means that two cores answer each other for ever */
};

static const char lma_settings[] =
    "address = '2001:db8:100::1' ipv4-address = 192.0.2.1 security = none\n"
    "timestamp-validity-window = 60000 accept-forced-ipv4-udp-encapsulation-request = true\n"
    "max-sessions = 12 revoke-on-handover = true\n"
    "pool home { prefix = '2001:db8:1000::/60' }\n"
    "pool home4 { prefix = '198.51.100.0/28' }\n"
    "pool relayed4 { prefix = '203.0.113.0/28' dhcp = relay table = 100 }\n"
    "pool networks { prefix = '2001:db8:d000::/53' prefix-length = 56 delegated = lma }\n"
    "mag mag1 { address = '2001:db8:100::2' ipv4-address = 192.0.2.2 global-revocation = true\n"
    "           wan-addresses = {'2001:db8:9::/64'} flow-information = true }\n"
    "mag mag2 { address = '2001:db8:100::3' ipv4-address = 192.0.2.3 flow-mobility = draft }\n"
    "node '2@example.org' { pool = home ipv4-pool = relayed4 delegation-pools = {networks} }\n"
    "node '*@example.org' { pool = home ipv4-pool = home4 delegation-pools = {networks}\n"
    "                       flows = {'web tcp sport 80 via mag1'} }\n";

#define MAG_SETTINGS                                                                             \
    "security = none lifetime = 40s max-update-rate = 100 max-buffer-per-node = 8\n"             \
    "dhcp-servers = {'2001:db8:100::67'} ipv4-dhcp-servers = {" DOMAIN_DHCP_SERVER "}\n"         \
    "wan one { technology = 802.11 label = 1 encapsulation = gre-key }\n"                        \
    "wan two { technology = e-utran label = 2 encapsulation = gre-key }\n"                       \
    "node '1@example.org' { link-layer = {'02:00:00:00:00:01', '02:00:00:00:00:11'}\n"           \
    "                       family = dual service = web vendor-options = {'32473:1:c0ffee'} }\n" \
    "node '2@example.org' { link-layer = {'02:00:00:00:00:02'}\n"                                \
    "                       family = dual delegation = relay }\n"                                \
    "node '3@example.org' { link-layer = {'02:00:00:00:00:03'} delegation = server }\n"          \
    "node '4@example.org' { link-layer = {'02:00:00:00:00:04'} multipath = true\n"               \
    "                       send-path-rules = true path-rules = {'web tcp sport 80 via 1'} }\n"  \
    "node '5@example.org' { link-layer = {'02:00:00:00:00:05'} family = dual }\n"

static const char *const mag_settings[] = {
    MAG_SETTINGS "address = '2001:db8:100::2' ipv4-address = 192.0.2.2\n"
                 "lma home { address = '2001:db8:100::1' ipv4-address = 192.0.2.1 }\n"
                 "neighbour mag2 { address = '2001:db8:100::3' }\n"
                 "access 'link*' { technology = 802.11 }\n",
    MAG_SETTINGS "address = '2001:db8:100::3' ipv4-address = 192.0.2.3\n"
                 "lma home { address = '2001:db8:100::1' ipv4-address = 192.0.2.1\n"
                 "           flow-mobility = draft encapsulation = gre-key }\n"
                 "neighbour mag1 { address = '2001:db8:100::2' }\n"
                 "access 'link*' { technology = e-utran handoff = new-interface }\n",
};

struct datagram {
    struct list_link link;
    struct in6_addr source;
    enum domain_host from, to;
    size_t size;
    uint8_t bytes[];
};

struct domain domain;
static struct list datagrams;

struct daemon *domain_daemon(enum domain_host host)
{
    return host == DOMAIN_LMA ? &domain.lma.daemon : &domain.mags[host - DOMAIN_MAG1].daemon;
}

static struct mag *gateway(enum domain_host host)
{
    return &domain.mags[host - DOMAIN_MAG1].core;
}

struct in6_addr domain_address(enum domain_host host, bool ipv4)
{
    const struct daemon_config *config = domain_daemon(host)->config;

    return ipv4 ? config->ipv4_address : config->address;
}

/* A host's number is one less than the last byte of its addresses. Both WANs are the first MAG's.
 */
static enum domain_host host_at(const struct in6_addr *address)
{
    unsigned last = address->s6_addr[15];

    return last >= 1 && last <= DOMAIN_HOSTS ? last - 1 : DOMAIN_MAG1;
}

static void send_message(struct platform *platform, const struct in6_addr *local,
                         const struct in6_addr *destination, const struct mh_message *message)
{
    const struct daemon *daemon = CONTAINER_OF(platform, struct daemon, platform);
    enum domain_host from = host_at(&daemon->config->address);
    uint8_t buffer[MH_MAX_SIZE];
    struct bytes bytes = mh_write(&WRITER_ON(buffer), message);

    if (!bytes.size)
        return; /* an answer that echoes a full message need not fit */

    struct datagram *datagram = memory_new(sizeof(*datagram) + bytes.size);

    *datagram = (struct datagram){
        .source =
            address_is_zero(local) ? domain_address(from, address_is_ipv4(destination)) : *local,
        .from = from,
        .to = host_at(destination),
        .size = bytes.size,
    };
    memcpy(datagram->bytes, bytes.data, bytes.size);
    list_append(&datagrams, &datagram->link);
}

void domain_deliver(const struct in6_addr *source, enum domain_host to, struct bytes message)
{
    const struct mh_features *features = to == DOMAIN_LMA ? lma_features(&domain.lma.core, source)
                                                          : mag_features(gateway(to), source);
    struct mh_message read;

    if (mh_read_as(features, message, &read).fault != MH_FAULT_NONE)
        return;
    if (to == DOMAIN_LMA)
        lma_receive(&domain.lma.core, source, &read);
    else
        mag_receive(gateway(to), source, &read);
}

/* Answers go on their way too, and are carried in the next round. */
static void carry_datagrams(bool lose)
{
    for (size_t count = 0; datagrams.count;) {
        struct list round = datagrams;

        datagrams = (struct list){0};
        LIST_EACH(struct datagram, datagram, &round, link) {
            struct bytes message = {datagram->bytes, datagram->size};

            fuzz_require(lose || count++ < MAX_DATAGRAMS);
            if (domain.overhear)
                domain.overhear(datagram->from, datagram->to, message);
            if (!lose)
                domain_deliver(&datagram->source, datagram->to, message);
            free(datagram);
        }
    }
}

void domain_go_on(uint8_t choice)
{
    static const nanoseconds pauses[] = {0,      MILLISECOND, 20 * MILLISECOND, 200 * MILLISECOND,
                                         SECOND, 4 * SECOND,  28 * SECOND,      61 * SECOND};

    carry_datagrams(choice & DOMAIN_LOSE);
    for (enum domain_host host = 0; host < DOMAIN_HOSTS; host++)
        timers_advance(&domain_daemon(host)->platform.timers, pauses[choice / DOMAIN_PAUSE]);
}

static void conclude(struct platform *platform, uint64_t ticket, const char *failure)
{
    control_conclude(&CONTAINER_OF(platform, struct daemon, platform)->control, ticket, failure);
}

static void emit(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    (void)engine, (void)path, (void)vrf;
    fuzz_require(packet.size);
}

static bool claim(struct mag_io *io, const struct mag_link *link)
{
    (void)io, (void)link;
    return true;
}

static void release(struct mag_io *io, const struct mag_link *link)
{
    (void)io;
    fuzz_require(!link->session);
}

static void set_router_address(struct mag_io *io, const struct mag_link *link, bool present)
{
    (void)io, (void)present;
    fuzz_require(IN6_IS_ADDR_LINKLOCAL(&link->router.address));
}

static void send_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame)
{
    (void)io, (void)link;
    free(memory_copy(frame.data, frame.size)); /* ASan looks at every byte */
}

static void send_to_server(struct mag_io *io, const struct in6_addr *server, struct bytes message)
{
    (void)server;
    send_frame(io, NULL, message);
}

static void send_to_client(struct mag_io *io, const struct mag_link *link,
                           const struct in6_addr *client, struct bytes message)
{
    (void)client;
    send_frame(io, link, message);
}

static struct daemon_config *load(enum domain_host host)
{
    struct error error;
    void *config = host == DOMAIN_LMA
                       ? (void *)lma_config_load("lma.conf", lma_settings, &error)
                       : mag_config_load("mag.conf", mag_settings[host - DOMAIN_MAG1], &error);

    if (!config)
        fuzz_fail(__FILE__, __LINE__, error.text);
    return config;
}

static void start_host(enum domain_host host)
{
    static struct mag_io io = {
        .claim = claim,
        .release = release,
        .set_router_address = set_router_address,
        .vacancy_changed = idle_vacancy_changed,
        .send_frame = send_frame,
        .path_mtu = idle_path_mtu,
        .send_to_dhcp_server = send_to_server,
        .send_to_dhcp_client = send_to_client,
    };
    struct daemon *daemon = domain_daemon(host);
    struct platform *platform = &daemon->platform;

    if (!daemon->config)
        daemon->config = load(host);
    platform_init(platform, &daemon->forwarding, host + 1);
    platform->timers.epoch = 1700000000 * SECOND;
    platform->send = send_message;
    platform->conclude = conclude;
    platform->forwarding->emit = emit;
    if (host == DOMAIN_LMA)
        lma_init(&domain.lma.core, platform, (struct lma_config *)daemon->config);
    else
        mag_init(gateway(host), platform, &io, (struct mag_config *)daemon->config);
}

static void raise_link(enum domain_host host, enum domain_link link)
{
    mag_link_changed(gateway(host), &(struct link_state){
                                        .index = link,
                                        .name = {'l', 'i', 'n', 'k', (char)('0' + link)},
                                        .exists = true,
                                        .ethernet = true,
                                        .carrier = true,
                                        .mtu = 1500,
                                    });
}

static void attach(enum domain_host host, enum domain_link link, uint8_t interface)
{
    uint8_t frame[14] = {[6] = 2, [11] = interface};

    mag_frame_arrived(gateway(host), link, (struct bytes){frame, sizeof(frame)});
}

void domain_open(void)
{
    for (enum domain_host host = 0; host < DOMAIN_HOSTS; host++)
        start_host(host);
}

void domain_raise_links(void)
{
    struct in6_addr wans[MAX_WANS][2] = {{fuzz_address("2001:db8:9::a")},
                                         {fuzz_address("2001:db8:9::b")}};

    mag_wans_changed(gateway(DOMAIN_MAG1), wans);
    for (enum domain_link link = LINK_DUAL; link <= DOMAIN_LINKS; link++)
        raise_link(DOMAIN_MAG1, link);
    raise_link(DOMAIN_MAG2, LINK_DUAL);
}

void domain_attach_nodes(void)
{
    for (enum domain_link link = LINK_DUAL; link < LINK_VACANT; link++)
        attach(DOMAIN_MAG1, link, link);
    domain_go_on(DOMAIN_PAUSE);
    attach(DOMAIN_MAG2, LINK_DUAL, 0x11);
    domain_go_on(DOMAIN_PAUSE);
    domain_go_on(DOMAIN_PAUSE);
}

void domain_start(void)
{
    domain_open();
    domain_raise_links();
    domain_attach_nodes();
    fuzz_require(domain.lma.core.sessions.count == 5);
}

void domain_stir(void)
{
    struct lma *lma = &domain.lma.core;
    struct lma_rule rule;
    struct error error;

    attach(DOMAIN_MAG1, LINK_VACANT, LINK_VACANT);
    if (!lma_rule_parse(lma->config, "video udp dport 5000 via mag2", &rule, &error) ||
        !lma_flow_add(lma, bytes_of_string("1@example.org"), &rule, 1, &error) ||
        !lma_notify_node(lma, bytes_of_string("4@example.org"), MH_REASON_UPDATE_PARAMETERS, 2,
                         &error) ||
        !lma_revoke_node(lma, bytes_of_string("3@example.org"), NULL, 3, &error) ||
        !mag_indicate_handover(gateway(DOMAIN_MAG1), "2@example.org", "mag2", 4, &error))
        fuzz_fail(__FILE__, __LINE__, error.text);
}

void domain_finish(void)
{
    lma_free(&domain.lma.core);
    mag_free(gateway(DOMAIN_MAG1));
    mag_free(gateway(DOMAIN_MAG2));
    carry_datagrams(true);
    for (enum domain_host host = 0; host < DOMAIN_HOSTS; host++) {
        struct platform *platform = &domain_daemon(host)->platform;

        fuzz_require(platform->timers.count == 0 && platform->forwarding->entries.count == 0);
        forward_table_free(platform->forwarding);
        platform_free(platform);
    }
}

#include "daemons/mag/kernel.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/mag/link.h"
#include "net/frames.h"
#include "net/netlink.h"
#include "net/raw.h"

#define REFUSED_INTERFACE "pmip1"

/* Each is a table's number and the priority of the rules that lead to it. */
enum {
    TABLE_DOWNLINK = 5212,
    TABLE_UPLINK = 5213,
    TABLE_REFUSED = 5214,
};

static struct mag_kernel *kernel_of(struct mag_io *io)
{
    return CONTAINER_OF(io, struct mag_kernel, io);
}

static bool set_rule(const struct mag_kernel *kernel, bool present, const char *interface,
                     const struct prefix *source, uint32_t table, struct error *error)
{
    return netlink_rule(kernel->daemon->netlink, present ? NETLINK_ADD : NETLINK_REMOVE,
                        &(struct netlink_rule){table, interface, source, table}, error);
}

static bool set_route(const struct mag_kernel *kernel, bool present, struct netlink_route route,
                      struct error *error)
{
    return netlink_route(kernel->daemon->netlink, present ? NETLINK_ADD : NETLINK_REMOVE, &route,
                         error);
}

/* An interface may vanish under us at any moment, and its event is then on its way. */
static void complain(const struct mag_link *link, const struct error *error)
{
    if (if_nametoindex(link->state.name) == link->state.index)
        log_warning("%s: %s", link->state.name, error->text);
}

static bool claim(struct mag_io *io, const struct mag_link *link)
{
    struct mag_kernel *kernel = kernel_of(io);
    const struct link_address *shared = &kernel->daemon->config->fixed_link_address;
    struct error error;

    if (!set_rule(kernel, true, link->state.name, NULL, TABLE_REFUSED, &error) ||
        !mag_dhcp_relay_listen(&kernel->dhcp, link->state.index, true, &error))
        complain(link, &error);
    if (link_address_is_zero(shared))
        return false;
    if (link_address_equal(shared, &link->state.address) ||
        netlink_set_link_address(kernel->daemon->netlink, link->state.index, shared, &error))
        return true;
    complain(link, &error);
    return false;
}

static void release(struct mag_io *io, const struct mag_link *link)
{
    struct mag_kernel *kernel = kernel_of(io);
    struct error error;

    if (!set_rule(kernel, false, link->state.name, NULL, TABLE_REFUSED, &error) ||
        !mag_dhcp_relay_listen(&kernel->dhcp, link->state.index, false, &error))
        complain(link, &error);
    if (link->state.exists && !link_address_equal(&link->own_address, &link->router.link_address) &&
        link->shares_address &&
        !netlink_set_link_address(kernel->daemon->netlink, link->state.index, &link->own_address,
                                  &error))
        complain(link, &error);
}

static void set_router_address(struct mag_io *io, const struct mag_link *link, bool present)
{
    struct error error;

    if (!netlink_address(kernel_of(io)->daemon->netlink, present ? NETLINK_ADD : NETLINK_REMOVE,
                         link->state.index, &(struct prefix){link->router.address, 64}, &error))
        complain(link, &error);
}

static void forwarding_changed(void *context, const struct forward_entry *entry, bool present)
{
    struct mag_kernel *kernel = context;
    const struct mag_link *link = mag_link_find(kernel->core, entry->access.interface);
    struct error error;

    if (!link)
        return;
    if (!set_rule(kernel, present, link->state.name, &entry->key.prefix, TABLE_UPLINK, &error) ||
        !set_route(kernel, present,
                   (struct netlink_route){entry->key.prefix, link->state.index, TABLE_DOWNLINK,
                                          &entry->access.next_hop},
                   &error))
        complain(link, &error);
    /*
     * A packet that came just after the node had left has begun an address resolution. If the node
     * returned during it, its packets would wait for the next attempt, and overflow the queue.
     */
    if (!present)
        netlink_forget_neighbours(kernel->daemon->netlink, link->state.index, &entry->key.prefix);
}

static void update_filter(struct timer *timer)
{
    struct mag_kernel *kernel = CONTAINER_OF(timer, struct mag_kernel, filter_update);
    unsigned *vacant = memory_new(kernel->core->links.count * sizeof(*vacant));
    size_t count = 0;

    LIST_EACH(struct mag_link, link, &kernel->core->links, in_mag)
        if (mag_link_is_vacant(link))
            vacant[count++] = link->state.index;
    if (count != kernel->vacant.count ||
        (count && memcmp(vacant, kernel->vacant.items, count * sizeof(*vacant)) != 0))
        frames_hear_all_on(kernel->frames, vacant, count);
    free(kernel->vacant.items);
    kernel->vacant.items = vacant;
    kernel->vacant.count = count;
}

static void vacancy_changed(struct mag_io *io)
{
    struct mag_kernel *kernel = kernel_of(io);
    struct timers *timers = &kernel->daemon->platform.timers;

    timer_set(timers, &kernel->filter_update, timers->now);
}

static void send_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame)
{
    struct mag_kernel *kernel = kernel_of(io);
    int result = frames_send(kernel->frames, link->state.index, frame);

    if (result)
        journal_drop(&kernel->daemon->platform.journal, DROP_SEND_FAILED, "on %s: %s",
                     link->state.name, strerror(result));
}

static unsigned path_mtu(struct mag_io *io, const struct in6_addr *lma)
{
    return raw_path_mtu(&kernel_of(io)->daemon->config->address, lma);
}

static void link_changed(void *context, const struct link_state *state)
{
    struct mag_kernel *kernel = context;

    loop_read_clock(&kernel->daemon->loop); /* a long list of links takes its time */
    mag_link_changed(kernel->core, state);
}

static void list_links(struct mag_kernel *kernel)
{
    char name[IF_NAMESIZE];

    link_watch_list(&kernel->links);
    LIST_EACH(struct mag_link, link, &kernel->core->links, in_mag)
        if (!if_indextoname(link->state.index, name))
            mag_link_changed(kernel->core, &(struct link_state){.index = link->state.index});
}

static void links_ready(void *context)
{
    struct mag_kernel *kernel = context;

    if (!link_watch_read(&kernel->links))
        list_links(kernel);
}

static void frames_ready(void *context)
{
    struct mag_kernel *kernel = context;
    uint8_t buffer[2048];
    unsigned interface;

    for (int i = 0; i < LOOP_BATCH; i++) {
        struct bytes frame = frames_receive(kernel->frames, buffer, sizeof(buffer), &interface);
        const struct mag_link *link = mag_link_find(kernel->core, interface);

        if (!frame.size)
            return;
        /* A node's first frame can overtake the news of its carrier. */
        if (link && !link->state.carrier) {
            link_watch_hasten(&kernel->links, interface);
            links_ready(kernel);
        }
        mag_frame_arrived(kernel->core, interface, frame);
    }
}

/* RFC 5213 6.10.5: the source is not from a prefix that is bound on the link of arrival. */
static void refused_ready(void *context)
{
    struct mag_kernel *kernel = context;
    uint8_t buffer[IPV6_HEADER_SIZE];
    struct ipv6_header header;
    ssize_t size;

    for (int i = 0; i < LOOP_BATCH && (size = read(kernel->refused, buffer, sizeof(buffer))) > 0;
         i++) {
        struct reader reader = reader_on((struct bytes){buffer, sizeof(buffer)});

        if (size >= IPV6_HEADER_SIZE && ipv6_read_header(&reader, &header) &&
            !IN6_IS_ADDR_MULTICAST(&header.destination))
            journal_drop(&kernel->daemon->platform.journal, DROP_SPOOFED_SOURCE,
                         "packet from %s to %s", address_text(&header.source).string,
                         address_text(&header.destination).string);
    }
}

void mag_kernel_init(struct mag_kernel *kernel, struct daemon *daemon, struct mag *core)
{
    *kernel = (struct mag_kernel){
        .io = {claim, release, set_router_address, vacancy_changed, send_frame, path_mtu},
        .daemon = daemon,
        .core = core,
        .links = {.changed = link_changed, .context = kernel},
        .dhcp = {core, -1},
        .frames = -1,
        .refused = -1,
        .filter_update.expired = update_filter,
    };
    daemon->platform.forwarding.changed = forwarding_changed;
    daemon->platform.forwarding.context = kernel;
}

static bool lay_routes(struct mag_kernel *kernel, struct error *error)
{
    struct netlink_route uplink = {.interface = kernel->daemon->engine.interface,
                                   .table = TABLE_UPLINK};
    struct netlink_route refused = {.interface = if_nametoindex(REFUSED_INTERFACE),
                                    .table = TABLE_REFUSED};

    return set_route(kernel, true, uplink, error) && set_route(kernel, true, refused, error) &&
           set_rule(kernel, true, PORTABLE_INTERFACE, NULL, TABLE_DOWNLINK, error) &&
           set_rule(kernel, true, "lo", NULL, TABLE_DOWNLINK, error);
}

bool mag_kernel_open(struct mag_kernel *kernel, struct error *error)
{
    struct daemon *daemon = kernel->daemon;

    kernel->refused = portable_open_device(daemon->netlink, REFUSED_INTERFACE, error);
    if (kernel->refused < 0 || !lay_routes(kernel, error))
        return false;
    kernel->frames = frames_open(error);
    if (kernel->frames < 0 || !link_watch_open(&kernel->links, error) ||
        !mag_dhcp_relay_open(&kernel->dhcp, &daemon->loop, error))
        return false;
    loop_watch(&daemon->loop, kernel->refused, refused_ready, kernel);
    loop_watch(&daemon->loop, kernel->frames, frames_ready, kernel);
    loop_watch(&daemon->loop, link_watch_descriptor(&kernel->links), links_ready, kernel);
    mag_kernel_refresh(kernel);
    return true;
}

/* A fixed host's packets go straight to a node only under local routing (RFC 5213 6.10.5). */
void mag_kernel_refresh(struct mag_kernel *kernel)
{
    const struct mag_config *config = kernel->core->config;
    struct error error;

    for (size_t i = 0; i < config->local_networks.count; i++)
        if (!netlink_rule(kernel->daemon->netlink,
                          config->local_routing ? NETLINK_ADD : NETLINK_REMOVE,
                          &(struct netlink_rule){.priority = TABLE_REFUSED + 1,
                                                 .source = &config->local_networks.items[i],
                                                 .table = TABLE_DOWNLINK},
                          &error))
            log_error("%s", error.text);
    list_links(kernel);
}

void mag_kernel_close(struct mag_kernel *kernel)
{
    timer_stop(&kernel->daemon->platform.timers, &kernel->filter_update);
    free(kernel->vacant.items);
    link_watch_close(&kernel->links);
    mag_dhcp_relay_close(&kernel->dhcp);
    if (kernel->frames >= 0)
        close(kernel->frames);
    if (kernel->refused >= 0)
        close(kernel->refused);
}

/* Carries frames between the host's TAP device and the radios, and hides the radios from IP. */
#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/if_packet.h>

#include "base/log.h"
#include "daemons/lif/daemon.h"
#include "daemons/lif/radio.h"
#include "net/frames.h"
#include "net/netlink.h"
#include "net/setup.h"
#include "net/tun.h"

enum {
    RECEIVE_BUFFER_SIZE = 4 << 20,
    ETHER_TYPE_OFFSET = 12,
};

/*
 * RFC 7847 5: IP must not see a sub-interface, or the host would take each packet twice. IPv4
 * cannot be turned off, but the reverse path filter drops whatever an interface without an address
 * receives.
 */
static const struct {
    const char *family, *name, *value;
} hiding[LIF_RADIO_SYSCTLS] = {
    {"ipv6", "disable_ipv6", "1"},
    {"ipv4", "rp_filter", "1"},
    {"ipv4", "arp_ignore", "8"},
};

static struct text sysctl_path(const char *interface, size_t which)
{
    return text_format("/proc/sys/net/%s/conf/%s/%s", hiding[which].family, interface,
                       hiding[which].name);
}

static void hear_multicast(const struct lif_daemon *lif, unsigned interface, int change)
{
    struct packet_mreq request = {.mr_ifindex = (int)interface, .mr_type = PACKET_MR_ALLMULTI};

    setsockopt(lif->frames, SOL_PACKET, change, &request, sizeof(request));
}

static void claim(struct lif_daemon *lif, size_t radio, const struct link_state *state)
{
    struct error error;

    for (size_t i = 0; i < LIF_RADIO_SYSCTLS; i++) {
        struct text path = sysctl_path(state->name, i);
        char *saved = lif->sysctls[radio][i];
        FILE *file = fopen(path.string, "re");

        if (!file || !fgets(saved, sizeof(lif->sysctls[radio][i]), file))
            *saved = '\0';
        if (file)
            fclose(file);
        if (!setup_write(path.string, hiding[i].value, &error))
            log_warning("%s", error.text);
    }
    hear_multicast(lif, state->index, PACKET_ADD_MEMBERSHIP);
    if (state->down && !netlink_set_up(lif->daemon.netlink, state->name, true, &error))
        log_warning("%s", error.text);
}

/* Finds the interface by its index, since it may have been renamed or deleted. */
static void release(struct lif_daemon *lif, size_t radio)
{
    unsigned index = lif->core.radios[radio].link.index;
    char name[IF_NAMESIZE];
    struct error error;

    if (!if_indextoname(index, name))
        return;
    hear_multicast(lif, index, PACKET_DROP_MEMBERSHIP);
    for (size_t i = 0; i < LIF_RADIO_SYSCTLS; i++)
        if (*lif->sysctls[radio][i] &&
            !setup_write(sysctl_path(name, i).string, lif->sysctls[radio][i], &error))
            log_warning("%s", error.text);
}

static void update_filter(struct lif_daemon *lif)
{
    unsigned interfaces[LIF_MAX_RADIOS];
    size_t count = 0;

    LIF_EACH_RADIO(radio, &lif->core)
        if (radio->link.exists)
            interfaces[count++] = radio->link.index;
    frames_hear_all_on(lif->frames, interfaces, count);
}

static void update_mtu(struct lif_daemon *lif)
{
    unsigned mtu = lif_link_mtu(&lif->core);
    struct error error;

    if (!mtu || mtu == lif->tap_mtu)
        return;
    lif->tap_mtu = mtu;
    if (!netlink_set_mtu(lif->daemon.netlink, lif->tap_index, mtu, &error))
        log_warning("%s", error.text);
}

static void link_changed(void *context, const struct link_state *state)
{
    struct lif_daemon *lif = context;

    if (state->index == lif->tap_index)
        lif->core.address = state->address;
    for (size_t i = 0; i < lif->core.radio_count; i++) {
        struct lif_radio *radio = &lif->core.radios[i];
        bool was = radio->link.exists && radio->link.index == state->index;
        bool is = state->exists && state->ethernet && strcmp(state->name, radio->name) == 0;

        if (!was && !is)
            continue;
        if (was != is && radio->link.exists)
            release(lif, i);
        if (is && !was)
            claim(lif, i, state);
        lif_radio_changed(radio, is ? state : &(struct link_state){0});
        if (was != is)
            update_filter(lif);
        update_mtu(lif);
    }
}

static void links_ready(void *context)
{
    struct lif_daemon *lif = context;
    char name[IF_NAMESIZE];

    if (link_watch_read(&lif->links))
        return;
    link_watch_list(&lif->links);
    LIF_EACH_RADIO(radio, &lif->core)
        if (radio->link.exists && !if_indextoname(radio->link.index, name))
            link_changed(lif, &(struct link_state){.index = radio->link.index});
}

/*
 * The TAP device offers no offloads, so the host's frames have their checksums and need no
 * segmentation.
 */
static void transmit(struct lif *core, const struct lif_radio *radio, struct bytes frame)
{
    const struct lif_daemon *lif = CONTAINER_OF(core, struct lif_daemon, core);
    struct sockaddr_ll to = {.sll_family = AF_PACKET, .sll_ifindex = (int)radio->link.index};
    struct virtio_net_hdr finished = {0};
    struct iovec parts[] = {{&finished, sizeof(finished)}, {(void *)frame.data, frame.size}};
    struct msghdr message = {
        .msg_name = &to, .msg_namelen = sizeof(to), .msg_iov = parts, .msg_iovlen = 2};

    memcpy(&to.sll_protocol, frame.data + ETHER_TYPE_OFFSET, sizeof(to.sll_protocol));
    if (sendmsg(lif->frames, &message, 0) < 0) {
        int cause = errno;

        journal_drop(&core->platform->journal, DROP_SEND_FAILED, "on %s: %s", radio->name,
                     strerror(cause));
    }
}

static void host_ready(void *context)
{
    struct lif_daemon *lif = context;

    for (int i = 0; i < LOOP_BATCH; i++) {
        ssize_t size = read(lif->tap, &lif->buffer, sizeof(lif->buffer));

        if (size < 0 && errno == EBADFD) {
            log_error("%s has been deleted", lif->core.config->interface);
            lif->tap_deleted = lif->daemon.loop.stopping = true;
        }
        if (size < (ssize_t)sizeof(lif->buffer.offload))
            return;
        lif_uplink(&lif->core, lif->buffer.frame, (size_t)size - sizeof(lif->buffer.offload));
    }
}

static struct lif_radio *radio_at(struct lif_daemon *lif, unsigned interface)
{
    LIF_EACH_RADIO(radio, &lif->core)
        if (radio->link.exists && radio->link.index == interface)
            return radio;
    return NULL;
}

static void deliver(struct lif_daemon *lif, struct lif_radio *radio, size_t size)
{
    if (!lif_downlink(radio, lif->buffer.frame, size - sizeof(lif->buffer.offload)) ||
        write(lif->tap, &lif->buffer, size) >= 0)
        return;

    int cause = errno;

    journal_drop(&lif->daemon.platform.journal, DROP_SEND_FAILED, "on %s: %s",
                 lif->core.config->interface, strerror(cause));
}

/* One socket for all radios keeps their frames in the order of arrival. */
static void radios_ready(void *context)
{
    struct lif_daemon *lif = context;
    unsigned interface;

    for (int i = 0; i < LOOP_BATCH; i++) {
        struct bytes received =
            frames_receive(lif->frames, (uint8_t *)&lif->buffer, sizeof(lif->buffer), &interface);
        struct lif_radio *radio = radio_at(lif, interface);

        if (received.size < sizeof(lif->buffer.offload))
            return;
        /* A frame can arrive before the netlink event that reports the carrier. */
        if (radio && !radio->link.carrier) {
            link_watch_hasten(&lif->links, interface);
            links_ready(lif);
        }
        if (radio)
            deliver(lif, radio, received.size);
    }
}

static bool open_frames(struct lif_daemon *lif, struct error *error)
{
    lif->frames = frames_open(error);
    if (lif->frames < 0)
        return false;
    /* Only root may pass net.core.rmem_max. */
    setsockopt(lif->frames, SOL_SOCKET, SO_RCVBUFFORCE, &(int){RECEIVE_BUFFER_SIZE}, sizeof(int));
    return setsockopt(lif->frames, SOL_PACKET, PACKET_VNET_HDR, &(int){1}, sizeof(int)) == 0 ||
           fail(error, "cannot configure a packet socket: %m");
}

/*
 * The host derives its IPv6 addresses from this link-layer address, so it should stay the same
 * after a restart.
 */
static struct link_address choose_address(struct lif_daemon *lif)
{
    struct link_address address = lif->core.config->link_address;

    LIF_EACH_RADIO(radio, &lif->core)
        if (link_address_is_zero(&address))
            address = radio->link.address;
    if (link_address_is_zero(&address)) {
        random_fill(&lif->daemon.platform.random, &address, sizeof(address));
        address.octets[0] = 2; /* local, unicast */
    }
    return address;
}

bool lif_kernel_open(struct lif_daemon *lif, struct error *error)
{
    struct daemon *daemon = &lif->daemon;
    const char *name = lif->core.config->interface;

    lif->core.transmit = transmit;
    lif->links = (struct link_watch){.changed = link_changed, .context = lif};
    lif->frames = -1;
    lif->tap = tap_open(name, error);
    if (lif->tap < 0)
        return false;
    lif->tap_index = netlink_index(daemon->netlink, name, error);
    if (!lif->tap_index || !open_frames(lif, error) || !link_watch_open(&lif->links, error))
        return false;
    link_watch_list(&lif->links);
    LIF_EACH_RADIO(radio, &lif->core)
        if (!radio->link.exists)
            log_warning("there is no Ethernet interface %s yet", radio->name);
    lif->core.address = choose_address(lif);
    loop_watch(&daemon->loop, lif->tap, host_ready, lif);
    loop_watch(&daemon->loop, lif->frames, radios_ready, lif);
    loop_watch(&daemon->loop, link_watch_descriptor(&lif->links), links_ready, lif);
    return netlink_set_link_address(daemon->netlink, lif->tap_index, &lif->core.address, error) &&
           netlink_set_up(daemon->netlink, name, true, error);
}

void lif_kernel_close(struct lif_daemon *lif)
{
    if (lif->tap >= 0)
        close(lif->tap);
    for (size_t i = 0; i < lif->core.radio_count; i++)
        if (lif->core.radios[i].link.exists)
            release(lif, i);
    link_watch_close(&lif->links);
    if (lif->frames >= 0)
        close(lif->frames);
}

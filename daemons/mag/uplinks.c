#include "daemons/mag/uplinks.h"

#include "base/log.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "net/links.h"

static bool is_open(const struct mag_uplink *list, size_t count, const struct mag_uplink *uplink)
{
    for (size_t i = 0; i < count; i++)
        if (address_equal(&list[i].address, &uplink->address) &&
            list[i].interface == uplink->interface)
            return true;
    return false;
}

static bool is_own(const struct daemon *daemon, const struct in6_addr *address)
{
    return address_equal(address, daemon_config_source(daemon->config, address));
}

/* An interface that has several addresses keeps the one in use. */
static struct mag_uplink look_at(const struct mag_uplinks *uplinks, const struct mag_wan *wan,
                                 bool ipv4)
{
    struct in6_addr addresses[8];
    struct mag_uplink uplink = {0};
    size_t count = link_usable_addresses(uplinks->daemon->netlink, wan->item.name, ipv4,
                                         &uplink.interface, addresses, ARRAY_LENGTH(addresses));

    while (count-- > 0) {
        uplink.address = addresses[count];
        if (is_open(uplinks->open, uplinks->count, &uplink))
            break;
    }
    return uplink;
}

static bool open_sockets(struct mag_uplinks *uplinks, const struct mag_uplink *uplink)
{
    struct error error;

    if (is_own(uplinks->daemon, &uplink->address) ||
        is_open(uplinks->open, uplinks->count, uplink) ||
        daemon_listen(uplinks->daemon, &uplink->address, uplink->interface, &error))
        return true;
    log_warning("%s", error.text);
    daemon_stop_listening(uplinks->daemon, &uplink->address);
    return false;
}

void mag_uplinks_review(struct mag_uplinks *uplinks)
{
    const struct mag_config *config = uplinks->core->config;
    struct mag_uplink found[2 * MAX_WANS] = {0};
    struct in6_addr addresses[MAX_WANS][2] = {0};
    size_t count = 2 * config->wans.all.count;

    CONFIG_EACH(struct mag_wan, wan, &config->wans)
        for (size_t ipv4 = 0; ipv4 < 2; ipv4++)
            if (mag_config_wan_uses(config, wan, ipv4))
                found[2 * wan->item.index + ipv4] = look_at(uplinks, wan, ipv4);
    for (const struct mag_uplink *old = uplinks->open; old < uplinks->open + uplinks->count; old++)
        if (!is_open(found, count, old) && !is_own(uplinks->daemon, &old->address))
            daemon_stop_listening(uplinks->daemon, &old->address);
    for (size_t i = 0; i < count; i++) {
        if (!address_is_zero(&found[i].address) && !open_sockets(uplinks, &found[i]))
            found[i] = (struct mag_uplink){0};
        addresses[i / 2][i % 2] = found[i].address;
    }
    memcpy(uplinks->open, found, sizeof(found));
    uplinks->count = count;
    mag_wans_changed(uplinks->core, addresses);
}

#include "daemons/lma/wanted.h"

#include "daemons/lma/config/config.h"

enum {
    RULE_PRIORITY = 5213,
    BEFORE_MAIN_TABLE = 32765,
};

/* An IPv4 pool that has its own table gets its own device. NULL if that cannot be made. */
static const struct device *device_for(struct daemon *daemon, const struct prefix *range,
                                       struct error *error)
{
    return prefix_is_ipv4(range)
               ? portable_ipv4_device(&daemon->engine, address_vrf(&range->address), error)
               : portable_first_device(&daemon->engine);
}

bool lma_add_devices(struct daemon *daemon, struct error *error)
{
    const struct lma_config *config = (const struct lma_config *)daemon->config;

    for (size_t i = 0; i < config->ranges.count; i++)
        if (!device_for(daemon, &config->ranges.items[i].prefix, error))
            return false;
    return true;
}

void lma_describe(struct daemon *daemon, struct wanted *wanted)
{
    const struct lma_config *config = (const struct lma_config *)daemon->config;
    struct prefix any = prefix_everything(true);
    struct error error;

    /* RFC 5213 5.6.2. Whole ranges are routed, so a binding costs the kernel nothing. */
    for (size_t i = 0; i < config->ranges.count; i++) {
        const struct prefix *range = &config->ranges.items[i].prefix;
        const struct device *device = device_for(daemon, range, &error);

        if (device)
            want_route(wanted, (struct netlink_route){*range, device->interface,
                                                      .table = address_vrf(&range->address)});
        else
            wanted_failed(wanted, &error);
    }
    /* A VRF's uplink stays in its table. What has no route there is unreachable. */
    LIST_EACH(struct portable_device, device, &daemon->engine.devices, link) {
        const char *name = device->tun.name;

        if (!device->vrf)
            continue;
        want_rule(wanted, (struct netlink_rule){RULE_PRIORITY, name, &any, .table = device->vrf});
        want_rule(wanted, (struct netlink_rule){BEFORE_MAIN_TABLE, name, &any, .table = 0});
    }
}

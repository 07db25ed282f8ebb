/* The `wan` sections, which describe the uplinks. */
#include "daemons/mag/config/config.h"

const struct mag_wan *mag_config_wan(const struct mag_config *config, unsigned id)
{
    CONFIG_EACH(struct mag_wan, wan, &config->wans)
        if (wan->id == id)
            return wan;
    return NULL;
}

bool mag_config_wan_is_ipv4(const struct mag_wan *wan, const struct mag_lma *lma)
{
    return wan->has_transport ? wan->over_ipv4 : lma->over_ipv4;
}

bool mag_config_wan_uses(const struct mag_config *config, const struct mag_wan *wan, bool ipv4)
{
    CONFIG_EACH(struct mag_lma, lma, &config->lmas)
        if (mag_config_wan_is_ipv4(wan, lma) == ipv4)
            return true;
    return false;
}

unsigned mag_config_wan_encapsulation(const struct mag_config *config, const struct mag_wan *wan,
                                      const struct mag_lma *lma)
{
    unsigned layers = wan->has_encapsulation ? wan->encapsulation : lma->encapsulation;

    if (!mag_config_wan_is_ipv4(wan, lma))
        return layers & ~(unsigned)(LAYER_UDP | LAYER_TLV);
    return config->force_udp ? layers | LAYER_UDP | (layers & LAYER_GRE ? LAYER_TLV : 0) : layers;
}

static bool check_wan(const struct mag_config *config, struct mag_wan *wan, struct error *error)
{
    const struct config_item *file = &config->daemon.item, *item = &wan->item;

    if (item->index == MAX_WANS)
        return config_fail(file, item->line, error, "a MAG has %d wan sections at most", MAX_WANS);
    if (config_is_pattern(item->name) ||
        config_match(&config->accesses, bytes_of_string(item->name)))
        return config_fail(file, item->line, error, "a wan is one interface, and no access link");
    if (!config_is_set(item, "bid"))
        wan->id = (unsigned)item->index + 1;
    if (mag_config_wan(config, wan->id) != wan)
        return config_fail(file, config_line(item, "bid"), error, "wan \"%s\" has BID %u too",
                           mag_config_wan(config, wan->id)->item.name, wan->id);
    wan->has_transport = config_is_set(item, "transport");
    wan->has_encapsulation = config_is_set(item, "encapsulation");
    if (wan->encapsulation & LAYER_UDP && !mag_config_wan_uses(config, wan, true))
        return config_fail(file, config_line(item, "encapsulation"), error,
                           "UDP is for tunnels over IPv4");
    CONFIG_EACH(struct mag_lma, lma, &config->lmas)
        if (mag_config_wan_is_ipv4(wan, lma) == lma->over_ipv4 ||
            !address_is_zero(&lma->other_address))
            return true;
    return config_fail(file, config_line(item, "transport"), error,
                       "no LMA has an address in that family");
}

bool mag_config_check_wans(const struct mag_config *config, struct error *error)
{
    CONFIG_EACH(struct mag_wan, wan, &config->wans)
        if (!check_wan(config, wan, error))
            return false;
    return true;
}

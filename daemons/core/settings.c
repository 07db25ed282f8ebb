#include "daemons/core/settings.h"

#include "wire/flow.h"

const struct setting_type setting_security =
    SETTING_CHOICE("none", "esp", "kernel", "authentication");
const struct setting_type setting_checksum = SETTING_CHOICE("rfc6275", "rfc3775");

/* IANA has assigned the types up to 23. */
static bool parse_draft_lifetime(const struct setting *setting, const char *text, void *value,
                                 struct error *error)
{
    struct error cause;

    if (strcmp(text, "infinite") == 0) {
        *(nanoseconds *)value = MH_DRAFT_INFINITE_LIFETIME * SECOND;
        return true;
    }
    return setting_seconds.parse(setting, text, value, &cause) ||
           fail(error, "%s, or \"infinite\"", cause.text);
}

static bool parse_draft_type(const struct setting *setting, const char *text, void *value,
                             struct error *error)
{
    uint64_t type;

    (void)setting;
    if (!text_to_number(text, UINT8_MAX, &type) || (type != MH_EXPERIMENTAL && type <= 23))
        return fail(error, "expected 11, or a number from 24 to 255");
    *(unsigned *)value = (unsigned)type;
    return true;
}

static bool parse_listening_address(const struct setting *setting, const char *text, void *value,
                                    struct error *error)
{
    (void)setting;
    return address_parse(text, value) || fail(error, "expected an IPv6 or IPv4 address");
}

const struct setting_type setting_listening_address = {sizeof(struct in6_addr), false,
                                                       .parse = parse_listening_address};
const struct setting_type setting_engine = SETTING_CHOICE("auto", "ebpf", "portable");
const struct setting_type setting_dialect = SETTING_CHOICE("rfc7864", "draft", "off");
const struct setting_type setting_draft_type = {sizeof(unsigned), false, .parse = parse_draft_type};
const struct setting_type setting_draft_lifetime = {sizeof(nanoseconds), false,
                                                    .parse = parse_draft_lifetime};

void dialect_add_features(struct mh_features *features, const struct daemon_config *config,
                          enum dialect dialect)
{
    mh_features_add(features, &mh_rfc5213);
    mh_features_add(features, &mh_rfc5844);
    mh_features_add(features, &mh_rfc5845);
    mh_features_add(features, &mh_rfc5846);
    mh_features_add(features, &mh_rfc7077);
    mh_features_add(features, &mh_rfc8278);
    mh_features_add(features, &mh_session_extras);
    if (config->security == SECURITY_AUTHENTICATION)
        mh_features_add(features, &mh_rfc4285);
    if (config->heartbeat.replies)
        mh_features_add(features, &mh_rfc5847);
    if (dialect != DIALECT_OFF)
        mh_features_add(features, dialect == DIALECT_DRAFT ? &mh_flow_draft : &mh_rfc7864);
}

bool daemon_config_check_addresses(const struct daemon_config *config,
                                   const struct config_item *item, const struct in6_addr *address,
                                   struct in6_addr *ipv4_address, struct error *error)
{
    if (!address_is_ipv4(address))
        return true;
    if (!address_is_zero(ipv4_address))
        return config_fail(&config->item, config_line(item, "ipv4-address"), error,
                           "'ipv4-address' stands beside an IPv6 'address'");
    *ipv4_address = *address;
    return true;
}

const struct in6_addr *daemon_config_source(const struct daemon_config *config,
                                            const struct in6_addr *peer)
{
    if (address_is_ipv4(peer))
        return &config->ipv4_address;
    return address_is_ipv4(&config->address) ? &in6addr_any : &config->address;
}

bool daemon_config_check_peer(const struct daemon_config *config, const struct config_item *item,
                              const struct in6_addr *peer, struct error *error)
{
    return !address_is_zero(daemon_config_source(config, peer)) ||
           config_fail(&config->item, config_line(item, "address"), error,
                       "this daemon has no %s address from which to reach %s",
                       address_is_ipv4(peer) ? "IPv4" : "IPv6", address_text(peer).string);
}

size_t daemon_config_message_room(const struct daemon_config *config, size_t limit)
{
    const size_t options_size = 32; /* replay protection and authentication, with their padding */

    return config->security == SECURITY_AUTHENTICATION ? limit - options_size : limit;
}

bool daemon_config_check(struct daemon_config *config, struct error *error)
{
    const char *setting = "mobile-node-generated-timestamp-in-use";
    bool keyed = config->security == SECURITY_ESP || config->security == SECURITY_AUTHENTICATION;

    if (config->revocation.longest < config->revocation.first)
        config->revocation.longest = config->revocation.first;

    if (keyed && !config->key_file)
        return config_fail(&config->item, config_line(&config->item, "security"), error,
                           "security = \"%s\" needs 'key-file'",
                           config->security == SECURITY_ESP ? "esp" : "authentication");
    if (!keyed && config->key_file)
        return config_fail(&config->item, config_line(&config->item, "key-file"), error,
                           "'key-file' is only for security = \"esp\" or \"authentication\"");
    if (config->heartbeat.interval && config->heartbeat.interval < 10 * MILLISECOND)
        return config_fail(&config->item, config_line(&config->item, "heartbeat-interval"), error,
                           "'heartbeat-interval' is 0, or at least 10ms");
    if (config->node_timestamps && !config->timestamps) /* RFC 5213 9.3 */
        return config_fail(&config->item, config_line(&config->item, setting), error,
                           "'%s' needs 'timestamp-based-approach-in-use'", setting);
    return daemon_config_check_addresses(config, &config->item, &config->address,
                                         &config->ipv4_address, error);
}

bool daemon_config_check_node(const struct daemon_config *config, const struct config_item *node,
                              const char *const unique[], struct error *error)
{
    if (strlen(node->name) > NODE_MAX_NAME)
        return config_fail(&config->item, node->line, error, "a node's name has %d bytes at most",
                           NODE_MAX_NAME);
    for (; *unique; unique++)
        if (config_is_pattern(node->name) && config_is_set(node, *unique))
            return config_fail(&config->item, config_line(node, *unique), error,
                               "'%s' belongs to one node, but \"%s\" is a pattern", *unique,
                               node->name);
    return true;
}

bool prefix_list_covers(const prefix_list *ranges, const struct prefix *prefix)
{
    for (size_t i = 0; i < ranges->count; i++)
        if (prefix_covers(&ranges->items[i], prefix))
            return true;
    return false;
}

#include "conformance/runner/profile.h"

#include <fnmatch.h>
#include <limits.h>
#include <net/if.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "conformance/audit/dialect.h"
#include "conformance/requirements/catalogue.h"
#include "esp/key_file.h"

enum {
    MAX_ADDED_BYTES = 1024 /* so that an ordinary message still fits into one frame */
};

/* clang-format off */
static const struct setting peer_settings[] = {
    {"address", &setting_address, offsetof(struct peer, address), .flags = SETTING_REQUIRED},
    {"ipv4-address", &setting_ipv4_address, offsetof(struct peer, ipv4_address), .fallback = NULL},
    {0},
};

#define NODE(member) offsetof(struct node, member)
static const struct setting node_settings[] = {
    {"identifier", &setting_string, NODE(identifier), .flags = SETTING_REQUIRED},
    {"link-layer", &setting_link_address, NODE(link_layer), .flags = SETTING_REQUIRED},
    {"prefixes", &setting_home_prefix, NODE(prefixes), .flags = SETTING_LIST, .most = 16},
    {"delegated-prefixes", &setting_home_prefix, NODE(delegated_prefixes), .flags = SETTING_LIST, .most = 8},
    {"service", &setting_string, NODE(service), .fallback = NULL},
    {"ipv4-address", &setting_ipv4_address, NODE(ipv4_address), .fallback = NULL},
    {"ipv4-router", &setting_ipv4_address, NODE(ipv4_router), .fallback = NULL},
    {"ipv4-prefix-length", &setting_number, NODE(ipv4_prefix_length), "0", .maximum = 32},
    {0},
};

#define ACCESS(member) offsetof(struct access, member)
static const struct setting access_settings[] = {
    {"interface", &setting_string, ACCESS(interface), .flags = SETTING_REQUIRED},
    {"technology", &setting_number, ACCESS(technology), "4", .minimum = 1, .maximum = 255},
    {"network-name", &setting_string, ACCESS(network_name), .fallback = NULL},
    {0},
};

#define UPLINK(member) offsetof(struct uplink, member)
static const struct setting uplink_settings[] = {
    {"interface", &setting_string, UPLINK(interface), .flags = SETTING_REQUIRED},
    {"address", &setting_address, UPLINK(address), .flags = SETTING_REQUIRED},
    {"router", &setting_address, UPLINK(router), .flags = SETTING_REQUIRED},
    {"technology", &setting_number, UPLINK(technology), "4", .minimum = 1, .maximum = 255},
    {"label", &setting_number, UPLINK(label), .flags = SETTING_REQUIRED, .maximum = 255},
    {0},
};

static const struct setting_type setting_security = SETTING_CHOICE("none", "esp", "authentication");
static const struct setting_type setting_checksum = SETTING_CHOICE("rfc6275", "rfc3775");

#define PROFILE(member) offsetof(struct profile, member)
#define UP_TO_AN_HOUR .maximum = 3600 * SECOND
static const struct setting settings[] = {
    {"name", &setting_string, PROFILE(name), .flags = SETTING_REQUIRED},
    {"role", &setting_string, PROFILE(role_name), .flags = SETTING_REQUIRED},
    {"features", &setting_string, PROFILE(features), .flags = SETTING_LIST},
    {"address", &setting_address, PROFILE(address), .flags = SETTING_REQUIRED},
    {"prefix-length", &setting_number, PROFILE(prefix_length), "64", .minimum = 1, .maximum = 127},
    {"correspondent", &setting_address, PROFILE(correspondent), .fallback = "2001:db8:c::2"},
    {"ipv4-address", &setting_ipv4_address, PROFILE(ipv4_address), .fallback = NULL},
    {"ipv4-prefix-length", &setting_number, PROFILE(ipv4_prefix_length), "24", .minimum = 1, .maximum = 30},
    {"ipv4-correspondent", &setting_ipv4_address, PROFILE(ipv4_correspondent), .fallback = "203.0.113.2"},
    {"interface", &setting_string, PROFILE(interface), .fallback = NULL},
    {"security", &setting_security, PROFILE(security), .fallback = "none"},
    {"checksum", &setting_checksum, PROFILE(checksum), .fallback = "rfc6275"},
    {"key-file", &setting_string, PROFILE(key_file), .flags = SETTING_PATH},
    {"program", &setting_string, PROFILE(program), .fallback = NULL},
    {"start", &setting_string, PROFILE(start), .flags = SETTING_COMMAND},
    {"ready", &setting_string, PROFILE(ready), .flags = SETTING_COMMAND},
    {"version", &setting_string, PROFILE(version), .flags = SETTING_COMMAND},
    {"stop", &setting_string, PROFILE(stop), .flags = SETTING_COMMAND},
    {"reset", &setting_string, PROFILE(reset), .flags = SETTING_COMMAND},
    {"attach", &setting_string, PROFILE(attach), .flags = SETTING_COMMAND},
    {"detach", &setting_string, PROFILE(detach), .flags = SETTING_COMMAND},
    {"handover", &setting_string, PROFILE(handover), .flags = SETTING_COMMAND},
    {"attach-from", &setting_string, PROFILE(attach_from), .flags = SETTING_COMMAND},
    {"add-flow", &setting_string, PROFILE(add_flow), .flags = SETTING_COMMAND},
    {"move-flow", &setting_string, PROFILE(move_flow), .flags = SETTING_COMMAND},
    {"drop-flow", &setting_string, PROFILE(drop_flow), .flags = SETTING_COMMAND},
    {"delete-flow", &setting_string, PROFILE(delete_flow), .flags = SETTING_COMMAND},
    {"notify", &setting_string, PROFILE(notify), .flags = SETTING_COMMAND},
    {"notify-peer", &setting_string, PROFILE(notify_peer), .flags = SETTING_COMMAND},
    {"revoke", &setting_string, PROFILE(revoke), .flags = SETTING_COMMAND},
    {"revoke-prefix", &setting_string, PROFILE(revoke_prefix), .flags = SETTING_COMMAND},
    {"revoke-peer", &setting_string, PROFILE(revoke_peer), .flags = SETTING_COMMAND},
    {"revoke-realm", &setting_string, PROFILE(revoke_realm), .flags = SETTING_COMMAND},
    {"revoke-ipv4", &setting_string, PROFILE(revoke_ipv4), .flags = SETTING_COMMAND},
    {"detach-ipv6", &setting_string, PROFILE(detach_ipv6), .flags = SETTING_COMMAND},
    {"mag-identifier", &setting_string, PROFILE(mag_identifier), .fallback = NULL},
    {"add-options", &setting_added_option, PROFILE(added_options), .flags = SETTING_LIST, .most = 32},
    {"tolerate", &setting_string, PROFILE(tolerated), .flags = SETTING_LIST},
    {"start-time", &setting_seconds, PROFILE(start_time), "30s", .minimum = MILLISECOND, UP_TO_AN_HOUR},
    {"response-time", &setting_seconds, PROFILE(response_time), "5s", .minimum = MILLISECOND, UP_TO_AN_HOUR},
    {"settle-time", &setting_seconds, PROFILE(settle_time), "500ms", UP_TO_AN_HOUR},
    {"min-delay-before-bce-delete", &setting_milliseconds, PROFILE(delete_delay), "10000", UP_TO_AN_HOUR},
    {"max-delay-before-new-bce-assign", &setting_milliseconds, PROFILE(new_session_delay), "1500", UP_TO_AN_HOUR},
    {"timestamp-validity-window", &setting_milliseconds, PROFILE(timestamp_window), "300", UP_TO_AN_HOUR},
    {"initial-bindack-timeout", &setting_seconds, PROFILE(initial_timeout), "1s", UP_TO_AN_HOUR},
    {"max-bindack-timeout", &setting_seconds, PROFILE(max_timeout), "32s", UP_TO_AN_HOUR},
    {"max-update-rate", &setting_number, PROFILE(max_update_rate), "3", .minimum = 1, .maximum = 1000},
    {"hi-timeout", &setting_seconds, PROFILE(hi_timeout), "100ms", UP_TO_AN_HOUR},
    {"hi-retries", &setting_number, PROFILE(hi_retries), "3", .maximum = 16},
    {"min-delay-between-update-notification-replay", &setting_milliseconds, PROFILE(notification_delay), "1000",
     UP_TO_AN_HOUR},
    {"max-update-notification-retransmit-count", &setting_number, PROFILE(notification_retries), "1", .maximum = 16},
    {"init-min-delay-bris", &setting_seconds, PROFILE(bri_timeout), "1s", UP_TO_AN_HOUR},
    {"max-brack-timeout", &setting_seconds, PROFILE(max_bri_timeout), "2s", UP_TO_AN_HOUR},
    {"bri-max-retries-number", &setting_number, PROFILE(bri_retries), "1", .maximum = 16},
    {"heartbeat-interval", &setting_seconds, PROFILE(heartbeat_interval), "60s", .minimum = MILLISECOND, UP_TO_AN_HOUR},
    {"missing-heartbeats-allowed", &setting_number, PROFILE(missing_heartbeats), "3", .minimum = 1, .maximum = 100},
    {"draft-message-type", &setting_number, PROFILE(draft_type), "11", .minimum = 11, .maximum = 255},
    {"draft-partial-handoff-indicator", &setting_number, PROFILE(partial_handoff), "250", .minimum = 7, .maximum = 255},
    {"fixed-mag-link-local-address-on-all-access-links", &setting_link_local, PROFILE(fixed_link_local), .fallback = "::"},
    {"fixed-mag-link-layer-address-on-all-access-links", &setting_link_address, PROFILE(fixed_link_address),
     .fallback = "00:00:00:00:00:00"},
    {0},
};

static const struct config_schema sections[] = {
    {"peer", sizeof(struct peer), PROFILE(peers), peer_settings, NULL},
    {"node", sizeof(struct node), PROFILE(nodes), node_settings, NULL},
    {"access", sizeof(struct access), PROFILE(accesses), access_settings, NULL},
    {"uplink", sizeof(struct uplink), PROFILE(uplinks), uplink_settings, NULL},
    {0},
};
/* clang-format on */

static const struct config_schema schema = {"profile", sizeof(struct profile), 0, settings,
                                            sections};

struct text program_folder(void)
{
    char path[PATH_MAX] = "";

    if (readlink("/proc/self/exe", path, sizeof(path) - 1) < 0)
        return text_format(".");
    return text_format("%.*s", (int)(strrchr(path, '/') - path), path);
}

static bool check_features(const struct profile *profile, struct error *error)
{
    for (size_t i = 0; i < profile->features.count; i++)
        if (!profile_name_find("feature", profile->features.items[i], profile->role))
            return config_fail(&profile->item, config_line(&profile->item, "features"), error,
                               "no case for this role uses the feature \"%s\"; %s-template.profile "
                               "lists the features",
                               profile->features.items[i], profile_role_name(profile->role));
    return true;
}

static struct text section_names(const char *kind, enum device_role role)
{
    struct text names = {""};

    for (const struct profile_name *row = profile_names; row->kind; row++)
        if (strcmp(row->kind, kind) == 0 && row->roles & role)
            text_append(&names, "%s%s", *names.string ? ", " : "", row->name);
    return *names.string ? names : text_format("none");
}

static bool check_sections(const struct profile *profile, const struct config_items *items,
                           const char *kind, struct error *error)
{
    LIST_EACH(struct config_item, item, &items->all, in_order)
        if (!profile_name_find(kind, item->name, profile->role))
            return config_fail(&profile->item, item->line, error,
                               "no case for this role uses the %s \"%s\"; they use: %s", kind,
                               item->name, section_names(kind, profile->role).string);
    for (const struct profile_name *row = profile_names; row->kind; row++)
        if (row->required && row->roles & profile->role && strcmp(row->kind, kind) == 0 &&
            !config_find(items, row->name))
            return config_fail(&profile->item, 1, error, "%s \"%s\" must be declared", kind,
                               row->name);
    return true;
}

static bool check_links(const struct profile *profile, struct error *error)
{
    struct prefix core = prefix_of(&profile->address, profile->prefix_length);

    CONFIG_EACH(struct peer, peer, &profile->peers)
        if (!prefix_contains(&core, &peer->address) ||
            address_equal(&peer->address, &profile->address))
            return config_fail(&profile->item, config_line(&peer->item, "address"), error,
                               "a peer needs an address of its own in %s",
                               prefix_text(&core).string);
    CONFIG_EACH(struct access, access, &profile->accesses)
        if (strlen(access->interface) >= IF_NAMESIZE)
            return config_fail(&profile->item, config_line(&access->item, "interface"), error,
                               "an interface's name has %d bytes at most", IF_NAMESIZE - 1);
    return true;
}

static bool check_uplinks(const struct profile *profile, struct error *error)
{
    CONFIG_EACH(struct uplink, uplink, &profile->uplinks) {
        struct prefix link = prefix_of(&uplink->address, PROFILE_UPLINK_PREFIX_LENGTH);

        if (strlen(uplink->interface) >= IF_NAMESIZE)
            return config_fail(&profile->item, config_line(&uplink->item, "interface"), error,
                               "an interface's name has %d bytes at most", IF_NAMESIZE - 1);
        if (!prefix_contains(&link, &uplink->router) ||
            address_equal(&uplink->router, &uplink->address))
            return config_fail(&profile->item, config_line(&uplink->item, "router"), error,
                               "the router needs an address of its own in %s",
                               prefix_text(&link).string);
    }
    return check_sections(profile, &profile->uplinks, "uplink", error);
}

static bool check_ipv4_link(const struct profile *profile, struct error *error)
{
    const struct in6_addr *own = &profile->ipv4_address;
    struct prefix core = prefix_of(own, IPV4_MAPPED_BITS + profile->ipv4_prefix_length);

    if (address_is_zero(own) && profile_has_feature(profile, "ipv4-transport"))
        return config_fail(&profile->item, config_line(&profile->item, "features"), error,
                           "the feature \"ipv4-transport\" needs the device's 'ipv4-address'");
    CONFIG_EACH(struct peer, peer, &profile->peers) {
        const struct in6_addr *address = &peer->ipv4_address;

        if (address_is_zero(address) && !address_is_zero(own) &&
            strcmp(peer->item.name, "router") == 0)
            return config_fail(&profile->item, peer->item.line, error,
                               "the router needs an 'ipv4-address', since the device has one");
        if (address_is_zero(address))
            continue;
        if (address_is_zero(own) || !prefix_contains(&core, address) || address_equal(address, own))
            return config_fail(&profile->item, config_line(&peer->item, "ipv4-address"), error,
                               "a peer needs an address of its own in the subnet of the device's "
                               "'ipv4-address'");
    }
    return true;
}

/* An LMA that assigns no prefixes can register only those that the profile lists. */
static bool check_prefixes(const struct profile *profile, struct error *error)
{
    const struct config_item *file = &profile->item;

    if (profile->role != DEVICE_LMA || profile_has_feature(profile, "prefix-assignment"))
        return true;
    if (profile_has_feature(profile, "multihoming"))
        return config_fail(file, config_line(file, "features"), error,
                           "the feature \"multihoming\" needs \"prefix-assignment\"");
    CONFIG_EACH(struct node, node, &profile->nodes) {
        const char *name = node->item.name;

        if (!node->prefixes.count && (strcmp(name, "main") == 0 || strcmp(name, "witness") == 0))
            return config_fail(file, node->item.line, error,
                               "without the feature \"prefix-assignment\", the node \"%s\" needs "
                               "'prefixes'",
                               name);
    }
    return true;
}

static bool check_commands(const struct profile *profile, struct error *error)
{
    const struct config_item *file = &profile->item;

    if (!profile->interface && !profile->start)
        return config_fail(file, 1, error,
                           "set 'start' for a program, or 'interface' for an external device");
    if (profile->interface && !profile->reset && !profile->start)
        return config_fail(
            file, config_line(file, "interface"), error,
            "an external device needs 'reset' or 'start', so that each case finds it empty");
    if (!profile->attach != !profile->detach)
        return config_fail(file, config_line(file, profile->attach ? "attach" : "detach"), error,
                           "'attach' and 'detach' go together");
    return true;
}

static bool check_keys(const struct profile *profile, struct error *error)
{
    const struct config_item *file = &profile->item;
    bool speaks_esp = profile->security == PROFILE_ESP || profile_has_feature(profile, "ipsec");
    bool signs = profile->security == PROFILE_AUTHENTICATION ||
                 profile_has_feature(profile, "authentication");

    if (!profile->key_file)
        return !(speaks_esp || signs) || !profile->interface ||
               config_fail(file, config_line(file, "interface"), error,
                           "%s with an external device needs its 'key-file'",
                           speaks_esp ? "IPsec" : "authentication");
    if (!speaks_esp && !signs)
        return config_fail(file, config_line(file, "key-file"), error,
                           "'key-file' needs security = \"esp\", or the feature \"ipsec\"; or "
                           "\"authentication\" as either");

    struct key_file *keys = key_file_parse(profile->key_file, NULL, error);

    if (!keys)
        return false;

    bool lacks_key = signs && !keys->shared.all.count;

    key_file_free(keys);
    return !lacks_key || config_fail(file, config_line(file, "key-file"), error,
                                     "the key file has no authentication section");
}

static bool names_requirement(const char *glob)
{
    for (size_t i = 0; i < requirement_count; i++)
        if (fnmatch(glob, requirements[i].id, 0) == 0)
            return true;
    return false;
}

static bool check_habits(const struct profile *profile, struct error *error)
{
    const struct config_item *file = &profile->item;
    size_t size = 0;

    for (size_t i = 0; i < profile->tolerated.count; i++)
        if (!names_requirement(profile->tolerated.items[i]))
            return config_fail(file, config_line(file, "tolerate"), error,
                               "\"%s\" is no requirement; `pmip-conform requirements` lists them",
                               profile->tolerated.items[i]);
    for (size_t i = 0; i < profile->added_options.count; i++)
        size += 2U + profile->added_options.items[i].size;
    return size <= MAX_ADDED_BYTES ||
           config_fail(file, config_line(file, "add-options"), error,
                       "these options take %zu bytes, and there is room for %d", size,
                       MAX_ADDED_BYTES);
}

static bool check(struct profile *profile, struct error *error)
{
    const struct config_item *file = &profile->item;

    if (strcasecmp(profile->role_name, "lma") == 0)
        profile->role = DEVICE_LMA;
    else if (strcasecmp(profile->role_name, "mag") == 0)
        profile->role = DEVICE_MAG;
    else
        return config_fail(file, config_line(file, "role"), error,
                           "the role is \"lma\" or \"mag\"");
    if (!check_features(profile, error) || !check_habits(profile, error))
        return false;
    if (!dialect_draft_may_use(profile->draft_type))
        return config_fail(file, config_line(file, "draft-message-type"), error,
                           "the type is 11, or 24 to 255");
    return check_commands(profile, error) && check_keys(profile, error) &&
           check_sections(profile, &profile->peers, "peer", error) &&
           check_sections(profile, &profile->nodes, "node", error) &&
           check_sections(profile, &profile->accesses, "access", error) &&
           check_links(profile, error) && check_uplinks(profile, error) &&
           check_ipv4_link(profile, error) && check_prefixes(profile, error);
}

struct profile *profile_load(const char *name, struct error *error)
{
    struct text shipped =
        text_format("%s/../share/pmiplab/devices/%s.profile", program_folder().string, name);
    bool use_shipped = !strchr(name, '/') && access(shipped.string, F_OK) == 0;
    struct profile *profile =
        config_parse(&schema, use_shipped ? shipped.string : name, NULL, error);

    if (profile && !check(profile, error)) {
        profile_free(profile);
        return NULL;
    }
    return profile;
}

void profile_free(struct profile *profile)
{
    config_free(&profile->item);
}

bool profile_has_feature(const struct profile *profile, const char *feature)
{
    for (size_t i = 0; i < profile->features.count; i++)
        if (strcmp(profile->features.items[i], feature) == 0)
            return true;
    return false;
}

bool profile_tolerates(const struct profile *profile, const char *requirement)
{
    for (size_t i = 0; i < profile->tolerated.count; i++)
        if (fnmatch(profile->tolerated.items[i], requirement, 0) == 0)
            return true;
    return false;
}

const char *profile_role_name(enum device_role role)
{
    return role == DEVICE_LMA ? "lma" : "mag";
}

const char *profile_command(const struct profile *profile, const char *name)
{
    for (const struct setting *setting = settings; setting->name; setting++)
        if (setting->flags & SETTING_COMMAND && strcmp(setting->name, name) == 0)
            return *(char *const *)(const void *)((const char *)profile + setting->offset);
    return NULL;
}

const struct config_items *profile_sections(const struct profile *profile, const char *kind)
{
    return strcmp(kind, "peer") == 0     ? &profile->peers
           : strcmp(kind, "node") == 0   ? &profile->nodes
           : strcmp(kind, "uplink") == 0 ? &profile->uplinks
                                         : &profile->accesses;
}

#include "daemons/radius/authorization.h"

#include <stdlib.h>

#include <radcli/radcli.h>

/* A server cannot ask for interim records more often than this. */
#define SHORTEST_INTERIM_INTERVAL (60 * SECOND)

/* The attributes that we read, with libradcli's name of their type and their sizes. */
static const struct definition {
    const char *name, *type;
    uint8_t least, most;
} definitions[UINT8_MAX + 1] = {
    [RADIUS_SERVICE_TYPE] = {"Service-Type", "integer", 4, 4},
    [RADIUS_CLASS] = {"Class", "string", 1, RADIUS_MAX_VALUE},
    [RADIUS_SESSION_TIMEOUT] = {"Session-Timeout", "integer", 4, 4},
    [RADIUS_ACCT_INTERIM_INTERVAL] = {"Acct-Interim-Interval", "integer", 4, 4},
    [RADIUS_CHARGEABLE_USER_IDENTITY] = {"Chargeable-User-Identity", "string", 1, RADIUS_MAX_VALUE},
    [RADIUS_FEATURE_VECTOR] = {"MIP6-Feature-Vector", "string", 8, 8},
    [RADIUS_NODE_IDENTIFIER] = {"Mobile-Node-Identifier", "string", 1, RADIUS_MAX_VALUE},
    [RADIUS_SERVICE_SELECTION] = {"Service-Selection", "string", 1, RADIUS_MAX_VALUE},
    [RADIUS_HOME_LMA_IPV6] = {"PMIP6-Home-LMA-IPv6-Address", "ipv6addr", 16, 16},
    [RADIUS_VISITED_LMA_IPV6] = {"PMIP6-Visited-LMA-IPv6-Address", "ipv6addr", 16, 16},
    [RADIUS_HOME_LMA_IPV4] = {"PMIP6-Home-LMA-IPv4-Address", "ipaddr", 4, 4},
    [RADIUS_VISITED_LMA_IPV4] = {"PMIP6-Visited-LMA-IPv4-Address", "ipaddr", 4, 4},
    [RADIUS_HOME_PREFIX] = {"PMIP6-Home-HN-Prefix", "ipv6prefix", 2, 18},
    [RADIUS_VISITED_PREFIX] = {"PMIP6-Visited-HN-Prefix", "ipv6prefix", 2, 18},
    [RADIUS_HOME_IPV4_ADDRESS] = {"PMIP6-Home-IPv4-HoA", "string", 6, 6},
    [RADIUS_VISITED_IPV4_ADDRESS] = {"PMIP6-Visited-IPv4-HoA", "string", 6, 6},
};

bool radius_authorization_uses(uint8_t type)
{
    return definitions[type].name;
}

/* The library's handle, which has our definitions as its dictionary and lasts for the process. */
static rc_handle *dictionary(void)
{
    static rc_handle *handle;
    struct text lines = {""};

    if (handle)
        return handle;
    for (size_t type = 0; type < ARRAY_LENGTH(definitions); type++)
        if (definitions[type].name)
            text_append(&lines, "ATTRIBUTE %s %zu %s\n", definitions[type].name, type,
                        definitions[type].type);
    handle = rc_new();
    if (!handle || rc_read_dictionary_from_buffer(handle, lines.string, strlen(lines.string)) != 0)
        abort(); /* out of memory, or a fault in our own table */
    return handle;
}

/* The size is checked here, since the library reports a wrong one to syslog, which blocks. */
static VALUE_PAIR *decode(const struct radius_attribute *attribute)
{
    const struct definition *definition = &definitions[attribute->type];
    uint8_t buffer[UINT8_MAX];
    struct writer wire = WRITER_ON(buffer);

    if (attribute->value.size < definition->least || attribute->value.size > definition->most)
        return NULL;
    radius_add(&wire, attribute->type, attribute->value);
    return rc_avpair_gen(dictionary(), NULL, buffer, (int)wire.size, 0);
}

static struct bytes bytes_in(VALUE_PAIR *pair)
{
    char *data;
    unsigned size;

    return rc_avpair_get_raw(pair, &data, &size) == 0 ? (struct bytes){(uint8_t *)data, size}
                                                      : (struct bytes){0};
}

/* NULL if the value has a zero byte. */
static char *copy_string(VALUE_PAIR *pair)
{
    struct bytes value = bytes_in(pair);

    return value.size && !memchr(value.data, 0, value.size)
               ? memory_format("%.*s", (int)value.size, (const char *)value.data)
               : NULL;
}

static bool take_service(string_list *services, VALUE_PAIR *pair)
{
    char *service = services->count < RADIUS_MAX_SERVICES ? copy_string(pair) : NULL;

    if (!service)
        return false;
    services->items = memory_resize(services->items, services->count + 1, sizeof(service));
    services->items[services->count++] = service;
    return true;
}

/* An address of zeros is the request's own, which the server has echoed (RFC 6572 4.8). */
static bool take_prefix(prefix_list *prefixes, VALUE_PAIR *pair)
{
    struct in6_addr address;
    unsigned length;

    if (rc_avpair_get_in6(pair, &address, &length) != 0 || length > 128)
        return false;

    struct prefix prefix = prefix_of(&address, length);

    if (address_is_zero(&address) || prefix_listed(&prefix, prefixes->items, prefixes->count))
        return true;
    if (!address_equal(&prefix.address, &address) || address_is_ipv4(&address) ||
        !address_is_routable(&address) || prefixes->count == SESSION_MAX_PREFIXES)
        return false;
    prefixes->items = memory_resize(prefixes->items, prefixes->count + 1, sizeof(prefix));
    prefixes->items[prefixes->count++] = prefix;
    return true;
}

/* RFC 6572 4.12: ten reserved bits, six of length, and the address. */
static bool take_ipv4_address(struct prefix *host, VALUE_PAIR *pair)
{
    struct reader value = reader_on(bytes_in(pair));
    uint8_t length = read_u16(&value) & 0x3f;
    struct in6_addr address = read_ipv4_address(&value);

    if (address_is_unspecified(&address))
        return true;
    *host = (struct prefix){address, length};
    return length <= 32 && address_is_usable(&address);
}

static bool take(struct radius_authorization *authorization, uint8_t type, VALUE_PAIR *pair)
{
    struct reader value = reader_on(bytes_in(pair));
    uint32_t number = 0;

    rc_avpair_get_uint32(pair, &number);
    switch (type) {
    case RADIUS_SERVICE_TYPE:
        /* RFC 2865 5.6: a service that we do not give counts as an Access-Reject. */
        return number == RADIUS_LOGIN || number == RADIUS_FRAMED || number == RADIUS_AUTHORIZE_ONLY;
    case RADIUS_SESSION_TIMEOUT:
        authorization->session_timeout = number * SECOND;
        return true;
    case RADIUS_ACCT_INTERIM_INTERVAL:
        authorization->interim_interval = number && number * SECOND < SHORTEST_INTERIM_INTERVAL
                                              ? SHORTEST_INTERIM_INTERVAL
                                              : number * SECOND;
        return true;
    case RADIUS_FEATURE_VECTOR:
        authorization->features = read_number(&value, sizeof(uint64_t));
        return true;
    case RADIUS_NODE_IDENTIFIER:
        free(authorization->node_identifier);
        authorization->node_identifier = copy_string(pair);
        return authorization->node_identifier;
    case RADIUS_SERVICE_SELECTION:
        return take_service(&authorization->services, pair);
    case RADIUS_HOME_LMA_IPV6:
    case RADIUS_VISITED_LMA_IPV6:
        return rc_avpair_get_in6(pair, &authorization->lma, NULL) == 0;
    case RADIUS_HOME_LMA_IPV4:
    case RADIUS_VISITED_LMA_IPV4:
        authorization->ipv4_lma = address_from_ipv4((struct in_addr){htonl(number)});
        return true;
    case RADIUS_HOME_PREFIX:
    case RADIUS_VISITED_PREFIX:
        return take_prefix(&authorization->prefixes, pair);
    case RADIUS_HOME_IPV4_ADDRESS:
    case RADIUS_VISITED_IPV4_ADDRESS:
        return take_ipv4_address(&authorization->ipv4_address, pair);
    default:
        return true;
    }
}

static bool has(struct bytes attributes, uint8_t type)
{
    struct radius_attribute attribute;

    for (struct reader reader = reader_on(attributes); radius_next_attribute(&reader, &attribute);)
        if (attribute.type == type)
            return true;
    return false;
}

/* RFC 6572 4.9 lets a server offer an LMA in both networks, each with addresses. Home wins. */
static bool is_passed_over(uint8_t type, bool has_home_lma, bool has_visited_lma,
                           struct bytes attributes)
{
    switch (type) {
    case RADIUS_VISITED_LMA_IPV6:
    case RADIUS_VISITED_LMA_IPV4:
        return has_home_lma;
    case RADIUS_VISITED_PREFIX:
    case RADIUS_VISITED_IPV4_ADDRESS:
        return has_home_lma || (!has_visited_lma && has(attributes, type - 1));
    case RADIUS_HOME_PREFIX:
    case RADIUS_HOME_IPV4_ADDRESS:
        return !has_home_lma && has_visited_lma;
    default:
        return !radius_authorization_uses(type);
    }
}

bool radius_authorization_read(struct radius_authorization *authorization, struct bytes attributes,
                               struct error *error)
{
    bool home = has(attributes, RADIUS_HOME_LMA_IPV6) || has(attributes, RADIUS_HOME_LMA_IPV4);
    bool visited =
        has(attributes, RADIUS_VISITED_LMA_IPV6) || has(attributes, RADIUS_VISITED_LMA_IPV4);
    struct reader reader = reader_on(attributes);
    struct radius_attribute attribute;

    *authorization = (struct radius_authorization){0};
    while (radius_next_attribute(&reader, &attribute)) {
        if (is_passed_over(attribute.type, home, visited, attributes))
            continue;

        VALUE_PAIR *pair = decode(&attribute);
        bool taken = pair && take(authorization, attribute.type, pair);

        rc_avpair_free(pair);
        if (!taken)
            return fail(error, "an invalid %s, or one too many", definitions[attribute.type].name);
    }
    if (reader.truncated)
        return fail(error, "an attribute has a wrong length");
    if (has(attributes, RADIUS_FEATURE_VECTOR) &&
        !(authorization->features & RADIUS_PMIP6_SUPPORTED))
        return fail(error, "the MIP6-Feature-Vector lacks PMIP6_SUPPORTED");
    /* RFC 6572 4.1: such an Access-Accept counts as an Access-Reject. */
    if (authorization->features & RADIUS_IP4_HOA_SUPPORTED &&
        authorization->features & RADIUS_IP4_HOA_ONLY_SUPPORTED)
        return fail(error, "the MIP6-Feature-Vector contradicts itself");
    return true;
}

void radius_authorization_free(struct radius_authorization *authorization)
{
    for (size_t i = 0; i < authorization->services.count; i++)
        free(authorization->services.items[i]);
    free(authorization->services.items);
    free(authorization->prefixes.items);
    free(authorization->node_identifier);
}

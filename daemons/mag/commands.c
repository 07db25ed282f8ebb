/* What pmipctl can ask of a MAG. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/base/tunnel.h"
#include "daemons/mag/daemon.h"
#include "daemons/mag/operator.h"

struct mag *mag_of_request(const struct control_request *request)
{
    return &((struct mag_daemon *)request->context)->core;
}

static json_t *name_lma(const struct mag *mag, const struct in6_addr *address)
{
    const struct mag_lma *lma = mag_config_lma(mag->config, address);

    return lma ? json_name(lma->item.name) : json_address(address);
}

static json_t *list_prefixes(const struct prefix *prefixes, size_t count)
{
    json_t *list = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_prefix(&prefixes[i]));
    return list;
}

static json_t *list_off_link(const struct mag_session *session)
{
    json_t *list = json_array();

    for (size_t i = 0; i < session->routed.count; i++)
        if (mag_prefix_kind(session, &session->routed.items[i]) == MAG_PREFIX_OFF_LINK)
            json_array_append_new(list, json_prefix(&session->routed.items[i]));
    return list;
}

static json_t *describe_session(const struct mag *mag, const struct mag_session *session)
{
    const struct mag_link *link = mag_link_find(mag, session->interface);
    bool bound = mag_session_is_bound(session);

    json_t *row = json_object();
    json_object_set_new(row, "node", json_name(session->node->name));
    json_object_set_new(row, "state", json_string(mag_state_name(session->state)));
    json_object_set_new(row, "prefixes", list_prefixes(session->prefixes, session->prefix_count));
    json_object_set_new(row, "ipv4_address", json_address(&session->ipv4.address));
    json_object_set_new(row, "off_link", list_off_link(session));
    json_object_set_new(row, "link", json_name(link ? link->state.name : NULL));
    json_object_set_new(row, "lma", name_lma(mag, &session->lma));
    json_object_set_new(row, "technology",
                        json_string(mh_technology_text(session->technology).string));
    json_object_set_new(row, "link_layer", json_hex(link_address_bytes(&session->link_layer)));
    json_object_set_new(row, "link_local", json_address(link ? &link->router.address : NULL));
    json_object_set_new(row, "lifetime", json_seconds(bound ? session->lifetime : 0));
    json_object_set_new(
        row, "expires_in",
        json_seconds(bound ? session->expiry.deadline - mag->platform->timers.now : 0));
    json_object_set_new(row, "status",
                        session->answered ? json_integer(session->status) : json_null());
    MAG_EACH_HOOK(extension, control)
        if (extension->control->show)
            extension->control->show(session, row);
    return row;
}

static bool show_bindings(struct control_request *request)
{
    const struct mag *mag = mag_of_request(request);

    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        control_send_row(request, describe_session(mag, session));
    return true;
}

static bool show_peers(struct control_request *request)
{
    const struct mag *mag = mag_of_request(request);

    CONFIG_EACH(struct mag_lma, lma, &mag->config->lmas) {
        unsigned mtu = mag_tunnel_mtu(
            mag, &(struct tunnel){lma->address, .encapsulation = lma->encapsulation}, false);
        int sessions = 0;

        LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
            sessions +=
                mag_session_is_bound(session) && address_equal(&session->lma, &lma->address);
        control_send_row(request,
                         json_pack("{so so si so}", "name", json_name(lma->item.name), "address",
                                   json_address(&lma->address), "sessions", sessions, "tunnel_mtu",
                                   mtu ? json_integer(mtu) : json_null()));
    }
    return true;
}

static bool show_links(struct control_request *request)
{
    LIST_EACH(struct mag_link, link, &mag_of_request(request)->links, in_mag)
        control_send_row(request,
                         json_pack("{so sb ss si so}", "link", json_name(link->state.name),
                                   "carrier", link->state.carrier, "technology",
                                   mh_technology_text(link->access->technology).string, "mtu",
                                   (int)link->state.mtu, "node",
                                   json_name(link->session ? link->session->node->name : NULL)));
    return true;
}

static bool read_option(const char *option, const char *value, struct mag_attachment *attachment,
                        struct error *error)
{
    if (strcmp(option, "--from") == 0)
        return *(attachment->origin = value) || fail(error, "--from needs an access point");
    if (strcmp(option, "--handoff") == 0)
        return mh_handoff_parse(value, &attachment->handoff, error);
    if (strcmp(option, "--prefix") == 0 && attachment->prefix_count == SESSION_MAX_PREFIXES)
        return fail(error, "a session has %d prefixes at most", SESSION_MAX_PREFIXES);
    if (strcmp(option, "--prefix") == 0)
        return setting_home_prefix.parse(NULL, value,
                                         &attachment->prefixes[attachment->prefix_count++], error);
    if (strcmp(option, "--link-layer") == 0)
        return link_address_parse(value, &attachment->link_layer) ||
               fail(error, "expected a link-layer address, such as 02:00:00:aa:00:01");
    return fail(error, "unknown option %s", option);
}

static bool read_family(const char *option, const char *value, struct mag_attachment *attachment,
                        struct error *error)
{
    if (strcmp(option, "--family") != 0)
        return fail(error, "unexpected argument %s", option);

    bool valid =
        setting_choose((const char *[]){"ipv6", "ipv4", NULL}, value, &attachment->families, error);

    attachment->families += FAMILY_IPV6;
    return valid;
}

static bool read_attachment(struct control_request *request, bool attaching,
                            struct mag_attachment *attachment)
{
    bool understood = true;

    *attachment = (struct mag_attachment){.families = FAMILY_BOTH};
    for (size_t i = 0; understood && i < request->count; i++) {
        const char *word = request->arguments[i];

        if (control_is_option(request, i))
            understood = (attaching ? read_option : read_family)(
                word, ++i < request->count ? request->arguments[i] : "", attachment,
                &request->error);
        else if (attachment->link)
            understood = fail(&request->error, "unexpected argument %s", word);
        else
            *(attachment->node ? &attachment->link : &attachment->node) = word;
    }
    if (understood && !attachment->node)
        understood = fail(&request->error, "no node given");
    request->wrong_usage = !understood;
    return understood;
}

static bool attach(struct control_request *request)
{
    struct mag_attachment attachment;

    return read_attachment(request, true, &attachment) &&
           mag_attach(mag_of_request(request), &attachment, &request->error);
}

static bool detach(struct control_request *request)
{
    struct mag_attachment attachment;

    return read_attachment(request, false, &attachment) &&
           mag_detach(mag_of_request(request), attachment.node, attachment.link,
                      attachment.families, &request->error);
}

static const struct control_command base_commands[] = {
    {"show bindings", NULL, show_bindings},
    {"show peers", NULL, show_peers},
    {"show links", NULL, show_links},
    {"attach",
     "NODE [LINK] [--link-layer ADDRESS] [--handoff KIND] [--prefix PREFIX]... [--from "
     "ACCESS-POINT]",
     attach},
    {"detach", "NODE [LINK] [--family ipv4|ipv6]", detach},
    {0},
};

const struct control_command *mag_commands(void)
{
    static struct control_table table;

    if (table.rows)
        return table.rows;
    control_table_append(&table, base_commands);
    MAG_EACH_HOOK(extension, control)
        control_table_append(&table, extension->control->commands);
    return table.rows;
}

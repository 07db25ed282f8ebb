/* What pmipctl can ask of an LMA. */
#include "daemons/lma/daemon.h"
#include "daemons/lma/ext/flow-mobility/grant.h"
#include "daemons/lma/ext/notification/notification.h"
#include "daemons/lma/ext/revocation/revocation.h"

static json_t *describe_off_link(const struct lma_session *session)
{
    json_t *list = json_array();

    for (const struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next)
        if (session->state == LMA_REGISTERED && lma_grants_route(session, prefix))
            json_array_append_new(list, json_prefix(&prefix->value));
    return list;
}

static json_t *describe_session(const struct lma *lma, const struct lma_session *session)
{
    const struct lma_mag *mag = lma_session_mag(session);
    json_t *row = json_object(), *prefixes = json_array(), *delegated = json_array();

    for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
        json_array_append_new(prefixes, json_prefix(lma_session_prefix(session, i)));
    for (size_t i = lma_session_home_count(session); i < session->prefix_count; i++)
        json_array_append_new(delegated, json_prefix(lma_session_prefix(session, i)));
    json_object_set_new(row, "node", json_wire_text(lma_node_name(session->node)));
    json_object_set_new(row, "state", json_string(lma_state_name(session->state)));
    json_object_set_new(row, "prefixes", prefixes);
    json_object_set_new(
        row, "ipv4_address",
        json_address(lma_session_ipv4(session) ? &lma_session_ipv4(session)->address : NULL));
    json_object_set_new(row, "off_link", describe_off_link(session));
    json_object_set_new(row, "bid", json_integer(session->binding_id));
    json_object_set_new(row, "priority", json_integer(session->priority));
    json_object_set_new(row, "mag", json_name(mag ? mag->item.name : NULL));
    json_object_set_new(row, "care_of", json_address(&session->path.care_of));
    json_object_set_new(row, "technology",
                        json_string(mh_technology_text(session->technology).string));
    json_object_set_new(row, "link_layer", json_hex(lma_session_link_layer(session)));
    json_object_set_new(row, "link_local", json_address(&session->extras->link_local));
    json_object_set_new(row, "lifetime", json_seconds(session->lifetime * MH_LIFETIME_UNIT));
    json_object_set_new(row, "expires_in",
                        json_seconds(timer_running(&session->end)
                                         ? session->end.deadline - lma->platform->timers.now
                                         : 0));
    json_object_set_new(row, "delegated", delegated);
    json_object_set_new(row, "service",
                        session->extras->service ? json_string(session->extras->service)
                                                 : json_null());
    json_object_set_new(row, "vendor", json_name(session->extras->vendor));
    return row;
}

static void send_session(struct control_request *request, struct list_link *item)
{
    control_send_row(request, describe_session(lma_core_of(request),
                                               CONTAINER_OF(item, struct lma_session, in_cache)));
}

static bool show_bindings(struct control_request *request)
{
    struct lma *lma = lma_core_of(request);

    return control_list(request,
                        (struct control_listing){&lma->sessions, &lma->cursors, send_session});
}

static bool show_peers(struct control_request *request)
{
    const struct lma *lma = lma_core_of(request);

    CONFIG_EACH(struct lma_mag, mag, &lma->config->mags)
        control_send_row(request, json_pack("{so so sI}", "name", json_name(mag->item.name),
                                            "address", json_address(&mag->address), "sessions",
                                            (json_int_t)lma->peers[mag->item.index].sessions));
    return true;
}

static bool show_pools(struct control_request *request)
{
    const struct lma *lma = lma_core_of(request);

    CONFIG_EACH(struct lma_pool_config, config, &lma->config->pools) {
        const struct lma_pool *pool = &lma->pools[config->item.index];

        control_send_row(request,
                         json_pack("{so so si si si}", "name", json_name(config->item.name),
                                   "prefix", json_prefix(&config->range), "prefix_length",
                                   (int)config->prefix_length -
                                       (prefix_is_ipv4(&config->range) ? IPV4_MAPPED_BITS : 0),
                                   "size", (int)(pool->size - pool->reserved), "used",
                                   (int)(pool->used - pool->reserved)));
    }
    return true;
}

static bool starts_with_mag(const struct control_request *request)
{
    return request->count >= 2 && strcmp(request->arguments[0], "--mag") == 0;
}

static const struct lma_mag *named_mag(struct control_request *request)
{
    const char *name = request->arguments[1];
    const struct lma_mag *mag = config_find(&lma_core_of(request)->config->mags, name);

    if (!mag)
        fail(&request->error, "there is no mag \"%s\"", text_escape(bytes_of_string(name)).string);
    return mag;
}

static bool revoke_at_mag(struct control_request *request)
{
    const char **words = request->arguments;
    bool by_realm = request->count == 4 && strcmp(words[2], "--realm") == 0 && *words[3];
    const struct lma_mag *mag = named_mag(request);
    struct text realm =
        by_realm ? text_format("@%s", words[3] + (*words[3] == '@')) : (struct text){""};

    if (request->count != 2 && !by_realm)
        return control_misuse(request, "unexpected argument %s", words[2]);
    return mag && lma_revoke_mag(lma_core_of(request), mag, bytes_of_string(realm.string),
                                 control_defer(request), &request->error);
}

static bool revoke_bindings(struct control_request *request)
{
    const char **words = request->arguments;
    struct prefix prefix = {.length = 128};

    if (starts_with_mag(request))
        return revoke_at_mag(request);
    if (request->count < 1 || request->count > 2 || *words[0] == '-')
        return control_misuse(request, "expected a node or a MAG");
    request->wrong_usage = request->count == 2 &&
                           !(address_parse(words[1], &prefix.address) && prefix_is_ipv4(&prefix)) &&
                           !prefix_parse(words[1], &prefix, &request->error);
    return !request->wrong_usage && lma_revoke_node(lma_core_of(request), bytes_of_string(words[0]),
                                                    request->count == 2 ? &prefix : NULL,
                                                    control_defer(request), &request->error);
}

static bool notify(struct control_request *request)
{
    static const char *const names[] = {"reregister", "update", "access-network", NULL};
    static const enum mh_reason reasons[] = {MH_REASON_REREGISTER, MH_REASON_UPDATE_PARAMETERS,
                                             MH_REASON_ACCESS_NETWORK};
    bool to_mag = starts_with_mag(request);
    unsigned choice;

    if (request->count != (to_mag ? 3U : 2U))
        return control_misuse(request, "expected a node or a MAG, and a reason");
    request->wrong_usage =
        !setting_choose(names, request->arguments[request->count - 1], &choice, &request->error);
    if (request->wrong_usage)
        return false;
    if (!to_mag)
        return lma_notify_node(lma_core_of(request), bytes_of_string(request->arguments[0]),
                               reasons[choice], control_defer(request), &request->error);

    const struct lma_mag *mag = named_mag(request);

    return mag && lma_notify_mag(lma_core_of(request), mag, reasons[choice], control_defer(request),
                                 &request->error);
}

const struct control_command lma_commands[] = {
    {"show bindings", NULL, show_bindings},
    {"show peers", NULL, show_peers},
    {"show pools", NULL, show_pools},
    {"show flows", NULL, lma_show_flows},
    {"flow add", "NODE NAME SELECTOR (via TARGET[,TARGET...] | drop) [priority N]",
     lma_command_flow_add},
    {"flow move", "NODE NAME (TARGET[,TARGET...] | drop)", lma_command_flow_move},
    {"flow del", "NODE NAME", lma_command_flow_delete},
    {"revoke", "NODE [PREFIX | IPV4-ADDRESS] | --mag MAG [--realm REALM]", revoke_bindings},
    {"notify", "(NODE | --mag MAG) reregister|update|access-network", notify},
    {0},
};

/* The base protocol's pmipctl commands, and the table that joins them with the extensions'. */
#include "daemons/lma/control/commands.h"

#include "daemons/lma/base/session.h"

static json_t *describe_off_link(const struct lma_session *session)
{
    json_t *list = json_array();

    for (const struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next)
        if (session->state == LMA_REGISTERED && LMA_ASK_HOOKS(routes_prefix, session, prefix))
            json_array_append_new(list, json_prefix(&prefix->value));
    return list;
}

static json_t *describe_session(const struct lma *lma, const struct lma_session *session)
{
    const struct lma_mag *mag = lma_session_mag(session);
    json_t *row = json_object(), *prefixes = json_array();

    for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
        json_array_append_new(prefixes, json_prefix(lma_session_prefix(session, i)));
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
    for (const struct lma_extension *const *at = lma_extensions; *at; at++)
        if ((*at)->control && (*at)->control->show)
            (*at)->control->show(session, row);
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

bool lma_command_names_mag(const struct control_request *request)
{
    return request->count >= 2 && strcmp(request->typed[0], "--mag") == 0;
}

const struct lma_mag *lma_command_mag(struct control_request *request)
{
    const char *name = request->arguments[1];
    const struct lma_mag *mag = config_find(&lma_core_of(request)->config->mags, name);

    if (!mag)
        fail(&request->error, "there is no mag \"%s\"", text_escape(bytes_of_string(name)).string);
    return mag;
}

static const struct control_command base_commands[] = {
    {"show bindings", NULL, show_bindings},
    {"show peers", NULL, show_peers},
    {"show pools", NULL, show_pools},
    {0},
};

const struct control_command *lma_commands(void)
{
    static struct control_table table;

    if (table.rows)
        return table.rows;
    control_table_append(&table, base_commands);
    for (const struct lma_extension *const *at = lma_extensions; *at; at++)
        if ((*at)->control)
            control_table_append(&table, (*at)->control->commands);
    return table.rows;
}

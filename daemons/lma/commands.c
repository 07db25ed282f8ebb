/* What pmipctl can ask of an LMA. */
#include <stdlib.h>

#include "daemons/lma/cache.h"
#include "daemons/lma/daemon.h"

static const struct lma *core_of(const struct control_request *request)
{
    return &((const struct lma_daemon *)request->context)->core;
}

static json_t *describe_session(const struct lma *lma, const struct lma_session *session)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, &session->paths[0].mag);
    json_t *row = json_object(), *prefixes = json_array();

    for (size_t i = 0; i < session->prefix_count; i++)
        json_array_append_new(prefixes, json_prefix(lma_session_prefix(session, i)));
    json_object_set_new(row, "node", json_wire_text(lma_node_name(session->node)));
    json_object_set_new(row, "state", json_string(lma_state_name(session->state)));
    json_object_set_new(row, "prefixes", prefixes);
    json_object_set_new(row, "mag", json_name(mag ? mag->item.name : NULL));
    json_object_set_new(row, "care_of", json_address(&session->paths[0].care_of));
    json_object_set_new(row, "technology",
                        json_string(mh_technology_text(session->technology).string));
    json_object_set_new(row, "link_layer", json_hex(session->link_layer));
    json_object_set_new(row, "link_local", json_address(&session->link_local));
    json_object_set_new(row, "lifetime", json_seconds(session->lifetime * MH_LIFETIME_UNIT));
    json_object_set_new(row, "expires_in",
                        json_seconds(session->end.deadline - lma->platform->timers.now));
    return row;
}

static bool show_bindings(struct control_request *request)
{
    const struct lma *lma = core_of(request);

    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        control_send_row(request, describe_session(lma, session));
    return true;
}

static bool show_peers(struct control_request *request)
{
    const struct lma *lma = core_of(request);
    json_int_t *sessions = memory_new(lma->config->mags.all.count * sizeof(*sessions));

    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache) {
        const struct lma_mag *mag = lma_config_mag(lma->config, &session->paths[0].mag);

        if (mag && session->state == LMA_REGISTERED)
            sessions[mag->item.index]++;
    }
    CONFIG_EACH(struct lma_mag, mag, &lma->config->mags)
        control_send_row(request, json_pack("{so so sI}", "name", json_name(mag->item.name),
                                            "address", json_address(&mag->address), "sessions",
                                            sessions[mag->item.index]));
    free(sessions);
    return true;
}

static bool show_pools(struct control_request *request)
{
    const struct lma *lma = core_of(request);

    CONFIG_EACH(struct lma_pool_config, config, &lma->config->pools) {
        const struct lma_pool *pool = &lma->pools[config->item.index];

        control_send_row(request,
                         json_pack("{so so si si si}", "name", json_name(config->item.name),
                                   "prefix", json_prefix(&config->range), "prefix_length",
                                   (int)config->prefix_length, "size", (int)pool->size, "used",
                                   (int)pool->used));
    }
    return true;
}

const struct control_command lma_commands[] = {
    {"show bindings", NULL, show_bindings},
    {"show peers", NULL, show_peers},
    {"show pools", NULL, show_pools},
    {0},
};

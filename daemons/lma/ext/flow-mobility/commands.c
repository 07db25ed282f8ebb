/* What pmipctl can ask of an LMA about flows. */
#include "daemons/lma/control/commands.h"
#include "daemons/forward/steering.h"
#include "daemons/lma/ext/flow-mobility/addition.h"
#include "daemons/lma/ext/flow-mobility/route.h"

static json_t *start_row(const struct lma_node *node, const struct lma_flow *flow,
                         const struct selector *selector)
{
    return json_pack("{so so so so ss}", "node", json_wire_text(lma_node_name(node)), "name",
                     json_name(flow ? flow->rule.name : NULL), "fid",
                     flow ? json_integer(flow->id) : json_null(), "priority",
                     flow ? json_integer(flow->rule.priority) : json_null(), "selector",
                     selector_text(selector).string);
}

static json_t *finish_row(json_t *row, const struct lma_node *node, const struct lma_action *action,
                          const char *state, const struct flow_counts *packets)
{
    json_t *targets = json_array(), *ids = json_array();

    for (const struct lma_target *at = action->targets; at < action->targets + action->count;
         at++) {
        const struct lma_session *session = lma_route_resolve(node, at);

        json_array_append_new(targets, json_string(lma_target_text(node->lma->config, at).string));
        if (session)
            json_array_append_new(ids, json_integer(session->binding_id));
    }
    json_object_update_new(
        row, json_pack("{ss so so ss sI sI}", "action", action->count ? "forward" : "drop", "via",
                       targets, "bids", ids, "state", state, "packets_down",
                       (json_int_t)packets->down, "packets_up", (json_int_t)packets->up));
    return row;
}

static json_t *describe_flow(const struct lma_node *node, const struct lma_flow *flow)
{
    const char *state = flow->moving                     ? "moving"
                        : lma_flow_is_active(node, flow) ? "active"
                                                         : "inactive";
    struct flow_counts packets =
        forward_flow_counts(node->lma->platform->forwarding, &flow->forward);

    return finish_row(start_row(node, flow, &flow->rule.selector), node, &flow->rule.action, state,
                      &packets);
}

static json_t *describe_followed(const struct lma_node *node, const struct followed *flow)
{
    struct selector selector = selector_of_flow(&flow->key);
    struct lma_action action = {1, {{.mag = flow->peer}}};

    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (lma_session_reaches(session, &flow->peer))
            action.targets->mag = session->path.mag;
    return finish_row(start_row(node, NULL, &selector), node, &action,
                      lma_route_resolve(node, action.targets) ? "active" : "inactive",
                      &flow->packets);
}

static void send_flows(struct control_request *request, struct list_link *item)
{
    const struct lma_flows *flows = CONTAINER_OF(item, struct lma_flows, in_lma);

    for (size_t i = 0; i < flows->count; i++)
        control_send_row(request, describe_flow(flows->node, flows->items[i]));
    for (size_t i = 0; flows->follower && i < flows->follower->count; i++)
        control_send_row(request, describe_followed(flows->node, &flows->follower->flows[i]));
}

static bool show_flows(struct control_request *request)
{
    struct lma *lma = lma_core_of(request);

    return control_list(request,
                        (struct control_listing){lma_all_flows(lma), &lma->cursors, send_flows});
}

static bool can_be_stored(struct control_request *request)
{
    return !lma_core_of(request)->platform->store.full ||
           fail(&request->error,
                "the state folder cannot be written, so a restart would undo this");
}

static bool add_flow(struct control_request *request)
{
    struct lma *lma = lma_core_of(request);
    char words[CONTROL_MAX_REQUEST] = "", *end = words;
    struct lma_rule rule;

    if (request->count < 3)
        return control_misuse(request, "too few arguments");
    for (size_t i = 1; i < request->count; i++)
        end = stpcpy(stpcpy(end, " "), request->arguments[i]);
    request->wrong_usage = !lma_rule_parse(lma->config, words, &rule, &request->error);
    return !request->wrong_usage && can_be_stored(request) &&
           lma_flow_add(lma, bytes_of_string(request->arguments[0]), &rule, control_defer(request),
                        &request->error);
}

static bool move_flow(struct control_request *request)
{
    struct lma *lma = lma_core_of(request);
    const char **words = request->arguments;
    struct lma_action action;

    if (request->count != 3)
        return control_misuse(request, "expected three arguments");
    request->wrong_usage = !lma_action_parse(lma->config, words[2], &action, &request->error);
    return !request->wrong_usage && can_be_stored(request) &&
           lma_flow_move(lma, bytes_of_string(words[0]), words[1], &action, control_defer(request),
                         &request->error);
}

static bool delete_flow(struct control_request *request)
{
    if (request->count != 2)
        return control_misuse(request, "expected two arguments");
    return can_be_stored(request) &&
           lma_flow_delete(lma_core_of(request), bytes_of_string(request->arguments[0]),
                           request->arguments[1], &request->error);
}

static bool share_prefix(struct control_request *request)
{
    struct lma *lma = lma_core_of(request);
    const char **words = request->arguments;
    struct lma_target target;
    struct prefix prefix;

    if (request->count != 3)
        return control_misuse(request, "expected three arguments");
    request->wrong_usage = !prefix_parse(words[1], &prefix, &request->error) ||
                           !lma_target_parse(lma->config, words[2], &target, &request->error);
    return !request->wrong_usage && can_be_stored(request) &&
           lma_share_prefix(lma, bytes_of_string(words[0]), &prefix, &target,
                            control_defer(request), &request->error);
}

static const struct control_command commands[] = {
    {"show flows", NULL, show_flows},
    {"flow add", "NODE NAME SELECTOR (via TARGET[,TARGET...] | drop) [priority N]", add_flow},
    {"flow move", "NODE NAME (TARGET[,TARGET...] | drop)", move_flow},
    {"flow del", "NODE NAME", delete_flow},
    {"flow share", "NODE PREFIX TARGET", share_prefix},
    {0},
};

const struct lma_control lma_flow_mobility_control = {.commands = commands};

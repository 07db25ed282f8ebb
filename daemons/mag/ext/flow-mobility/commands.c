/* The pmipctl command of flow mobility. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/flow-mobility/flows.h"

static json_t *describe_flow(const struct mag_flow *flow, nanoseconds now)
{
    struct flow_counts packets =
        forward_flow_counts(mag_of(flow->session)->platform->forwarding, &flow->forward);

    return json_pack(
        "{so si si ss so sI sI}", "node", json_name(flow->session->node->name), "fid", flow->id,
        "priority", flow->priority, "selector", selector_text(&flow->forward.selector).string,
        "expires_in", json_seconds(timer_running(&flow->expiry) ? flow->expiry.deadline - now : 0),
        "packets_down", (json_int_t)packets.down, "packets_up", (json_int_t)packets.up);
}

static bool show_flows(struct control_request *request)
{
    const struct mag *mag = mag_of_request(request);

    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        if (mag_flows_of(session))
            LIST_EACH(struct mag_flow, flow, &mag_flows_of(session)->all, link)
                control_send_row(request, describe_flow(flow, mag->platform->timers.now));
    return true;
}

static const struct control_command commands[] = {
    {"show flows", NULL, show_flows},
    {0},
};

const struct mag_control mag_flow_mobility_control = {.commands = commands};

/* The statistics tree: `tshark -z pmip,tree`, and Statistics > PMIPv6 in the GUI. */
#include <epan/stats_tree.h>

#include "dissector/analysis/analysis.h"

static const struct {
    const char *name;
    const char *status_field; /* which names the statuses */
    const char *exchange;
} kinds[] = {
    [KIND_PBU] = {"PBU", NULL, NULL},
    [KIND_PBA] = {"PBA", "pmip.ba.status", "PBU to PBA"},
    [KIND_HI] = {"HI", NULL, NULL},
    [KIND_HACK] = {"HAck", "pmip.hack.code", "HI to HAck"},
    [KIND_UPN] = {"UPN", NULL, NULL},
    [KIND_UPA] = {"UPA", "pmip.upa.status", "UPN to UPA"},
    [KIND_BRI] = {"BRI", NULL, NULL},
    [KIND_BRA] = {"BRA", "pmip.bra.status", "BRI to BRA"},
    [KIND_DRAFT_FMI] = {"Draft FMI", NULL, NULL},
    [KIND_DRAFT_FMA] = {"Draft FMA", "pmip.fma.status", "Draft FMI to FMA"},
    [KIND_HEARTBEAT_REQUEST] = {"Heartbeat request", NULL, NULL},
    [KIND_HEARTBEAT_RESPONSE] = {"Heartbeat response", NULL, "Heartbeat"},
    [KIND_UNSOLICITED_HEARTBEAT] = {"Unsolicited heartbeat", NULL, NULL},
    [KIND_BINDING_ERROR] = {"Binding Error", "pmip.be.status", NULL},
    [KIND_OTHER] = {"Other or cut short", NULL, NULL},
};

static const char messages[] = "Messages", response_times[] = "Response times (ms)",
                  retransmissions[] = "Retransmissions", handovers[] = "Accepted handovers",
                  findings[] = "Findings", tunnelled[] = "Tunnelled packets";
static int tap;

static void create_branches(stats_tree *tree)
{
    const char *const counters[] = {messages, retransmissions, handovers, findings, tunnelled};

    for (size_t i = 0; i < G_N_ELEMENTS(counters); i++)
        stats_tree_create_node(tree, counters[i], 0, STAT_DT_INT, TRUE);
    stats_tree_create_node(tree, response_times, 0, STAT_DT_FLOAT, TRUE);
}

static void count_under(stats_tree *tree, const char *branch, const char *leaf)
{
    tick_stat_node(tree, leaf, tick_stat_node(tree, branch, 0, TRUE), FALSE);
}

static struct text status_text(const char *field_name, uint8_t status)
{
    const header_field_info *field = proto_registrar_get_byname(field_name);
    const char *name = NULL;

    if (field && field->strings && field->display == BASE_DEC)
        name = try_val_to_str(status, field->strings);
    return text_format("%u (%s)", status, name ? name : "unknown");
}

static void count_message(stats_tree *tree, const struct transmission *message)
{
    const char *name = kinds[message->kind].name, *field = kinds[message->kind].status_field;
    int branch = tick_stat_node(tree, name, tick_stat_node(tree, messages, 0, TRUE), TRUE);

    if (field)
        tick_stat_node(tree, status_text(field, message->status).string, branch, FALSE);
    if (message->original)
        count_under(tree, retransmissions, name);
    if (message->kind == KIND_PBA && message->moved_from)
        tick_stat_node(tree, handovers, 0, TRUE);
}

/* Each exchange counts once, on the link that first showed its request. */
static void count_response_time(stats_tree *tree, const struct transmission *response)
{
    const struct transmission *request = response->link_request;

    if (!request || request->copy || request->link_response != response ||
        !kinds[response->kind].exchange)
        return;

    float elapsed = (float)(response->time - request->time) / (float)MILLISECOND;
    int branch = avg_stat_node_add_value_float(tree, response_times, 0, TRUE, elapsed);

    avg_stat_node_add_value_float(tree, kinds[response->kind].exchange, branch, FALSE, elapsed);
}

static tap_packet_status count_frame(stats_tree *tree, packet_info *pinfo _U_,
                                     epan_dissect_t *dissection _U_, const void *data,
                                     tap_flags_t flags _U_)
{
    const struct frame_facts *facts = data;

    if (facts->message && !facts->message->copy)
        count_message(tree, facts->message);
    if (facts->message)
        count_response_time(tree, facts->message);
    for (const struct remark *remark = facts->remarks; remark; remark = remark->next)
        if (remark->requirement)
            count_under(tree, findings, remark->requirement->id);
    if (facts->tunnelled)
        count_under(tree, tunnelled, facts->uplink ? "Uplink" : "Downlink");
    return TAP_PACKET_REDRAW;
}

void statistics_register(void)
{
    tap = register_tap("pmip");
    stats_tree_register_plugin("pmip", "pmip", "PMIPv6", 0, count_frame, create_branches, NULL);
}

void statistics_offer(packet_info *pinfo, const struct frame_facts *facts)
{
    tap_queue_packet(tap, pinfo, facts);
}

/* Puts what the analysis knows into the tree, the expert info and the Info column. */
#include <epan/expert.h>

#include "dissector/analysis/analysis.h"

static int tunnel_protocol = -1;
static int hf_response_to = -1, hf_response_in = -1, hf_time = -1, hf_retransmission_of = -1,
           hf_retransmitted_in = -1, hf_node = -1, hf_previous_mag = -1, hf_previous_mag_ipv4 = -1,
           hf_previous_binding = -1, hf_finding = -1, hf_severity = -1, hf_rfc = -1,
           hf_specification = -1, hf_section = -1, hf_text = -1, hf_summary = -1, hf_note = -1,
           hf_tunnel_node = -1, hf_direction = -1, hf_learned_in = -1;
static int ett_finding = -1, ett_tunnel = -1;
static expert_field ei_retransmission = EI_INIT, ei_unanswered = EI_INIT, ei_repeated = EI_INIT,
                    ei_unmatched = EI_INIT, ei_copy = EI_INIT, ei_handover = EI_INIT,
                    ei_error = EI_INIT, ei_warning = EI_INIT, ei_note = EI_INIT,
                    ei_refusal = EI_INIT;

#define PLAIN(id, name, filter, type, blurb)                     \
    {                                                            \
        &(id),                                                   \
        {                                                        \
            name, filter, type, BASE_NONE, NULL, 0, blurb, HFILL \
        }                                                        \
    }
#define LINK(id, name, filter, arrow)                                                  \
    {                                                                                  \
        &(id),                                                                         \
        {                                                                              \
            name, filter, FT_FRAMENUM, BASE_NONE, FRAMENUM_TYPE(arrow), 0, NULL, HFILL \
        }                                                                              \
    }

/* Wireshark passes the arrow's kind as a pointer. NOLINTBEGIN(performance-no-int-to-ptr) */
static hf_register_info fields[] = {
    LINK(hf_response_to, "Response to", "pmip.response_to", FT_FRAMENUM_REQUEST),
    LINK(hf_response_in, "Response in", "pmip.response_in", FT_FRAMENUM_RESPONSE),
    LINK(hf_retransmission_of, "Retransmission of", "pmip.retransmission_of", FT_FRAMENUM_NONE),
    LINK(hf_retransmitted_in, "Retransmitted in", "pmip.retransmitted_in", FT_FRAMENUM_NONE),
    LINK(hf_previous_binding, "Previous binding in", "pmip.previous_binding", FT_FRAMENUM_NONE),
    LINK(hf_learned_in, "Prefix or key seen in", "pmip.tunnel.learned_in", FT_FRAMENUM_NONE),
    PLAIN(hf_time, "Response time", "pmip.time", FT_RELATIVE_TIME, NULL),
    PLAIN(hf_node, "Node", "pmip.node", FT_STRING,
          "The node that a message, or its request, names; or whose packet is tunnelled"),
    PLAIN(hf_previous_mag, "Previous MAG", "pmip.previous_mag", FT_IPv6, NULL),
    PLAIN(hf_previous_mag_ipv4, "Previous MAG", "pmip.previous_mag_ipv4", FT_IPv4, NULL),
    PLAIN(hf_finding, "Finding", "pmip.finding", FT_STRING, "The broken requirement's id"),
    PLAIN(hf_severity, "Severity", "pmip.finding.severity", FT_STRING, "error or warning"),
    PLAIN(hf_specification, "Specification", "pmip.finding.specification", FT_STRING, NULL),
    {&hf_rfc, {"RFC", "pmip.finding.rfc", FT_UINT16, BASE_DEC, NULL, 0, NULL, HFILL}},
    PLAIN(hf_section, "Section", "pmip.finding.section", FT_STRING, NULL),
    PLAIN(hf_text, "Seen", "pmip.finding.text", FT_STRING, NULL),
    PLAIN(hf_summary, "Required", "pmip.finding.required", FT_STRING, NULL),
    PLAIN(hf_note, "Note", "pmip.note", FT_STRING, "A remark of the audit that blames nobody"),
    PLAIN(hf_tunnel_node, "Node", "pmip.tunnel.node", FT_STRING, NULL),
    PLAIN(hf_direction, "Direction", "pmip.tunnel.direction", FT_STRING, "uplink or downlink"),
};
/* NOLINTEND(performance-no-int-to-ptr) */

static ei_register_info experts[] = {
    {&ei_retransmission, {"pmip.retransmission", PI_SEQUENCE, PI_NOTE, "Retransmission", EXPFILL}},
    {&ei_unanswered, {"pmip.unanswered", PI_SEQUENCE, PI_NOTE, "No response seen", EXPFILL}},
    {&ei_repeated,
     {"pmip.repeated_response", PI_SEQUENCE, PI_NOTE, "The request was answered before", EXPFILL}},
    {&ei_unmatched, {"pmip.no_request", PI_SEQUENCE, PI_NOTE, "No request seen", EXPFILL}},
    {&ei_copy, {"pmip.copy", PI_SEQUENCE, PI_CHAT, "Sent once, and captured before", EXPFILL}},
    {&ei_refusal, {"pmip.refusal", PI_RESPONSE_CODE, PI_NOTE, "Refused", EXPFILL}},
    {&ei_handover, {"pmip.handover", PI_SEQUENCE, PI_CHAT, "Handover", EXPFILL}},
    {&ei_error, {"pmip.audit.error", PI_PROTOCOL, PI_ERROR, "A MUST is broken", EXPFILL}},
    {&ei_warning, {"pmip.audit.warning", PI_PROTOCOL, PI_WARN, "A SHOULD is broken", EXPFILL}},
    {&ei_note, {"pmip.audit.note", PI_PROTOCOL, PI_NOTE, "Note of the audit", EXPFILL}},
};

void show_register(int protocol)
{
    static int *subtrees[] = {&ett_finding, &ett_tunnel};

    /* A protocol of its own, so that the filter `pmip` means signalling. */
    tunnel_protocol = proto_register_protocol("PMIPv6 Tunnel", "PMIPv6 tunnel", "pmip.tunnel");
    proto_register_field_array(protocol, fields, G_N_ELEMENTS(fields));
    proto_register_subtree_array(subtrees, G_N_ELEMENTS(subtrees));
    expert_register_field_array(expert_register_protocol(protocol), experts, G_N_ELEMENTS(experts));
}

static proto_item *generated(proto_item *item)
{
    proto_item_set_generated(item);
    return item;
}

static proto_item *add_number(proto_tree *tree, int field, tvbuff_t *tvb, uint32_t number)
{
    return generated(proto_tree_add_uint(tree, field, tvb, 0, 0, number));
}

static proto_item *add_string(proto_tree *tree, int field, tvbuff_t *tvb, const char *string)
{
    return generated(proto_tree_add_string(tree, field, tvb, 0, 0, string));
}

static void add_mark(proto_tree *tree, expert_field *mark, tvbuff_t *tvb, packet_info *pinfo)
{
    generated(proto_tree_add_expert(tree, pinfo, mark, tvb, 0, 0));
}

static void show_link_request(proto_tree *tree, tvbuff_t *tvb, const struct transmission *response)
{
    nanoseconds elapsed = response->time - response->link_request->time;
    nstime_t value = {elapsed / SECOND, (int)(elapsed % SECOND)};

    add_number(tree, hf_response_to, tvb, response->link_request->frame);
    generated(proto_tree_add_time(tree, hf_time, tvb, 0, 0, &value));
}

static void show_request(const struct transmission *request, tvbuff_t *tvb, packet_info *pinfo,
                         proto_tree *tree)
{
    if (request->original) {
        expert_add_info(pinfo,
                        add_number(tree, hf_retransmission_of, tvb, request->original->frame),
                        &ei_retransmission);
        col_append_str(pinfo->cinfo, COL_INFO, " [retransmission]");
    }
    if (request->retransmission)
        add_number(tree, hf_retransmitted_in, tvb, request->retransmission->frame);
    if (request->response)
        add_number(tree, hf_response_in, tvb,
                   (request->link_response ? request->link_response : request->response)->frame);
    /* A single pass cannot know yet whether a response will follow. */
    else if (request->wants_response && PINFO_FD_VISITED(pinfo))
        add_mark(tree, &ei_unanswered, tvb, pinfo);
}

static void show_response(const struct transmission *response, tvbuff_t *tvb, packet_info *pinfo,
                          proto_tree *tree)
{
    /* In every kind of response, a status of 128 or more is a refusal. */
    if (!mh_status_accepts(response->status))
        add_mark(tree, &ei_refusal, tvb, pinfo);
    if (!response->request) {
        add_mark(tree, &ei_unmatched, tvb, pinfo);
        return;
    }
    if (response->link_request)
        show_link_request(tree, tvb, response);
    if (response->request->response != response)
        add_mark(tree, &ei_repeated, tvb, pinfo);
}

static void show_copy(const struct transmission *copy, tvbuff_t *tvb, packet_info *pinfo,
                      proto_tree *tree)
{
    add_mark(tree, &ei_copy, tvb, pinfo);
    if (copy->link_request)
        show_link_request(tree, tvb, copy);
    if (copy->link_response)
        add_number(tree, hf_response_in, tvb, copy->link_response->frame);
}

static void show_handover(const struct location *before, tvbuff_t *tvb, packet_info *pinfo,
                          proto_tree *tree)
{
    const struct in6_addr *mag = &before->mag;
    proto_item *item =
        IN6_IS_ADDR_V4MAPPED(mag)
            ? proto_tree_add_ipv4(tree, hf_previous_mag_ipv4, tvb, 0, 0, mag->s6_addr32[3])
            : proto_tree_add_ipv6(tree, hf_previous_mag, tvb, 0, 0, (const ws_in6_addr *)mag);

    expert_add_info(pinfo, generated(item), &ei_handover);
    add_number(tree, hf_previous_binding, tvb, before->frame);
}

void show_message(const struct transmission *message, tvbuff_t *tvb, packet_info *pinfo,
                  proto_tree *tree)
{
    if (message->kind == KIND_OTHER)
        return;
    if (message->node)
        add_string(tree, hf_node, tvb, message->node->name);
    if (message->copy)
        show_copy(message, tvb, pinfo, tree);
    else if (kind_is_request(message->kind))
        show_request(message, tvb, pinfo, tree);
    else if (kind_is_response(message->kind))
        show_response(message, tvb, pinfo, tree);
    if (message->moved_from)
        show_handover(message->moved_from, tvb, pinfo, tree);
}

static void show_finding(const struct remark *finding, tvbuff_t *tvb, packet_info *pinfo,
                         proto_tree *tree)
{
    const struct requirement *broken = finding->requirement;
    bool must = broken->level == REQUIREMENT_MUST;
    proto_item *item = add_string(tree, hf_finding, tvb, broken->id);
    proto_tree *details = proto_item_add_subtree(item, ett_finding);

    expert_add_info_format(pinfo, item, must ? &ei_error : &ei_warning, "%s section %s: %s",
                           requirement_source_name(broken), broken->section, finding->text);
    add_string(details, hf_severity, tvb, must ? "error" : "warning");
    add_string(details, hf_specification, tvb, broken->specification);
    if (broken->rfc)
        add_number(details, hf_rfc, tvb, broken->rfc);
    add_string(details, hf_section, tvb, broken->section);
    add_string(details, hf_text, tvb, finding->text);
    add_string(details, hf_summary, tvb, broken->summary);
}

void show_remarks(const struct remark *remarks, tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree)
{
    for (const struct remark *remark = remarks; remark; remark = remark->next) {
        if (remark->requirement)
            show_finding(remark, tvb, pinfo, tree);
        else
            expert_add_info_format(pinfo, add_string(tree, hf_note, tvb, remark->text), &ei_note,
                                   "%s", remark->text);
    }
}

void show_tunnel(const struct frame_facts *facts, tvbuff_t *tvb, packet_info *pinfo,
                 proto_tree *root)
{
    const char *node = facts->tunnelled->node->name;
    const char *direction = facts->uplink ? "uplink" : "downlink";
    proto_item *item = generated(proto_tree_add_protocol_format(
        root, tunnel_protocol, tvb, 0, 0, "PMIPv6 Tunnel, %s of %s", direction, node));
    proto_tree *tree = proto_item_add_subtree(item, ett_tunnel);

    add_string(tree, hf_tunnel_node, tvb, node);
    proto_item_set_hidden(add_string(tree, hf_node, tvb, node));
    add_string(tree, hf_direction, tvb, direction);
    add_number(tree, hf_learned_in, tvb, facts->tunnelled->frame);
    col_append_fstr(pinfo->cinfo, COL_INFO, " [%s %s]", facts->uplink ? "from" : "to", node);
}

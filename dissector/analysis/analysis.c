/* Joins the analysis to Wireshark: the hook for each message, and a postdissector for each frame.
 */
#include "dissector/analysis/analysis.h"

#include <epan/prefs.h>
#include <epan/proto_data.h>

#include "conformance/audit/dialect.h"
#include "dissector/draft.h"
#include "dissector/hooks.h"

enum {
    DATA_KEY = 0x616e61, /* apart from the keys of the field decoding */
};

wmem_allocator_t *analysis_memory;
static int pmip_protocol;
static pmip_preference_bool complete_capture;

/* One dissection of one frame. */
struct visit {
    struct audited_frame audited; /* on the first pass only */
    bool had_message;
    proto_tree *message_tree;
};

static struct visit *visit_of(packet_info *pinfo, tvbuff_t *message)
{
    struct visit *visit = p_get_proto_data(pinfo->pool, pinfo, pmip_protocol, DATA_KEY);

    if (!visit) {
        visit = wmem_new0(pinfo->pool, struct visit);
        p_add_proto_data(pinfo->pool, pinfo, pmip_protocol, DATA_KEY, visit);
        if (!PINFO_FD_VISITED(pinfo))
            auditing_take(pinfo, message, &visit->audited);
    }
    return visit;
}

static struct frame_facts *facts_of(packet_info *pinfo)
{
    return p_get_proto_data(wmem_file_scope(), pinfo, pmip_protocol, DATA_KEY);
}

static struct frame_facts *facts_obtain(packet_info *pinfo)
{
    struct frame_facts *facts = facts_of(pinfo);

    if (!facts) {
        facts = wmem_new0(analysis_memory, struct frame_facts);
        p_add_proto_data(wmem_file_scope(), pinfo, pmip_protocol, DATA_KEY, facts);
    }
    return facts;
}

void pmip_analysis_message(tvbuff_t *message, packet_info *pinfo, proto_tree *pmip_tree)
{
    /* A message that an ICMP error quotes is not a transmission of its own. */
    if (pinfo->flags.in_error_pkt)
        return;

    struct visit *visit = visit_of(pinfo, message);

    if (visit->had_message || visit->audited.nodes_own)
        return;
    visit->had_message = true;
    visit->message_tree = pmip_tree;
    keys_show_verdict(message, pinfo, pmip_tree);
    if (!PINFO_FD_VISITED(pinfo)) {
        struct outline outline;

        outline_read(message, pinfo, &outline);
        facts_obtain(pinfo)->message = exchanges_take(pinfo, &outline, &visit->audited);
    }

    const struct frame_facts *facts = facts_of(pinfo);

    if (facts && facts->message && !auditing_is_nodes(facts->tunnel))
        show_message(facts->message, message, pinfo, pmip_tree);
}

static void finish_first_pass(packet_info *pinfo, const struct audited_frame *audited)
{
    struct frame_facts label = {0};

    if (audited->remarks)
        facts_obtain(pinfo)->remarks = audited->remarks;
    if (audited->tunnel)
        facts_obtain(pinfo)->tunnel = audited->tunnel;
    nodes_label(pinfo, audited->packet.bytes, &label);
    if (label.tunnelled) {
        struct frame_facts *facts = facts_obtain(pinfo);

        facts->tunnelled = label.tunnelled;
        facts->uplink = label.uplink;
    }
}

/* Findings come from here, because the audit may see a message where Wireshark gave up earlier. */
static int dissect_frame_end(tvbuff_t *tvb, packet_info *pinfo, proto_tree *root, void *data _U_)
{
    const struct visit *visit = visit_of(pinfo, NULL);

    if (!PINFO_FD_VISITED(pinfo))
        finish_first_pass(pinfo, &visit->audited);

    const struct frame_facts *facts = facts_of(pinfo);

    if (facts && !auditing_is_nodes(facts->tunnel)) {
        show_remarks(facts->remarks, tvb, pinfo, visit->message_tree ? visit->message_tree : root);
        if (facts->tunnelled)
            show_tunnel(facts, tvb, pinfo, root);
        statistics_offer(pinfo, facts);
    }
    /* Any other result would make every frame list this protocol among its layers. */
    return 0;
}

static void begin_capture(void)
{
    dialect_choose_draft(pmip_draft_type());
    auditing_end(); /* it uses the old keys */
    auditing_begin(complete_capture, keys_load());
}

static void end_capture(void)
{
    auditing_end();
    keys_free();
    exchanges_end();
    nodes_end();
    wmem_free_all(analysis_memory);
}

void pmip_analysis_register(int protocol)
{
    module_t *preferences = prefs_find_module("pmip");

    pmip_protocol = protocol;
    analysis_memory = wmem_allocator_new(WMEM_ALLOCATOR_BLOCK_FAST);
    table_seed(random_entropy());
    show_register(protocol);
    statistics_register();
    register_init_routine(begin_capture);
    register_cleanup_routine(end_capture);
    register_postdissector(register_dissector("pmip.analysis", dissect_frame_end, protocol));
    if (!preferences)
        preferences = prefs_register_protocol(protocol, NULL);
    keys_register(protocol, preferences);
    prefs_register_bool_preference(
        preferences, "complete", "The capture is complete",
        "No frame was missed or lost and no device restarted, so what only that could excuse is a "
        "finding instead of a note",
        &complete_capture);
}

void pmip_analysis_handoff(void)
{
    nodes_handoff();
}

#include <stdlib.h>

#include "conformance/audit/bindings.h"

static const struct rule_set *const rule_sets[] = {
    &format_rules,     &pbu_rules,
    &pba_rules,        &status_rules,
    &timestamp_rules,  &retransmission_rules,
    &binding_rules,    &handover_rules,
    &revocation_rules, &notification_rules,
    &flow_rules,       &draft_rules,
    &ipv4_rules,       &tunnel_rules,
    &heartbeat_rules,  &delegation_rules,
    &service_rules,    &multipath_rules,
    &protection_rules, &authentication_rules,
    &signature_rules,  &access_network_rules,
};

/* For each hook, those of the rule sets that have it, in their order and followed by NULL. */
static struct rule_set hooks[ARRAY_LENGTH(rule_sets) + 1];

#define GATHER_RULES(hook)                                          \
    for (size_t i = 0, count = 0; i < ARRAY_LENGTH(rule_sets); i++) \
        if (rule_sets[i]->hook)                                     \
    hooks[count++].hook = rule_sets[i]->hook

#define APPLY_RULES(hook, ...)                                       \
    for (const struct rule_set *rules = hooks; rules->hook; rules++) \
    rules->hook(__VA_ARGS__)

static void gather_rules(void)
{
    GATHER_RULES(message);
    GATHER_RULES(pbu);
    GATHER_RULES(pba);
    GATHER_RULES(initiate);
    GATHER_RULES(hack);
    GATHER_RULES(revocation);
    GATHER_RULES(notification);
    GATHER_RULES(upa);
    GATHER_RULES(draft);
}

struct audit *audit_new(const struct audit_listener *listener)
{
    struct audit *audit = memory_new(sizeof(*audit));

    gather_rules();
    audit->listener = *listener;
    return audit;
}

void audit_assume_complete(struct audit *audit)
{
    audit->complete = true;
}

void audit_miss_frames(struct audit *audit)
{
    audit->complete = false;
    audit->blind_frame = audit->frame + 1;
}

void audit_allow_merged(struct audit *audit)
{
    audit->clocks.may_differ = true;
}

void audit_assume_merged(struct audit *audit)
{
    audit->clocks.several = true;
}

void audit_allow_look_ahead(struct audit *audit, bool (*look_ahead)(void *context), void *context)
{
    audit->clocks.look_ahead = look_ahead;
    audit->clocks.context = context;
}

bool audit_shows_several_clocks(const struct audit *audit)
{
    return audit->clocks.several;
}

void audit_use_keys(struct audit *audit, struct key_file *keys)
{
    audit->protection.keys = keys;
}

struct audit_unread audit_unread(const struct audit *audit)
{
    return (struct audit_unread){audit->protection.unread, audit->cut_frames,
                                 fragments_incomplete(&audit->fragments)};
}

static void announce(struct audit *audit, const struct message *message, uint64_t request_frame)
{
    uint64_t on_link = request_frame ? links_take_reply(&audit->links, request_frame) : 0;

    if (audit->listener.message)
        audit->listener.message(audit->listener.context,
                                &(struct audit_message){
                                    .frame = audit->frame,
                                    .time = audit->time,
                                    .source = message->datagram.source,
                                    .destination = message->datagram.destination,
                                    .bytes = message->datagram.bytes,
                                    .content = &message->content,
                                    .damage = message->damage,
                                    .request_frame = request_frame,
                                    .link_request_frame = on_link,
                                });
}

static void apply_message_rules(struct audit *audit, const struct message *message)
{
    APPLY_RULES(message, audit, message);
}

static void take_pbu(struct audit *audit, const struct message *pbu)
{
    const struct request *previous;
    struct request *record = pairing_add(audit, pbu, &previous);

    if (pbu->proxy && message_is_readable(pbu))
        APPLY_RULES(pbu, audit, pbu, record, previous);
    pairing_trim(record);
}

/* RFC 5213 8.2: a home agent that knows nothing of proxies refuses without the P flag. */
static bool is_from_home_agent(const struct message *pba)
{
    return !pba->proxy && !mh_status_accepts(pba->content.status) &&
           !message_option(pba, MH_OPTION_HOME_PREFIX);
}

static void take_pba(struct audit *audit, const struct message *pba, struct match match)
{
    struct message room;
    struct exchange exchange = {NULL, pba, match.request, mh_status_accepts(pba->content.status)};
    bool paired = match.request && match.certain;

    if (paired) {
        const struct message *request = exchange.pbu = pairing_recall(match.request, &room);

        /* Two peers that both sum wrongly are each blamed once, for their own checksum. */
        if (request->bad_checksum && !pba->bad_checksum)
            audit_report(audit, "rfc6275/9.2/bad-checksum",
                         "it answers frame %ju, whose checksum is wrong", match.request->frame);
        else if (pba->proxy && !request->proxy)
            audit_report(audit, "rfc5213/8.2/proxy-flag-only-for-proxy",
                         "the P flag is set, but the PBU in frame %ju did not have it",
                         match.request->frame);
        paired = request->proxy && message_is_readable(request) &&
                 (message_is_sound(request) || pba->bad_checksum);
    }
    if (paired && is_from_home_agent(pba))
        audit_note(audit, "a refusal without the P flag: its sender may be a plain home agent");
    else if (paired || pba->proxy)
        APPLY_RULES(pba, audit, pba, paired ? &exchange : NULL);
    if (paired && exchange.accepted && pba->proxy && message_is_sound(pba)) {
        clocks_accept(audit, &exchange);
        copies_mark_acceptance(&audit->copies, match.request->frame);
    }
}

static void take_ack(struct audit *audit, const struct message *pba)
{
    struct match match = pairing_match(audit, pba);

    announce(audit, pba, match.request ? match.request->frame : 0);
    apply_message_rules(audit, pba);
    if (!pba->proxy && !(match.request && match.request->proxy))
        audit_note_once(audit, "an acknowledgement without the P flag is Mobile IPv6, not PMIPv6 "
                               "signalling: only its format is checked");
    else if (!match.request)
        pairing_explain_miss(audit, pba);

    uint64_t errors = audit->errors; /* a misplaced option does not make a reply useless */

    if (message_is_readable(pba))
        take_pba(audit, pba, match);
    if (!message_is_sound(pba))
        audit_lose_sight(audit);
    if (match.request)
        pairing_settle(audit, match.request, pba,
                       audit->errors > errors || pba->damage || pba->bad_checksum);
}

static void take_initiate(struct audit *audit, const struct message *message)
{
    initiates_add(&audit->initiates, audit->frame, message);
    APPLY_RULES(initiate, audit, message);
}

static void take_hack(struct audit *audit, const struct message *ack)
{
    const struct initiate *initiate = initiates_answer(&audit->initiates, ack);

    announce(audit, ack, initiate ? initiate->frame : 0);
    apply_message_rules(audit, ack);
    APPLY_RULES(hack, audit, ack, initiate);
}

static void take_revocation(struct audit *audit, const struct message *message)
{
    const struct revocation *bri = revocations_take(&audit->revocations, audit->frame, message);

    announce(audit, message, bri ? bri->frame : 0);
    apply_message_rules(audit, message);
    APPLY_RULES(revocation, audit, message, bri);
}

static void take_notification(struct audit *audit, const struct message *message)
{
    const struct initiate *earlier = initiates_find(&audit->notifications, message);

    APPLY_RULES(notification, audit, message, earlier);
    initiates_add(&audit->notifications, audit->frame, message);
}

static void take_upa(struct audit *audit, const struct message *ack)
{
    const struct initiate *notification = initiates_answer(&audit->notifications, ack);

    announce(audit, ack, notification ? notification->frame : 0);
    apply_message_rules(audit, ack);
    APPLY_RULES(upa, audit, ack, notification);
}

static void take_draft(struct audit *audit, const struct message *message)
{
    const struct draft_initiate *initiate =
        draft_initiates_take(&audit->draft_initiates, audit->frame, message);

    announce(audit, message, initiate ? initiate->frame : 0);
    apply_message_rules(audit, message);
    APPLY_RULES(draft, audit, message, initiate);
}

static void take_heartbeat(struct audit *audit, const struct message *message)
{
    announce(audit, message, heartbeats_take(&audit->heartbeats, audit->frame, message));
    apply_message_rules(audit, message);
}

static bool is_copy(struct audit *audit, const struct audit_packet *packet,
                    const struct message *message, uint64_t digest)
{
    struct repeat repeat;

    clocks_take(audit, packet);
    links_add(&audit->links, packet, message->datagram.hop_limit);
    if (copies_find(&audit->copies, packet, &message->datagram, digest, &repeat) &&
        clocks_is_copy(audit, message, &repeat)) {
        struct audit_copy copy = links_take_copy(&audit->links, repeat.frame);

        if (audit->listener.copy)
            audit->listener.copy(audit->listener.context, &copy);
        return true;
    }
    copies_add(&audit->copies, packet, &message->datagram, digest);
    return false;
}

static void take_message(struct audit *audit, const struct message *message)
{
    if (message->has_fields && message->content.type == MH_BINDING_ACK) {
        take_ack(audit, message);
        return;
    }
    if (message->has_fields && message->content.type == MH_HANDOVER_ACK) {
        take_hack(audit, message);
        return;
    }
    if (message->has_fields && message->content.type == MH_REVOCATION) {
        take_revocation(audit, message);
        return;
    }
    if (message->has_fields && message->content.type == MH_NOTIFICATION_ACK) {
        take_upa(audit, message);
        return;
    }
    if (message->has_fields && message->content.type == MH_HEARTBEAT) {
        take_heartbeat(audit, message);
        return;
    }
    if (message->has_fields && message->content.draft) {
        take_draft(audit, message);
        return;
    }
    announce(audit, message, 0);
    if (message->datagram.cut) {
        audit_note_once(audit, "messages that the snap length cuts short are counted, not audited");
        audit->cut_frames++;
        audit_lose_sight(audit);
        return;
    }
    apply_message_rules(audit, message);
    if (message->has_fields && message->content.type == MH_BINDING_UPDATE)
        take_pbu(audit, message);
    if (message->has_fields && message->content.type == MH_HANDOVER_INITIATE)
        take_initiate(audit, message);
    if (message->has_fields && message->content.type == MH_NOTIFICATION)
        take_notification(audit, message);
}

bool audit_take(struct audit *audit, const struct audit_packet *packet)
{
    struct datagram datagram;
    struct message room;

    audit->frame = packet->frame;
    audit->time = packet->time;
    if (!datagram_read(audit, packet, &datagram))
        return false;

    /* In this order, each table's memory is on its way while other work is done. */
    uint64_t digest = copies_expect(&audit->copies, &datagram);
    const struct message *message = pairing_read(audit, &datagram, &room);

    if (is_copy(audit, packet, message, digest))
        audit_note_once(audit, "the capture shows messages more than once: each counts once");
    else
        take_message(audit, message);
    return true;
}

void audit_finish(struct audit *audit)
{
    fragments_finish(&audit->fragments, audit);
    pairing_finish(audit);
    audit_count_further_notes(audit);
    protection_free(&audit->protection);
    copies_free(&audit->copies);
    links_free(&audit->links);
    bindings_free(audit);
    free(audit);
}

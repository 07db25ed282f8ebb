/* The BRI and the BRA (RFC 5846). */
#include "conformance/audit/engine.h"

enum {
    RESERVED_FLAGS = 0x1fff,
    FIRST_TESTING_TRIGGER = 250,
};

/* Whether the capture shows the first address as a MAG of the second, and never the reverse. */
static bool registers_with(const struct audit *audit, const struct in6_addr *one,
                           const struct in6_addr *other)
{
    return pairing_has_pbus(audit, one, other) && !pairing_has_pbus(audit, other, one);
}

static void check_trigger(struct audit *audit, const struct mh_message *content)
{
    uint8_t trigger = content->status;

    if (trigger >= FIRST_TESTING_TRIGGER)
        return;
    if (!(content->flags & MH_REVOCATION_GLOBAL)) {
        if (trigger > MH_TRIGGER_OUT_OF_SYNC)
            audit_report(audit, "rfc5846/6.1.1/node-trigger",
                         "the G flag is clear, but trigger %u is not one for a node", trigger);
    } else if (trigger != MH_TRIGGER_PEER_POLICY && trigger != MH_TRIGGER_LOCAL_POLICY) {
        audit_report(audit, "rfc5846/6.1.1/global-trigger",
                     "the G flag is set, but trigger %u is not a global one", trigger);
    }
}

static bool is_global(const struct mh_message *content, enum mh_trigger trigger)
{
    return content->flags & MH_REVOCATION_GLOBAL && content->status == trigger;
}

/* 5.1 wants an identifier with every P flag, yet 8.1 forbids one in the LMA's per-peer BRI. */
static void check_subject(struct audit *audit, const struct message *message, bool from_lma,
                          bool from_mag)
{
    const struct mh_message *content = &message->content;
    bool named = message_option(message, MH_OPTION_NODE_IDENTIFIER);
    struct bytes name = message_identifier(message);

    if (is_global(content, MH_TRIGGER_PEER_POLICY)) {
        if (from_lma && content->option_count)
            audit_report(audit, "rfc5846/8.1/per-peer-without-options",
                         "the LMA's per-peer revocation has the %s option",
                         mh_option_format(content->options[0].type)->name);
        if (from_mag && !named)
            audit_report(audit, "rfc5846/9.2/identity", "the MAG does not give its identity");
    } else if (!named) {
        audit_report(audit, "rfc5846/5.1/identifier", "the BRI has the P flag, but no identifier");
    } else if (from_lma && is_global(content, MH_TRIGGER_LOCAL_POLICY) &&
               !(name.size && memchr(name.data, '@', name.size))) {
        audit_report(audit, "rfc5846/8.1/realm", "the identifier has no \"@\", and so no realm");
    }
}

/* 5.1, 6.1.1, 8.1 */
static void check_ipv4(struct audit *audit, const struct message *message, bool from_lma)
{
    bool flagged = message->content.flags & MH_REVOCATION_IPV4_ONLY;
    bool proxy_option = message_option(message, MH_OPTION_IPV4_REQUEST);
    bool node_option = message_option(message, MH_OPTION_IPV4_HOME_ADDRESS);

    if ((proxy_option || node_option) && !flagged)
        audit_report(audit, "rfc5846/5.1/ipv4-options",
                     "the BRI has an IPv4 address, but no V flag");
    else if (message->proxy ? node_option : proxy_option)
        audit_report(audit, "rfc5846/5.1/ipv4-options",
                     "the BRI's IPv4 option is the one for a P flag that is %s",
                     message->proxy ? "clear" : "set");
    else if (flagged && !proxy_option && !node_option)
        audit_report(audit, "rfc5846/6.1.1/ipv4-only",
                     "the BRI has the V flag, but no IPv4 address");
    else if (flagged && from_lma && message_option(message, MH_OPTION_HOME_PREFIX))
        audit_report(audit, "rfc5846/6.1.1/ipv4-only",
                     "the LMA's BRI has the V flag, and a prefix");
}

static void check_bri(struct audit *audit, const struct message *message)
{
    const struct datagram *datagram = &message->datagram;
    bool from_lma = registers_with(audit, &datagram->destination, &datagram->source);
    bool from_mag = registers_with(audit, &datagram->source, &datagram->destination);

    if (!message->proxy && (from_lma || from_mag || message_option(message, MH_OPTION_HOME_PREFIX)))
        audit_report(audit, "rfc5846/6.1.1/proxy-flag",
                     "the BRI is about proxy bindings, but has no P flag");
    if (message_is_readable(message))
        check_ipv4(audit, message, from_lma);
    check_trigger(audit, &message->content);
    if (message->proxy && message_is_readable(message) && !message->for_group)
        check_subject(audit, message, from_lma, from_mag);
}

static void check_echo(struct audit *audit, const struct mh_message *bra,
                       const struct revocation *bri)
{
    const char *excuse = bri->answers > 1 ? "the capture missed its BRI" : NULL;
    unsigned missing = bri->flags & ~bra->flags;

    if (missing & MH_REVOCATION_PROXY)
        audit_suspect(audit, "rfc5846/6.1.2/proxy-flag", excuse,
                      "the BRA lacks the P flag of the BRI in frame %ju", bri->frame);
    if (missing & MH_REVOCATION_IPV4_ONLY)
        audit_suspect(audit, "rfc5846/6.1.2/ipv4-only-flag", excuse,
                      "the BRA lacks the V flag of the BRI in frame %ju", bri->frame);
    if (missing & MH_REVOCATION_GLOBAL)
        audit_suspect(audit, "rfc5846/6.1.2/global-flag", excuse,
                      "the BRA lacks the G flag of the BRI in frame %ju", bri->frame);
}

static void check_ack(struct audit *audit, const struct message *bra, const struct revocation *bri)
{
    uint8_t status = bra->content.status;

    if (status > (mh_status_accepts(status) ? MH_BRA_PARTIAL : MH_BRA_PROXY_UNSUPPORTED))
        audit_report(audit, "rfc5846/6.1.2/valid-status", "status %u is not assigned", status);
    if (message_is_readable(bra) && message_option(bra, MH_OPTION_HOME_PREFIX) &&
        !message_option(bra, MH_OPTION_NODE_IDENTIFIER))
        audit_report(audit, "rfc5846/5.2/identifier-with-prefix",
                     "the BRA names a prefix, but no node");
    if (!bri)
        audit_note(audit, "the BRI that this BRA answers is not in the capture");
    else if (bri->bad_checksum && !bra->bad_checksum)
        audit_suspect(audit, "rfc5846/6.1.2/no-answer-when-discarded",
                      "the capture missed a retransmission",
                      "it answers frame %ju, whose checksum is wrong", bri->frame);
    else
        check_echo(audit, &bra->content, bri);
}

static void take_revocation(struct audit *audit, const struct message *message,
                            const struct revocation *bri)
{
    const struct mh_message *content = &message->content;
    struct reader options = message_options(message);

    if (content->revocation_type == MH_REVOCATION_INDICATION) {
        check_bri(audit, message);
    } else if (content->revocation_type == MH_REVOCATION_ACK) {
        check_ack(audit, message, bri);
    } else {
        audit_report(audit, "rfc5846/6.1.1/format", "the revocation type is %u, not 1 or 2",
                     content->revocation_type);
        return;
    }
    if (content->flags & RESERVED_FLAGS)
        audit_report(audit, "rfc5846/5/reserved-zero", "the reserved flag bits 0x%x are set",
                     content->flags & RESERVED_FLAGS);
    for (struct mh_tlv tlv; mh_read_tlv(&options, &tlv) == MH_WALK_OPTION;)
        format_check_option(audit, &tlv);
}

const struct rule_set revocation_rules = {.revocation = take_revocation};

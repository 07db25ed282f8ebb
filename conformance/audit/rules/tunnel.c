/* Signalling over IPv4 (RFC 5844 4), and the negotiation of GRE and the TLV header (RFC 5845). */
#include "conformance/audit/engine.h"
#include "wire/ipv4.h"

enum {
    GRE_OPTION_WITHOUT_KEY = 2,
    GRE_OPTION_WITH_KEY = 6,
};

static void check_checksums(struct audit *audit, const struct datagram *datagram, const char *id)
{
    const uint8_t *field = datagram->bytes.data + MH_CHECKSUM_OFFSET;

    if (field[0] || field[1])
        audit_report(audit, id, "in UDP, the Mobility Header has the checksum 0x%02x%02x, not zero",
                     field[0], field[1]);
    else if (datagram->no_udp_checksum)
        audit_report(audit, id, "the UDP header has no checksum, so nothing guards the message");
}

static void check_gre_option(struct audit *audit, const struct mh_tlv *tlv)
{
    struct reader data = reader_on(tlv->data);

    if (tlv->data.size != GRE_OPTION_WITHOUT_KEY && tlv->data.size != GRE_OPTION_WITH_KEY)
        audit_report(audit, "rfc5845/6.1/option-format",
                     "the GRE Key option has length %zu, not 2 or 6", tlv->data.size);
    else if (tlv->offset % 4)
        audit_report(audit, "rfc5845/6.1/option-format",
                     "the GRE Key option is at offset %zu, not 4n", tlv->offset);
    else if (read_u16(&data))
        audit_report(audit, "rfc5845/6.1/reserved-zero",
                     "the GRE Key option's reserved field is not zero");
}

static void take_message(struct audit *audit, const struct message *message)
{
    bool pbu = message->content.type == MH_BINDING_UPDATE;

    if (!message->proxy || (!pbu && message->content.type != MH_BINDING_ACK))
        return;
    if (message->datagram.in_udp)
        check_checksums(audit, &message->datagram,
                        pbu ? "rfc5844/4.2.2.1/checksums" : "rfc5844/4.1.3.2/checksums");
    if (!MESSAGE_CARRIES(message, MH_OPTION_GRE_KEY))
        return;

    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == MH_OPTION_GRE_KEY)
            check_gre_option(audit, &tlv);
}

static void check_ports(struct audit *audit, const struct exchange *exchange)
{
    const struct datagram *request = &exchange->pbu->datagram;
    const struct datagram *pba = &exchange->pba->datagram;

    if (request->in_udp && pba->in_udp &&
        (pba->source_port != UDP_PORT_SIGNALLING || pba->destination_port != request->source_port))
        audit_report(audit, "rfc5844/4.1.3.2/ports",
                     "the PBA goes from port %u to %u, but frame %ju went from %u to %u",
                     pba->source_port, pba->destination_port, exchange->record->frame,
                     request->source_port, request->destination_port);
}

/* An LMA that leaves the option out altogether does not know it (RFC 5845 4.2). */
static void check_keys(struct audit *audit, const struct exchange *exchange)
{
    const struct mh_option *asked = message_option(exchange->pbu, MH_OPTION_GRE_KEY);
    const struct mh_option *given = message_option(exchange->pba, MH_OPTION_GRE_KEY);

    if (!asked || !given || !exchange->accepted || message_is_deregistration(exchange->pbu) ||
        asked->gre.has_key == given->gre.has_key)
        return;
    audit_report(audit, asked->gre.has_key ? "rfc5845/5.2/uplink-key" : "rfc5845/5.2/no-key",
                 "frame %ju has %s downlink key, but the PBA has %s uplink key",
                 exchange->record->frame, asked->gre.has_key ? "a" : "no",
                 asked->gre.has_key ? "no" : "an");
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    if (pba->content.status == MH_STATUS_GRE_NOT_REQUIRED && message_option(pba, MH_OPTION_GRE_KEY))
        audit_report(audit, "rfc5845/5.2/not-required-without-option",
                     "the PBA says that GRE is not required, yet has a GRE Key option");
    else if (exchange)
        check_keys(audit, exchange);
    if (!exchange)
        return;
    check_ports(audit, exchange);
    if (pba->content.flags & MH_ACK_TLV_HEADER &&
        !(exchange->pbu->content.flags & MH_UPDATE_TLV_HEADER))
        audit_report(audit, "rfc5845/7.2/no-unasked-flag",
                     "the PBA has the T flag, but frame %ju does not", exchange->record->frame);
}

const struct rule_set tunnel_rules = {.message = take_message, .pba = take_pba};

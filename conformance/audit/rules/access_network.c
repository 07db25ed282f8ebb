/* The Access Network Identifier option of a PBU, and its echo in the PBA (RFC 6757 3, 4.2). */
#include "wire/access_network.h"
#include "conformance/audit/engine.h"

static void take_message(struct audit *audit, const struct message *message)
{
    if (message->content.type != MH_BINDING_UPDATE || !message->proxy ||
        !MESSAGE_CARRIES(message, MH_OPTION_ACCESS_NETWORK))
        return;

    struct reader reader = message_options(message);
    struct mh_access_network network;
    size_t count = 0;

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        if (tlv.type != MH_OPTION_ACCESS_NETWORK)
            continue;
        if (++count > 1)
            audit_report(audit, "rfc6757/3/well-formed",
                         "a second Access Network Identifier option stands at offset %zu",
                         tlv.offset);
        else if (!tlv.data.size || !mh_read_access_network(tlv.data, &network))
            audit_report(audit, "rfc6757/3/well-formed",
                         "the Access Network Identifier option at offset %zu has %s", tlv.offset,
                         tlv.data.size ? "a malformed or repeated sub-option" : "no sub-option");
    }
}

/* The data of a sub-option in the message's first such option. Empty without one. */
static struct bytes suboption_of(const struct message *message, enum mh_ani_type type)
{
    struct reader options = message_options(message);

    for (struct mh_tlv option; mh_read_tlv(&options, &option) == MH_WALK_OPTION;) {
        if (option.type != MH_OPTION_ACCESS_NETWORK)
            continue;

        struct reader suboptions = reader_on(option.data);

        for (struct mh_tlv tlv; mh_read_element(&suboptions, &tlv) == MH_WALK_OPTION;)
            if (tlv.type == type)
                return tlv.data;
        break;
    }
    return (struct bytes){0};
}

/* A missing echo is no fault, since a capture does not show which sub-options the LMA supports. */
static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    if (!exchange || !MESSAGE_CARRIES(pba, MH_OPTION_ACCESS_NETWORK))
        return;
    for (enum mh_ani_type type = MH_ANI_NETWORK; type <= MH_ANI_OPERATOR; type++) {
        struct bytes sent = suboption_of(exchange->pbu, type), returned = suboption_of(pba, type);

        if (sent.size && returned.size && !bytes_equal(sent, returned))
            audit_report(audit, "rfc6757/4.2/unaltered",
                         "the PBA's access network sub-option %d differs from that of frame %ju",
                         type, exchange->record->frame);
    }
}

const struct rule_set access_network_rules = {.message = take_message, .pba = take_pba};

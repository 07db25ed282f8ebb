/* Faults of signalling over IPv4, and of the negotiation of a tunnel. */
#include "conformance/audit/tests/examples.h"
#include "wire/ipv4.h"

STORY(pbu_with_checksum)
{
    scene_move_to_ipv4();
    draft_attachment();
    scene.request.patch_offset = MH_CHECKSUM_OFFSET;
    scene.request.patch = wrong;
    send_pbu();
}

STORY(reply_without_udp_checksum)
{
    uint8_t bytes[MH_MAX_SIZE];
    struct writer packet = WRITER_ON(bytes);

    scene_move_to_ipv4();
    draft_attachment();
    draft_pba(MH_STATUS_ACCEPTED);
    write_bytes(&packet, draft_packet(&scene.reply));
    /* Its legal neighbour has the unfinished checksum that offloading leaves in a capture. */
    write_number_at(&packet, IPV4_HEADER_SIZE + UDP_HEADER_SIZE - 2, wrong ? 0 : 1, 2);
    scene_capture(written(&packet), packet.size);
}

STORY(reply_to_other_port)
{
    scene_move_to_ipv4();
    draft_attachment();
    draft_pba(MH_STATUS_ACCEPTED);
    scene.reply.port = wrong ? UDP_PORT_DATA : UDP_PORT_SIGNALLING;
    send_pba();
}

static struct mh_option *raw_gre_option(struct bytes data)
{
    struct mh_option *option = mh_add(draft_attachment(), MH_OPTION_GRE_KEY);

    option->raw = true;
    option->bytes = data;
    return option;
}

STORY(gre_option_size)
{
    raw_gre_option((struct bytes){(uint8_t[6]){0}, wrong ? 4 : 6});
    send_pbu();
}

STORY(gre_option_misplaced)
{
    mh_add(draft_attachment(), MH_OPTION_GRE_KEY)->misalignment = wrong ? 2 : 4;
    send_pbu();
}

STORY(gre_option_reserved)
{
    raw_gre_option((struct bytes){(uint8_t[2]){0, wrong}, 2});
    send_pbu();
}

/* The detail says whether the PBU has a key. */
STORY(key_not_mirrored)
{
    mh_add(draft_attachment(), MH_OPTION_GRE_KEY)->gre.has_key = detail;
    mh_obtain(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_GRE_KEY)->gre.has_key = detail != wrong;
    send_pba();
}

STORY(unneeded_gre_with_option)
{
    mh_add(draft_attachment(), MH_OPTION_GRE_KEY);

    struct mh_message *pba = draft_pba(MH_STATUS_GRE_NOT_REQUIRED);

    if (!wrong)
        mh_remove(pba, MH_OPTION_GRE_KEY);
    send_pba();
}

STORY(unasked_tlv_header)
{
    scene_move_to_ipv4();
    draft_attachment()->flags |= MH_UPDATE_FORCE_UDP | (wrong ? 0 : MH_UPDATE_TLV_HEADER);
    draft_pba(MH_STATUS_ACCEPTED)->flags |= MH_ACK_TLV_HEADER;
    send_pba();
}

const struct example tunnel_examples[] = {
    FINDING("rfc5844/4.2.2.1/checksums", pbu_with_checksum, 0),
    FINDING("rfc5844/4.1.3.2/checksums", reply_without_udp_checksum, 0),
    FINDING("rfc5844/4.1.3.2/ports", reply_to_other_port, 0),
    FINDING("rfc5845/6.1/option-format", gre_option_size, 0),
    FINDING("rfc5845/6.1/option-format", gre_option_misplaced, 0),
    FINDING("rfc5845/6.1/reserved-zero", gre_option_reserved, 0),
    FINDING("rfc5845/5.2/uplink-key", key_not_mirrored, true),
    FINDING("rfc5845/5.2/no-key", key_not_mirrored, false),
    FINDING("rfc5845/5.2/not-required-without-option", unneeded_gre_with_option, 0),
    FINDING("rfc5845/7.2/no-unasked-flag", unasked_tlv_header, 0),
    {0},
};

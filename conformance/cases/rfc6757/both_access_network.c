/* RFC 6757 4: the MAG describes the access network in each PBU, and the LMA returns it. */
#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"
#include "conformance/runner/habits.h"
#include "wire/access_network.h"

#define ACCESS_NETWORK .mode = "access-network"

enum {
    PBU_OPTIONS_OFFSET = 12
};

/* Each access point has a place of its own, so that an echo of an earlier PBU shows. */
static struct packet *at_access_point(int number, struct packet *pbu)
{
    struct writer storage = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};

    remove_option(pbu, MH_OPTION_ACCESS_NETWORK);
    mh_add_access_network(
        &pbu->message, &storage,
        &(struct mh_access_network){.name = bytes_of_string("campus"),
                                    .name_is_utf8 = true,
                                    .access_point = bytes_of_string(memory_format("ap-%d", number)),
                                    .has_location = true,
                                    .latitude = -33 * MH_DEGREE - number,
                                    .longitude = 151 * MH_DEGREE + number,
                                    .operator_type = MH_OPERATOR_REALM,
                                    .operator_id = bytes_of_string("example.org")});
    return pbu;
}

static struct packet *with_all_options(const struct packet *packet)
{
    struct packet *whole = memory_copy(packet, sizeof(*packet));

    packet_read_all_options(whole);
    return whole;
}

/* The sub-option's data. Empty without one. */
static struct bytes suboption_of(const struct packet *packet, enum mh_ani_type type)
{
    struct reader reader = reader_on(expect_option(packet, MH_OPTION_ACCESS_NETWORK)->bytes);

    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type == type)
            return tlv.data;
    return (struct bytes){0};
}

static void omit_option(struct packet *packet)
{
    if (!is_pba_from_lma(packet) && !is_pbu_from_mag(packet))
        return;
    packet_read_all_options(packet);
    remove_option(packet, MH_OPTION_ACCESS_NETWORK);
}

static void return_other_access_point(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        at_access_point(99, packet);
}

CASE(echo, "rfc6757/4.2/echo", "Each acceptance returns the PBU's sub-options unchanged",
     &against_lma,
     {{"rfc6757/4.2/echo", omit_option}, {"rfc6757/4.2/unaltered", return_other_access_point}},
     ACCESS_NETWORK, .also = {&on_refresh, &on_handover, &on_deregistration})
{
    struct packet *pbu = at_access_point(2, reach_state(at_access_point(1, valid_pbu())).pbu);

    presume_but_distort();

    const struct packet *pba = with_all_options(expect_accepted(exchange(pbu)));

    for (enum mh_ani_type type = MH_ANI_NETWORK; type <= MH_ANI_OPERATOR; type++) {
        judge();

        struct bytes sent = suboption_of(pbu, type), returned = suboption_of(pba, type);

        expect_that(pba, returned.size, text_format("sub-option %d", type).string, "none");
        judge_by("rfc6757/4.2/unaltered");
        expect_that(pba, bytes_equal(sent, returned),
                    text_format("sub-option %d with %s", type, text_hex(sent).string).string, "%s",
                    text_hex(returned).string);
    }
}

CASE(removal, "rfc6757/4.2/remove", "After a PBU without the option, the PBA has none",
     &against_lma, {{"rfc6757/4.2/remove", return_other_access_point}}, ACCESS_NETWORK)
{
    const struct session *session = establish(at_access_point(1, valid_pbu()));

    expect_option(with_all_options(session->pba), MH_OPTION_ACCESS_NETWORK);
    habits_leave_out(MH_OPTION_ACCESS_NETWORK);
    presume_but_distort();

    const struct packet *pba =
        expect_accepted(exchange(without(MH_OPTION_ACCESS_NETWORK, refresh_of(session))));

    judge();
    expect_no_option(with_all_options(pba), MH_OPTION_ACCESS_NETWORK);
}

CASE(every_pbu, "rfc6757/4.1/every-pbu", "A PBU has the Access Network Identifier", &against_mag,
     {{"rfc6757/4.1/every-pbu", omit_option}}, ACCESS_NETWORK,
     .also = {&mag_on_refresh, &mag_on_deregistration})
{
    expect_option(with_all_options(judge_pbu_of_state()), MH_OPTION_ACCESS_NETWORK);
}

static void describe_as(struct packet *packet, struct bytes suboptions)
{
    if (is_pbu_from_mag(packet))
        *option(packet, MH_OPTION_ACCESS_NETWORK) =
            (struct mh_option){.type = MH_OPTION_ACCESS_NETWORK, .raw = true, .bytes = suboptions};
}

static void name_no_network(struct packet *packet)
{
    static const uint8_t nameless[] = {MH_ANI_NETWORK, 5, 0x80, 0, 2, 'a', 'p'};

    describe_as(packet, (struct bytes){nameless, sizeof(nameless)});
}

static void name_other_network(struct packet *packet)
{
    static const uint8_t other[] = {MH_ANI_NETWORK, 5, 0x80, 2, '?', '?', 0};

    describe_as(packet, (struct bytes){other, sizeof(other)});
}

CASE(content, "rfc6757/3/well-formed", "The option is well formed, and names the link's network",
     &against_mag,
     {{"rfc6757/3/well-formed", name_no_network},
      {"rfc6757/3.1.1/network-name", name_other_network}},
     ACCESS_NETWORK)
{
    const char *name = access_link(PORT_FIRST_ACCESS)->network_name;
    const struct packet *pbu = judge_pbu_of_state();
    struct reader options = {.bytes = pbu->payload, .offset = PBU_OPTIONS_OFFSET};
    struct mh_access_network network = {0};
    size_t count = 0;

    for (struct mh_tlv tlv; mh_read_tlv(&options, &tlv) == MH_WALK_OPTION;) {
        if (tlv.type != MH_OPTION_ACCESS_NETWORK)
            continue;
        expect_that(pbu, ++count == 1, "one Access Network Identifier", "several");
        expect_that(pbu, tlv.data.size && mh_read_access_network(tlv.data, &network),
                    "well-formed sub-options", "%s", text_hex(tlv.data).string);
    }
    if (!count)
        inconclusive("the PBU has no Access Network Identifier");
    if (!name || !network.name.size)
        return;
    judge_by("rfc6757/3.1.1/network-name");
    expect_that(pbu, bytes_equal(network.name, bytes_of_string(name)),
                text_format("the network name \"%s\"", name).string, "\"%s\"",
                text_escape(network.name).string);
}

/* RFC 5213 8 and RFC 6275 6: what an LMA must overlook in a PBU, and how it lays out its PBA. */
#include "conformance/peers/mag/mag.h"

enum {
    UNASSIGNED_OPTION = 200,
    UNASSIGNED_FLAGS = 0x0003,
    ACK_FIXED_SIZE = 12,
};

static const uint8_t ones[] = {0xff, 0xff, 0xff, 0xff, 0xff};

/* The witness shows first that a plain PBU would do. */
static void expect_overlooked(const struct packet *pbu)
{
    expect_accepted(exchange(initial_pbu("mag1", "witness")));
    judge();
    expect_accepted(exchange(pbu));
}

/* In front, so that an LMA which stops there misses the options that it needs. */
static struct packet *beginning_with(uint8_t type, struct packet *pbu)
{
    struct mh_message *message = &pbu->message;

    mh_add(message, type);
    memmove(message->options + 1, message->options,
            (message->option_count - 1) * sizeof(*message->options));
    message->options[0] = (struct mh_option){.type = type, .bytes = {ones, sizeof(ones)}};
    return pbu;
}

PBA_DISTORTION(stop_reading, pba->message.status = MH_STATUS_MISSING_IDENTIFIER)

CASE(unknown_option, "rfc5213/8.1/unknown-option", "An unknown option is skipped", &against_lma,
     {{"rfc5213/8.1/unknown-option", stop_reading},
      {"rfc6275/6.2.1/unknown-option", refuse_refresh}})
{
    static const size_t sizes[] = {0, 1, UINT8_MAX};
    const struct session *session = establish(valid_pbu());

    expect_accepted(exchange(refresh_of(session)));
    expect_overlooked(beginning_with(UNASSIGNED_OPTION, valid_pbu()));
    judge_by("rfc6275/6.2.1/unknown-option");
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        struct packet *pbu = beginning_with(UNASSIGNED_OPTION, refresh_of(session));

        pbu->message.options[0].bytes = (struct bytes){memory_new(UINT8_MAX), sizes[i]};
        *mh_add(&pbu->message, UNASSIGNED_OPTION) = pbu->message.options[0];
        expect_same_session(exchange(pbu), session);
    }
}

CASE(padding_ignored, "rfc6275/6.2.3/lma-padding-ignored", "Padding is skipped whatever it holds",
     &against_lma, {{"rfc6275/6.2.3/padding-ignored", stop_reading}})
{
    expect_overlooked(beginning_with(MH_OPTION_PADN, valid_pbu()));
}

CASE(any_order, "rfc5213/8.1/any-order", "The options may come in reverse order", &against_lma,
     {{"rfc5213/8.1/any-order", stop_reading}})
{
    const struct mh_message *usual = &valid_pbu()->message;
    struct packet *pbu = valid_pbu();

    for (size_t i = 0; i < usual->option_count; i++)
        pbu->message.options[i] = usual->options[usual->option_count - 1 - i];
    expect_overlooked(pbu);
}

CASE(header_reserved, "rfc6275/6.1.1/lma-reserved-ignored",
     "The Mobility Header's reserved octet is ignored", &against_lma,
     {{"rfc6275/6.1.1/reserved-ignored", refuse_anyway}})
{
    struct packet *pbu = valid_pbu();

    pbu->flaws.reserved = 0xff;
    expect_overlooked(pbu);
}

CASE(flags_reserved, "rfc6275/6.1.7/reserved-ignored", "A PBU's unassigned flags are ignored",
     &against_lma, {{"rfc6275/6.1.7/reserved-ignored", refuse_anyway}})
{
    struct packet *pbu = valid_pbu();

    pbu->message.flags |= UNASSIGNED_FLAGS;
    expect_overlooked(pbu);
}

/*
 * The reserved field of each of these options is the first `size` octets of its data. RFC 7864 4.1
 * has since made the first bit of a prefix option its L flag.
 */
static void fill_reserved_field(struct mh_option *altered, size_t size)
{
    struct writer data = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};

    mh_option_format(altered->type)->write(&data, altered);
    memcpy(data.data, ones, size);
    if (altered->type == MH_OPTION_HOME_PREFIX && has_feature("flow-mobility"))
        data.data[0] &= (uint8_t)~MH_PREFIX_OFF_LINK;
    altered->raw = true;
    altered->bytes = written(&data);
}

static void expect_reserved_ignored(uint8_t type, size_t size)
{
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = refresh_of(session);
    struct mh_option plain = *option(pbu, type);

    for (size_t i = 0; i < pbu->message.option_count; i++)
        if (pbu->message.options[i].type == type)
            fill_reserved_field(&pbu->message.options[i], size);
    /* An LMA that never repeats the option has another fault than this one. */
    if (type != MH_OPTION_HOME_PREFIX)
        expect_echo(session->pba, session->pbu, type);
    judge();

    const struct packet *pba = exchange(pbu);

    expect_same_session(pba, session);
    if (type != MH_OPTION_HOME_PREFIX)
        expect_same_option(pba, &plain);
}

CASE(prefix_reserved, "rfc5213/8.3/lma-reserved-ignored",
     "The prefix option's reserved field is ignored", &against_lma,
     {{"rfc5213/8.3/reserved-ignored", refuse_anyway}})
{
    expect_reserved_ignored(MH_OPTION_HOME_PREFIX, 1);
}

CASE(handoff_reserved, "rfc5213/8.4/lma-reserved-ignored",
     "The handoff indicator's reserved field is ignored", &against_lma,
     {{"rfc5213/8.4/reserved-ignored", refuse_anyway}})
{
    expect_reserved_ignored(MH_OPTION_HANDOFF, 1);
}

CASE(technology_reserved, "rfc5213/8.5/lma-reserved-ignored",
     "The access technology option's reserved field is ignored", &against_lma,
     {{"rfc5213/8.5/reserved-ignored", refuse_anyway}})
{
    expect_reserved_ignored(MH_OPTION_TECHNOLOGY, 1);
}

CASE(link_layer_reserved, "rfc5213/8.6/lma-reserved-ignored",
     "The link-layer identifier's reserved field is ignored", &against_lma,
     {{"rfc5213/8.6/reserved-ignored", refuse_anyway}})
{
    expect_reserved_ignored(MH_OPTION_LINK_LAYER, 2);
}

static bool is_pba_to_mag(const struct packet *pba, const void *pbu)
{
    return pba->message.sequence == ((const struct packet *)pbu)->message.sequence &&
           pba->message.flags & MH_ACK_PROXY;
}

CASE(proxy_flag_only_for_proxy, "rfc5213/8.2/proxy-flag-only-for-proxy",
     "A PBU without the P flag gets no PBA with it", &against_lma,
     {{"rfc5213/8.2/proxy-flag-only-for-proxy", answer_anyway}})
{
    struct packet *pbu = valid_pbu();

    pbu->message.flags &= (uint16_t)~MH_UPDATE_PROXY;
    judge();
    pbu = send_pbu(pbu);
    let_lma_catch_up();
    expect_none(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .test = is_pba_to_mag,
                      .argument = pbu),
                "PBA with the P flag");
}

/* The audit checks the rest of what an LMA sends. */

static const struct packet *pba_with_every_option(void)
{
    struct packet *pbu = valid_pbu();

    option(pbu, MH_OPTION_LINK_LOCAL);
    presume_but_distort();

    const struct packet *pba = exchange(pbu);

    judge();
    return pba;
}

PBA_DISTORTION(misalign_timestamp, option(pba, MH_OPTION_TIMESTAMP)->misalignment = 2)

CASE(alignment, "rfc6275/6.2.1/lma-alignment", "The options of a PBA are aligned", &against_lma,
     {{"rfc6275/6.2.1/alignment", misalign_timestamp}})
{
    static const uint8_t ruled[] = {MH_OPTION_HOME_PREFIX, MH_OPTION_LINK_LOCAL,
                                    MH_OPTION_TIMESTAMP};
    const struct packet *pba = pba_with_every_option();

    for (size_t i = 0; i < ARRAY_LENGTH(ruled); i++) {
        const struct mh_option_format *format = mh_option_format(ruled[i]);

        MH_EACH_OPTION(each, &pba->message, ruled[i])
            expect_that(pba, each->offset % format->multiple == format->remainder,
                        text_format("the %s option at %un+%u", format->name, format->multiple,
                                    format->remainder)
                            .string,
                        "offset %u", each->offset);
    }
}

PBA_DISTORTION(pad_octet_by_octet,
               (mh_add(&pba->message, MH_OPTION_PAD1), mh_add(&pba->message, MH_OPTION_PAD1)))

CASE(prefer_padn, "rfc6275/6.2.2/lma-prefer-padn", "A PBA has no run of Pad1 options", &against_lma,
     {{"rfc6275/6.2.2/prefer-padn", pad_octet_by_octet}})
{
    const struct packet *pba = pba_with_every_option();
    struct reader reader = reader_on(pba->payload);
    uint8_t previous = MH_OPTION_PADN;

    read_bytes(&reader, ACK_FIXED_SIZE);
    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION; previous = tlv.type)
        expect_that(pba, tlv.type != MH_OPTION_PAD1 || previous != MH_OPTION_PAD1,
                    "one PadN for two or more octets", "a second Pad1 at offset %zu", tlv.offset);
}

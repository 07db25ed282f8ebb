/* Vendor context, of which there is more than one message holds (RFC 5949 6). */
#include "conformance/peers/neighbour/neighbour.h"

/* The node's items in the mode. Each byte of an item's data equals its subtype. */
enum {
    DOCUMENTATION_VENDOR = 32473,
    ITEMS = 12,
    ITEM_SIZE = 200,
    ALL_ITEMS = (1 << (ITEMS + 1)) - 2, /* a set, with a bit for each subtype from 1 on */
    MAX_PIECES = 64,
    /* What the neighbour transfers. */
    FOREIGN_PIECES = 6,
    FOREIGN_ITEMS_PER_PIECE = 8,
};

#define VENDOR_CONTEXT .mode = "fast-handover-vendor-context"

/* The set of the node's items that the message has, with the right data. */
static unsigned items_in(const struct packet *message)
{
    uint8_t data[ITEM_SIZE];
    unsigned set = 0;

    MH_EACH_OPTION(each, &message->message, MH_OPTION_VENDOR) {
        memset(data, each->vendor.subtype, sizeof(data));
        if (each->vendor.id == DOCUMENTATION_VENDOR && each->vendor.subtype <= ITEMS &&
            bytes_equal(each->vendor.data, (struct bytes){data, sizeof(data)}))
            set |= 1U << each->vendor.subtype;
    }
    return set;
}

static void expect_items(const struct packet *message, unsigned given, unsigned wanted)
{
    for (unsigned subtype = 1; subtype <= ITEMS; subtype++)
        expect_that(message, !((wanted & ~given) >> subtype & 1),
                    text_format("the vendor item of subtype %u", subtype).string,
                    "it is missing, or has other data");
}

static struct packet *requesting(uint32_t vendor, unsigned set)
{
    struct writer items = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};
    struct packet *hi = neighbour_hi(0);

    for (unsigned subtype = 1; set >> subtype; subtype++)
        if (set >> subtype & 1) {
            write_u8(&items, MH_OPTION_VENDOR);
            write_u8(&items, sizeof(vendor) + 1);
            write_u32(&items, vendor);
            write_u8(&items, (uint8_t)subtype);
        }
    option(hi, MH_OPTION_CONTEXT_REQUEST)->bytes = written(&items);
    return hi;
}

static void mislabel_last_item(struct packet *packet)
{
    if (!is_hi_from_mag(packet) && !is_hack_from_mag(packet))
        return;
    for (size_t i = 0; i < packet->message.option_count; i++) {
        struct mh_option *each = &packet->message.options[i];

        if (each->type == MH_OPTION_VENDOR && each->vendor.subtype == ITEMS)
            each->vendor.subtype++;
    }
}

static void blur_refusal(struct packet *packet)
{
    if (is_hack_from_mag(packet) && packet->message.status == MH_HACK_NO_CONTEXT)
        mag_refuses_handover(packet);
}

CASE(requested_items, "rfc5949/4.1/requested-vendor-context",
     "The HAck has each vendor item that is asked for, and code 131 answers one that is unknown",
     &against_mag,
     {{"rfc5949/4.1/requested-context", mislabel_last_item},
      {"rfc5949/4.1/context-unavailable", blur_refusal}},
     VENDOR_CONTEXT)
{
    static const unsigned sets[] = {1 << ITEMS, 1 << 1, 1 << 2 | 1 << 7 | 1 << ITEMS, 1 << ITEMS};

    old_mag_serve_node();
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(sets); i++) {
        const struct packet *hack =
            expect_handover_accepted(requesting(DOCUMENTATION_VENDOR, sets[i]));

        expect_items(hack, items_in(hack), sets[i]);
    }
    judge_by("rfc5949/4.1/context-unavailable");
    expect_handover_code(expect_hack(requesting(DOCUMENTATION_VENDOR + 1, 1 << 1)),
                         MH_HACK_NO_CONTEXT);
    expect_handover_code(expect_hack(requesting(DOCUMENTATION_VENDOR, 1 << (ITEMS + 1))),
                         MH_HACK_NO_CONTEXT);

    /* An unassigned option type, with the data that would name the first vendor item. */
    static const uint8_t unknown[] = {200, 5, 0, 0, 0x7e, 0xd9, 1};
    struct packet *hi = neighbour_hi(0);

    option(hi, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){unknown, sizeof(unknown)};
    expect_handover_code(expect_hack(hi), MH_HACK_NO_CONTEXT);
}

static const struct variant hacks_lost = {.name = "hacks-lost",
                                          .title = "although each HI has to be retransmitted"};

static const struct variant first_hack_lost = {.name = "first-hack-lost",
                                               .title = "although the first HAck is lost"};
static const struct variant second_transfer = {.name = "second-transfer",
                                               .title = "also in a second transfer"};
static const struct variant after_broken_transfer = {
    .name = "after-broken-transfer",
    .title = "although an earlier transfer ended halfway, and the node came back"};

static const struct variant all_requested = {.name = "all-requested",
                                             .title = "when the HI asks for every vendor item"};

static const struct packet *fetch_piece(unsigned number, unsigned missing)
{
    /* No Mobility Header holds them all, and the fullest one needs fragments. */
    if (variant() == &all_requested && missing)
        return require_handover_accepted(requesting(DOCUMENTATION_VENDOR, missing),
                                         "a request for more context than one HAck holds");

    struct packet *hi = neighbour_hi(0);

    if (variant() == &hacks_lost || (variant() == &first_hack_lost && number == 0)) {
        expect_handover_accepted(hi);
        pass_time(device()->hi_timeout);
    }
    return expect_handover_accepted(hi);
}

static void expect_all_context_in_hacks(void)
{
    const struct packet *hack;
    unsigned given = 0, pieces = 0;

    do {
        hack = fetch_piece(pieces, ALL_ITEMS & ~given);
        given |= items_in(hack);
    } while (++pieces < MAX_PIECES && hack->message.status == MH_HACK_CONTEXT_ACCEPTED);
    expect_handover_code(hack, MH_HACK_CONTEXT_COMPLETE);
    expect_items(hack, given, ALL_ITEMS);
}

/* Only code 5 invites an HI for the rest, so an HI after code 6 begins a new transfer. */
CASE(context_in_several_hacks, "rfc5949/6.1.2/code-6-after-all-context",
     "The HAcks up to the one with code 6 have all the context", &against_mag,
     {{"rfc5949/6.1.2/context-complete", mislabel_last_item}},
     .also = {&hacks_lost, &first_hack_lost, &second_transfer, &after_broken_transfer,
              &all_requested},
     VENDOR_CONTEXT)
{
    old_mag_serve_node();
    if (variant() == &second_transfer)
        expect_all_context_in_hacks();
    if (variant() == &after_broken_transfer) {
        fetch_piece(0, ALL_ITEMS);
        mobile_detach_and_settle(main_mobile());
        if (!mobile_arrive(main_mobile(), patience()))
            unsupported("the MAG does not register a node that comes back during its handover");
        mag_settle();
    }
    judge();
    expect_all_context_in_hacks();
}

static void expect_all_context_in_his(void)
{
    const struct packet *hi = mag_predictive_hi();
    unsigned given = items_in(hi);

    for (unsigned pieces = 1; hi->message.status != MH_HI_CONTEXT_COMPLETE; pieces++) {
        expect_that(hi, pieces < MAX_PIECES, "an HI with code 3", "%u without it", pieces);
        hi = expect_packet(hi_from_mag(), "a further HI, until one has code 3");
        given |= items_in(hi);
    }
    expect_items(hi, given, ALL_ITEMS);
}

static void refuse_last_piece(struct packet *hack)
{
    if (hack->message.flags & MH_HACK_FORWARD)
        hack->message.status = MH_HACK_INSUFFICIENT_RESOURCES;
}

/* The neighbour refuses to forward, and keeps nothing. So the second attempt starts anew. */
CASE(context_in_several_his, "rfc5949/6.1.1/code-3-after-all-context",
     "The HIs up to the one with code 3 have all the context, also in a second attempt",
     &against_mag, {{"rfc5949/6.1.1/last-piece", mislabel_last_item}}, VENDOR_CONTEXT)
{
    neighbour.amend = refuse_last_piece;
    old_mag_serve_node();
    judge();
    expect_all_context_in_his();
    mag_settle();
    expect_all_context_in_his();
}

/* Each call adds further subtypes. */
static void add_foreign_items(struct packet *message)
{
    static const uint8_t data[ITEM_SIZE / 2] = {0xff};
    static uint8_t subtype = ITEMS;

    for (unsigned i = 0; i < FOREIGN_ITEMS_PER_PIECE; i++)
        mh_add(&message->message, MH_OPTION_VENDOR)->vendor =
            (struct mh_vendor){DOCUMENTATION_VENDOR, ++subtype, {data, sizeof(data)}};
}

static void send_hacks_in_pieces(struct packet *hack)
{
    static unsigned pieces;

    add_foreign_items(hack);
    if (++pieces < FOREIGN_PIECES)
        hack->message.status = MH_HACK_CONTEXT_ACCEPTED;
}

static void send_his_in_pieces(void)
{
    for (unsigned piece = 1; piece <= FOREIGN_PIECES; piece++) {
        struct packet *hi = neighbour_predictive_hi();

        add_foreign_items(hi);
        if (piece < FOREIGN_PIECES) {
            hi->message.flags = MH_HI_PROXY;
            hi->message.status = MH_HI_DEFAULT;
        }
        expect_hack(hi);
    }
}

/* The MAG may keep, skip or refuse the items. */
CASE(much_context, "rfc5949/6.2.8/many-vendor-items",
     "A node that comes with very many vendor items is registered, and can be handed on",
     &against_mag,
     {{"rfc5949/4.1/register", mag_omits_pbus},
      {"rfc5949/4.1/answer-prefixes", mag_transfers_first_prefix_only}},
     .also = {&reactive_handover}, VENDOR_CONTEXT)
{
    judge();
    if (handover_has(HANDOVER_REACTIVE)) {
        neighbour.amend = send_hacks_in_pieces;
        mobile_arrive_from_neighbour();
    } else {
        send_his_in_pieces();
        mobile_arrive(main_mobile(), 0);
    }
    expect_that(NULL, new_mag_await_pbu(), "a PBU for the node", "none");
    neighbour.amend = NULL;
    expect_hack(neighbour_final_hi());
    mag_settle();
    judge_by("rfc5949/4.1/answer-prefixes");
    expect_node_prefixes(require_handover_accepted(neighbour_reactive_hi(0),
                                                   "an HI about a node that has just arrived"));
}

/*
 * RFC 6088 3.2: the bits of a selector that its receiver ignores. The receiver that steers packets
 * by a selector is an LMA whose multipath MAG sends it flows (RFC 8278 3.2).
 */
#include "conformance/peers/both/multipath.h"
#include "wire/flow.h"

enum {
    LABEL = 0x86088,
    EXPEDITED = 46 << 2,
};

/* The second path is to carry what the selector matches, and the first all the rest. */
static void send_flows(enum selector_field field, uint32_t start, uint32_t end)
{
    struct writer storage = {.data = memory_new(MH_MAX_SIZE), .capacity = MH_MAX_SIZE};
    struct selector everything = {.format = SELECTOR_IPV6}, selector = everything;
    struct packet *pbu = refreshing(first_path());

    selector.ranges[field] =
        (struct selector_range){true, true, .start.number = start, .end.number = end};
    mh_add_flow(&pbu->message, &storage, (struct mh_flow){.id = 1, .priority = 10},
                second_path()->binding.binding_id, &selector);
    mh_add_flow(&pbu->message, &storage, (struct mh_flow){.id = 2, .priority = 20},
                first_path()->binding.binding_id, &everything);
    expect_accepted(exchange(pbu));
    let_lma_catch_up();
}

static void expect_value_takes(const struct path *path, enum selector_field field, uint32_t value)
{
    struct packet *data = data_for(first_session());

    if (field == SELECTOR_FLOW_LABEL)
        data->ip.flow_label = value;
    else
        data->ip.traffic_class = (uint8_t)value;

    const struct packet *carried = forwarded_by_lma(data);

    expect_that(carried, path_taken(carried) == path,
                text_format("a packet with 0x%x in its %s on the path %s", value,
                            field == SELECTOR_FLOW_LABEL ? "flow label" : "traffic class",
                            path->name)
                    .string,
                "it takes the other path");
}

/* As set-up, a selector for `value - step` without the ignored bits must work. */
static void expect_bits_ignored(enum selector_field field, uint32_t value, uint32_t step,
                                uint32_t ignored)
{
    open_paths();
    send_flows(field, value - step, value - step);
    expect_value_takes(second_path(), field, value - step);
    expect_value_takes(first_path(), field, value);
    judge();
    send_flows(field, value | ignored, (value + step) | ignored);
    expect_value_takes(second_path(), field, value);
    expect_value_takes(second_path(), field, value + step);
    expect_value_takes(first_path(), field, value + 2 * step);
}

static void match_nothing(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet->outer.destination = first_path()->address;
}

CASE(label_padding, "rfc6088/3.2/label-padding-ignored",
     "The first octet of a selector's flow labels plays no part", &against_lma,
     {{"rfc6088/3.2/label-padding-ignored", match_nothing}}, MULTIPATH_FLOWS)
{
    expect_bits_ignored(SELECTOR_FLOW_LABEL, LABEL, 1, 0xff000000);
}

CASE(ecn_in_selector, "rfc6088/3.2/ecn-in-selector",
     "The two low bits of a selector's traffic classes play no part", &against_lma,
     {{"rfc6088/3.2/ecn-ignored", match_nothing}}, MULTIPATH_FLOWS)
{
    expect_bits_ignored(SELECTOR_TRAFFIC_CLASS, EXPEDITED, 1 << 2, 3);
}

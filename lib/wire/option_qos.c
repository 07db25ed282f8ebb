/* The Quality-of-Service option (RFC 7222 4). */
#include "base/memory.h"
#include "wire/option_tables.h"
#include "wire/qos.h"

enum {
    DSCP_SHIFT = 2,
    RATE_SERVICE = 0x8000,
    RATE_EXCLUDE = 0x4000,
};

static const char *const rate_names[UINT8_MAX + 1] = {
    [MH_QOS_NODE_DOWNLINK] = "node downlink",
    [MH_QOS_NODE_UPLINK] = "node uplink",
    [MH_QOS_SESSION_DOWNLINK] = "session downlink",
    [MH_QOS_SESSION_UPLINK] = "session uplink",
    [MH_QOS_AGGREGATE_DOWNLINK] = "aggregate downlink",
    [MH_QOS_AGGREGATE_UPLINK] = "aggregate uplink",
    [MH_QOS_GUARANTEED_DOWNLINK] = "guaranteed downlink",
    [MH_QOS_GUARANTEED_UPLINK] = "guaranteed uplink",
};

bool mh_decode_qos_attribute(const struct mh_tlv *tlv, struct mh_qos_attribute *attribute)
{
    struct reader data = reader_on(tlv->data);
    uint16_t first = read_u16(&data);
    uint8_t low = (uint8_t)first;

    *attribute = (struct mh_qos_attribute){0};
    if (rate_names[tlv->type]) {
        bool session = tlv->type == MH_QOS_SESSION_DOWNLINK || tlv->type == MH_QOS_SESSION_UPLINK;

        attribute->service = session && first & RATE_SERVICE;
        attribute->exclude = session && first & RATE_EXCLUDE;
        attribute->rate = read_u32(&data);
    } else if (tlv->type == MH_QOS_RETENTION) {
        attribute->priority = low >> 4;
        attribute->preemption_capability = low >> 2 & 3;
        attribute->preemption_vulnerability = low & 3;
    } else if (tlv->type == MH_QOS_SELECTOR) {
        struct bytes selector = read_rest(&data);

        attribute->has_selector = low == SELECTOR_IPV4 || low == SELECTOR_IPV6;
        if (attribute->has_selector && !selector_read(low, selector, &attribute->selector))
            return false;
    } else if (tlv->type == MH_QOS_VENDOR) {
        attribute->vendor.id = read_u32(&data);
        attribute->vendor.subtype = read_u8(&data);
        attribute->vendor.data = read_rest(&data);
    } else {
        return true;
    }
    return !data.truncated && !reader_left(&data);
}

static bool read_qos(struct reader *data, struct mh_option *option)
{
    struct mh_qos_attribute attribute;

    option->qos.request_id = read_u8(data);
    option->qos.dscp = read_u8(data) >> DSCP_SHIFT;
    option->qos.operation = read_u8(data);
    read_bytes(data, 3);
    option->qos.attributes = read_rest(data);

    struct reader reader = reader_on(option->qos.attributes);

    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;)
        if (!mh_decode_qos_attribute(&tlv, &attribute))
            return false;
    return !reader.truncated;
}

static void write_qos(struct writer *writer, const struct mh_option *option)
{
    write_u8(writer, option->qos.request_id);
    write_u8(writer, (uint8_t)(option->qos.dscp << DSCP_SHIFT));
    write_u8(writer, option->qos.operation);
    write_zeros(writer, 3);
    write_bytes(writer, option->qos.attributes);
}

static struct text attribute_text(const struct mh_tlv *tlv)
{
    struct mh_qos_attribute attribute;

    if (!mh_decode_qos_attribute(tlv, &attribute))
        return text_format("malformed attribute %u", tlv->type);
    if (rate_names[tlv->type])
        return text_format("%s %u bit/s", rate_names[tlv->type], attribute.rate);
    if (tlv->type == MH_QOS_RETENTION)
        return text_format("priority %u", attribute.priority);
    if (attribute.has_selector)
        return text_format("match %s", selector_text(&attribute.selector).string);
    return text_format("attribute %u", tlv->type);
}

static struct text show_qos(const struct mh_option *option)
{
    static const char *const operations[] = {"response", "allocate", "de-allocate",
                                             "modify",   "query",    "negotiate"};
    const struct mh_qos *qos = &option->qos;
    struct reader reader = reader_on(qos->attributes);
    struct text text = text_format(
        "request %u dscp %u operation %u (%s)", qos->request_id, qos->dscp, qos->operation,
        qos->operation < ARRAY_LENGTH(operations) ? operations[qos->operation] : "reserved");

    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;)
        text_append(&text, ", %s", attribute_text(&tlv).string);
    return text;
}

/* clang-format off */
const struct mh_option_format mh_qos_options[MH_OPTION_TABLE_SIZE] = {
    /*                  name                  size     align  repeats */
    [MH_OPTION_QOS] = {"Quality-of-Service",  6, 255,  4, 0,  true,  read_qos, write_qos, show_qos},
};
/* clang-format on */

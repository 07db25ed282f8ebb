/* Vendor options (RFC 5094), and those of 3GPP among them. docs/wireshark-fields.md names the
 * sources of 3GPP's layouts. */
#include "dissector/reading.h"

enum {
    VENDOR_3GPP = 10415,
    VENDOR_DOCUMENTATION = 32473, /* RFC 5612 */
    SUBTYPE_PMIPLAB = 59,         /* see docs/fast-handover.md and docs/flow-mobility.md */
    FLOW_WORD_SIZE = 5,
    LISTED_FLOW_SIZE = 4,
    SUBTYPE_AT = 6,
    DATA_AT = 7,
    FLAGS_AT = 7,
    MORE_FRAGMENTS = 0x01,
};

/* GTPv2's causes, as far as they concern a PDN connection. */
static const value_string causes[] = {
    {2, "Local detach"},
    {3, "Complete detach"},
    {4, "Access changed from 3GPP to non-3GPP"},
    {8, "Reactivation requested"},
    {9, "Reconnection to this APN not allowed"},
    {10, "Access changed from non-3GPP to 3GPP"},
    {11, "PDN connection inactive"},
    {16, "Request accepted"},
    {17, "Request accepted in part"},
    {18, "New PDN type, by network preference"},
    {19, "New PDN type, single address bearers only"},
    {64, "Context not found"},
    {65, "Invalid message format"},
    {67, "Invalid length"},
    {68, "Service not supported"},
    {69, "Mandatory element incorrect"},
    {70, "Mandatory element missing"},
    {72, "System failure"},
    {73, "No resources available"},
    {78, "Missing or unknown APN"},
    {80, "GRE key not found"},
    {81, "Relocation failure"},
    {82, "Denied in this radio access"},
    {83, "Preferred PDN type not supported"},
    {84, "All dynamic addresses occupied"},
    {86, "Protocol type not supported"},
    {89, "Service denied"},
    {91, "No memory available"},
    {92, "User authentication failed"},
    {93, "No subscription to the APN"},
    {94, "Request rejected"},
    {96, "IMSI or IMEI not known"},
    {100, "Remote peer not responding"},
    {101, "Collision with a network request"},
    {103, "Conditional element missing"},
    {104, "APN restriction incompatible"},
    {109, "Invalid peer"},
    {110, "Handover in progress"},
    {112, "Rejected for a PMIPv6 reason"},
    {113, "APN congestion"},
    {116, "Several PDN connections to the APN not allowed"},
    {117, "Target access restricted"},
    {121, "Late overlapping request"},
    {122, "Request timed out"},
    {125, "Not authorized by charging or AAA server"},
    {126, "Several accesses to the PDN connection not allowed"},
    {0, NULL},
};

static const value_string pdn_types[] = {{1, "IPv4"}, {2, "IPv6"}, {3, "IPv4v6"}, {0, NULL}};

static const value_string containers[] = {
    {0x0001, "P-CSCF IPv6 address"},
    {0x0002, "IM CN subsystem signalling flag"},
    {0x0003, "DNS server IPv6 address"},
    {0x0005, "Bearer control mode"},
    {0x000a, "Address allocation by NAS signalling"},
    {0x000b, "IPv4 address allocation by DHCPv4"},
    {0x000c, "P-CSCF IPv4 address"},
    {0x000d, "DNS server IPv4 address"},
    {0x000e, "MSISDN"},
    {0x0010, "IPv4 link MTU"},
    {0x8021, "IPCP"},
    {0xc021, "LCP"},
    {0xc023, "PAP"},
    {0xc223, "CHAP"},
    {0, NULL},
};

enum {
    CONTAINER,
    CONTAINER_ID,
    CONTAINER_LENGTH,
    CONTENTS,
    PCSCF_IPV6,
    DNS_IPV6,
    PCSCF_IPV4,
    DNS_IPV4,
    MTU,
    FAST_HANDOVER,
    FLOW_LIST,
    LISTED_FID,
    LISTED_SEQUENCE,
    HEADER,
};

/* clang-format off */
static struct pmip_field fields[] = {
    [CONTAINER] = PMIP_FIELD(GROUP, 0, PMIP_REST, "3gpp.pco", "Protocol configuration option"),
    [CONTAINER_ID] = HEX(0, 2, "3gpp.pco.id", "Identifier", .names = containers),
    [CONTAINER_LENGTH] = NUMBER(2, 1, "3gpp.pco.length", "Length"),
    [CONTENTS] = BYTES(3, PMIP_REST, "3gpp.pco.data", "Contents", .optional = true),
    [PCSCF_IPV6] = IPV6(3, "3gpp.pco.pcscf_ipv6", "P-CSCF", .slot = PMIP_SLOT_TITLE),
    [DNS_IPV6] = IPV6(3, "3gpp.pco.dns_ipv6", "DNS server", .slot = PMIP_SLOT_TITLE),
    [PCSCF_IPV4] = IPV4(3, "3gpp.pco.pcscf_ipv4", "P-CSCF", .slot = PMIP_SLOT_TITLE),
    [DNS_IPV4] = IPV4(3, "3gpp.pco.dns_ipv4", "DNS server", .slot = PMIP_SLOT_TITLE),
    [MTU] = NUMBER(3, 2, "3gpp.pco.mtu", "MTU", .slot = PMIP_SLOT_TITLE),
    [FAST_HANDOVER] = PMIP_FIELD(TEXT, DATA_AT, PMIP_REST, "vendor.fast_handover",
                                 "pmiplab fast handover", .slot = PMIP_SLOT_TITLE),
    [FLOW_LIST] = PMIP_FIELD(TEXT, DATA_AT, FLOW_WORD_SIZE, "vendor.flow_list", "pmiplab flow list",
                             .slot = PMIP_SLOT_TITLE),
    [LISTED_FID] = NUMBER(0, 2, "vendor.flow_list.fid", "FID"),
    [LISTED_SEQUENCE] = NUMBER(2, 2, "vendor.flow_list.sequence", "Last sequence number"),
    [HEADER] =
    NUMBER(SUBTYPE_AT, 1, "3gpp.subtype", "3GPP subtype", .names = pmip_3gpp_subtypes.names,
           .slot = PMIP_SLOT_TITLE),
    RESERVED_BITS(FLAGS_AT, 1, 0xfe),
    FLAG(FLAGS_AT, 1, MORE_FRAGMENTS, "3gpp.m", "More fragments (M)"),
    {0},
};
/* clang-format on */

/* A request is empty where its answer has a value. */
static const struct pmip_field *contents_of(uint16_t id, int size)
{
    static const uint8_t rows[] = {[0x01] = PCSCF_IPV6,
                                   [0x03] = DNS_IPV6,
                                   [0x0c] = PCSCF_IPV4,
                                   [0x0d] = DNS_IPV4,
                                   [0x10] = MTU};
    int row = id < G_N_ELEMENTS(rows) ? rows[id] : 0;

    return &fields[row && fields[row].size == size ? row : CONTENTS];
}

static int read_containers(struct pmip_reading *reading, struct pmip_part *option, int offset)
{
    while (offset < option->end) {
        int left = option->end - offset;

        if (left < 3 || left < 3 + reading->bytes[offset + 2]) {
            pmip_fault(reading, option, PMIP_FAULT_LENGTH, "a container runs past its end");
            return PMIP_STOPPED;
        }
        uint16_t id = tvb_get_ntohs(reading->tvb, offset);
        int size = reading->bytes[offset + 2];
        struct pmip_part container = {.start = offset,
                                      .end = offset + 3 + size,
                                      .name = val_to_str_const(id, containers, "Container")};

        pmip_open_entry(reading, option, &fields[CONTAINER], &container);
        pmip_read_field(reading, &container, &fields[CONTAINER_ID], offset);
        pmip_read_field(reading, &container, &fields[CONTAINER_LENGTH], offset + 2);
        pmip_read_field(reading, &container, contents_of(id, size), offset + 3);
        offset = container.end;
    }
    return offset;
}

/* Whether the option continues an element that the option before it left unfinished. */
static bool continues_fragment(struct pmip_reading *reading, const struct pmip_part *option)
{
    uint8_t subtype = reading->bytes[option->start + SUBTYPE_AT];
    bool continues = reading->unfinished_3gpp && reading->unfinished_3gpp == subtype;

    reading->unfinished_3gpp =
        reading->bytes[option->start + FLAGS_AT] & MORE_FRAGMENTS ? subtype : 0;
    return continues;
}

static bool has_word(const struct pmip_reading *reading, int offset, int end, const char *word)
{
    return (size_t)(end - offset) == strlen(word) &&
           tvb_strneql(reading->tvb, offset, word, strlen(word)) == 0;
}

/* The options that our MAG and our LMA send each other. Their data begins with a word. */
static void read_pmiplab(struct pmip_reading *reading, struct pmip_part *option, int end)
{
    int data = option->start + DATA_AT, list = data + FLOW_WORD_SIZE;

    if (has_word(reading, data, end, "hold") || has_word(reading, data, end, "context"))
        pmip_read_field(reading, option, &fields[FAST_HANDOVER], data);
    if (list > end ||
        !(has_word(reading, data, list, "flows") || has_word(reading, data, list, "stale")))
        return;
    pmip_read_field(reading, option, &fields[FLOW_LIST], data);
    for (; list + LISTED_FLOW_SIZE <= end; list += LISTED_FLOW_SIZE) {
        pmip_read_field(reading, option, &fields[LISTED_FID], list);
        pmip_read_field(reading, option, &fields[LISTED_SEQUENCE], list + 2);
    }
}

/* Reads the data once more, as ours or as 3GPP's. Later releases may lengthen an element, so bytes
 * after the known fields are no fault. Fragments are not put together. */
static int read_vendor(struct pmip_reading *reading, struct pmip_part *option, int end)
{
    if (tvb_get_ntohl(reading->tvb, option->start + 2) == VENDOR_DOCUMENTATION &&
        reading->bytes[option->start + SUBTYPE_AT] == SUBTYPE_PMIPLAB)
        read_pmiplab(reading, option, end);
    if (tvb_get_ntohl(reading->tvb, option->start + 2) != VENDOR_3GPP ||
        end == option->start + FLAGS_AT)
        return end;

    const struct pmip_layout *layout =
        pmip_3gpp_subtypes.layouts[reading->bytes[option->start + SUBTYPE_AT]];
    int offset = pmip_read_fields(reading, option, &fields[HEADER], option->start);

    if (continues_fragment(reading, option) || reading->unfinished_3gpp || !layout ||
        !layout->fields)
        return end;
    offset = pmip_read_fields(reading, option, layout->fields, offset);
    if (offset != PMIP_STOPPED && layout->rest)
        layout->rest(reading, option, offset);
    return end;
}

#define TITLED(KIND, size, ...) PMIP_FIELD(KIND, 8, size, __VA_ARGS__, .slot = PMIP_SLOT_TITLE)

/* clang-format off */
static struct pmip_field configuration[] = {
    NUMBER(8, 1, "3gpp.pco.protocol", "Configuration protocol", .mask = 0x07),
    {0},
};

const struct pmip_family pmip_3gpp_family = {
    .options = LAYOUTS(
        /* RFC 5094 3 */
        LAYOUT(19, "Vendor Specific", .rest = read_vendor, .fields = FIELDS(
            PMIP_FIELD(ENTERPRISE, 2, 4, "vendor.id", "Vendor", .slot = PMIP_SLOT_TITLE),
            NUMBER(6, 1, "vendor.subtype", "Subtype", .slot = PMIP_SLOT_TITLE, .label = "subtype "),
            BYTES(7, PMIP_REST, "vendor.data", "Data", .optional = true)))),

    .subtypes_3gpp = LAYOUTS(
        LAYOUT(1, "Protocol configuration options", .fields = configuration, .rest = read_containers),
        LAYOUT(2, "Error code", .fields = FIELDS(
            NUMBER(8, 1, "3gpp.error", "Error code", .names = causes, .slot = PMIP_SLOT_STATUS,
                   .label = "3GPP: "))),
        LAYOUT(3, "PDN gateway address", .fields = FIELDS(
            TITLED(IPV4, 4, "3gpp.pgw_ipv4", "PDN gateway", .when = {1, 0xff, 10}),
            TITLED(IPV6, 16, "3gpp.pgw_ipv6", "PDN gateway", .when = {1, 0xff, 22}))),
        LAYOUT(4, "DHCPv4 address allocation"),
        LAYOUT(5, "PDN connection set identifier"),
        LAYOUT(6, "PDN type indication", .fields = FIELDS(
            TITLED(NUMBER, 1, "3gpp.pdn_type", "PDN type", .names = pdn_types),
            NUMBER(9, 1, "3gpp.pdn_type.cause", "Cause", .names = causes))),
        LAYOUT(7, "Charging ID", .fields = FIELDS(
            TITLED(NUMBER, 4, "3gpp.charging_id", "Charging ID"))),
        LAYOUT(8, "Selection mode", .fields = FIELDS(
            TITLED(NUMBER, 1, "3gpp.selection_mode", "Selection mode", .mask = 0x03))),
        LAYOUT(9, "I-WLAN access point name"),
        LAYOUT(10, "Charging characteristics", .fields = FIELDS(
            TITLED(HEX, 2, "3gpp.charging_characteristics", "Charging characteristics"))),
        LAYOUT(11, "Mobile equipment identity", .fields = FIELDS(
            TITLED(DIGITS, PMIP_REST, "3gpp.mei", "Mobile equipment identity"))),
        LAYOUT(12, "MSISDN", .fields = FIELDS(
            TITLED(DIGITS, PMIP_REST, "3gpp.msisdn", "MSISDN"))),
        LAYOUT(13, "Serving network", .fields = FIELDS(
            TITLED(COUNTRY_CODE, 3, "3gpp.mcc", "Mobile country code", .label = "MCC "),
            TITLED(NETWORK_CODE, 3, "3gpp.mnc", "Mobile network code", .label = "MNC "))),
        LAYOUT(14, "APN restriction", .fields = FIELDS(
            TITLED(NUMBER, 1, "3gpp.apn_restriction", "APN restriction"))),
        LAYOUT(15, "Maximum APN restriction", .fields = FIELDS(
            TITLED(NUMBER, 1, "3gpp.max_apn_restriction", "Maximum APN restriction"))),
        LAYOUT(16, "Unauthenticated IMSI", .fields = FIELDS(
            TITLED(DIGITS, PMIP_REST, "3gpp.imsi", "IMSI"))),
        LAYOUT(17, "PDN connection ID", .fields = FIELDS(
            TITLED(NUMBER, 1, "3gpp.pdn_connection_id", "PDN connection ID", .mask = 0x0f))),
        LAYOUT(18, "PDN gateway back-off time"),
        LAYOUT(19, "Signalling priority indication"),
        LAYOUT(20, "Additional protocol configuration options", .fields = configuration,
               .rest = read_containers)),

    .fields = fields,
};

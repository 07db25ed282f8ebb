/* Binding revocation (RFC 5846) and heartbeats (RFC 5847). */
#include "dissector/reading.h"

enum {
    INDICATION = 1,
    ACKNOWLEDGEMENT = 2
};

static const value_string revocation_types[] = {
    {0, "Reserved"},
    {INDICATION, "Indication"},
    {ACKNOWLEDGEMENT, "Acknowledgement"},
    {0, NULL},
};

static const value_string triggers[] = {
    {0, "Unspecified"},
    {1, "Administrative reason"},
    {2, "Inter-MAG handover, same access type"},
    {3, "Inter-MAG handover, different access type"},
    {4, "Inter-MAG handover, unknown"},
    {5, "User-initiated session termination"},
    {6, "Access network session termination"},
    {7, "Possible out-of-sync BCE state"},
    {128, "Per-peer policy"},
    {129, "Revoking mobility node local policy"},
    {0, NULL},
};

static const value_string revocation_statuses[] = {
    {0, "Success"},
    {1, "Partial success"},
    {128, "Binding does not exist"},
    {129, "IPv4 home address option required"},
    {130, "Global revocation not authorized"},
    {131, "Revoked mobile node's identity required"},
    {132, "Revocation failed, MN is attached"},
    {133, "Revocation trigger not supported"},
    {134, "Revocation function not supported"},
    {135, "Proxy binding revocation not supported"},
    {0, NULL},
};

/* RFC 5846 5.1, 5.2: without P it revokes a plain Mobile IPv6 binding. */
static int read_revocation_options(struct pmip_reading *reading, struct pmip_part *message,
                                   int offset)
{
    if (reading->bytes[10] & 0x80)
        reading->claim = PMIP_CLAIM_PROXY;
    return pmip_read_options(reading, message, offset);
}

/* clang-format off */
#define REVOCATION_TYPE NUMBER(6, 1, "br.type", "Revocation type", .names = revocation_types)
#define REVOCATION_FLAGS(message)                                                       \
    FLAG(10, 2, 0x8000, message ".p", "Proxy binding (P)"),                             \
    FLAG(10, 2, 0x4000, message ".v", "IPv4 home address binding only (V)",             \
         .slot = PMIP_SLOT_DETAIL, .label = "IPv4 only"),                               \
    FLAG(10, 2, 0x2000, message ".g", "Global (G)",                                     \
         .slot = PMIP_SLOT_DETAIL, .label = "global"),                                  \
    RESERVED_BITS(10, 2, 0x1fff)

/* RFC 5847 3.3 */
static struct pmip_field heartbeat[] = {
    RESERVED_BITS(6, 2, 0xfffc),
    FLAG(6, 2, 0x0002, "heartbeat.u", "Unsolicited (U)",
         .slot = PMIP_SLOT_DETAIL, .label = "unsolicited"),
    FLAG(6, 2, 0x0001, "heartbeat.r", "Response (R)"),
    SEQUENCE(8, 4),
    {0},
};

const struct pmip_family pmip_management_family = {
    .messages = LAYOUTS(
        LAYOUT(13, "Heartbeat Response", .when = {7, 0x01, 0x01},
               .claim = PMIP_CLAIM_PROXY, .fields = heartbeat, .rest = pmip_read_options),
        LAYOUT(13, "Heartbeat", .brief = "Heartbeat Request",
               .claim = PMIP_CLAIM_PROXY, .fields = heartbeat, .rest = pmip_read_options),
        /* RFC 5846 5.1 */
        LAYOUT(16, "Binding Revocation Indication", .brief = "BRI", .when = {6, 0xff, INDICATION},
               .rest = read_revocation_options, .fields = FIELDS(
            REVOCATION_TYPE,
            NUMBER(7, 1, "bri.trigger", "Trigger", .names = triggers, .slot = PMIP_SLOT_STATUS),
            SEQUENCE(8, 2),
            REVOCATION_FLAGS("bri"))),
        /* RFC 5846 5.2 */
        LAYOUT(16, "Binding Revocation Acknowledgement", .brief = "BRA",
               .when = {6, 0xff, ACKNOWLEDGEMENT}, .rest = read_revocation_options,
               .fields = FIELDS(
            REVOCATION_TYPE,
            NUMBER(7, 1, "bra.status", "Status", .names = revocation_statuses,
                   .slot = PMIP_SLOT_STATUS),
            SEQUENCE(8, 2),
            REVOCATION_FLAGS("bra"))),
        LAYOUT(16, "Binding Revocation", .fields = FIELDS(REVOCATION_TYPE),
               .rest = pmip_read_data)),

    .options = LAYOUTS(
        /* RFC 5847 3.4 */
        LAYOUT(28, "Restart Counter", .fields = FIELDS(
            NUMBER(2, 4, "restart_counter", "Restart counter",
                   .slot = PMIP_SLOT_DETAIL, .label = "restarts ")))),
};

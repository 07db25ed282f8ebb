/* Authentication and replay protection without IPsec (RFC 4285). */
#include "dissector/layout.h"

static const value_string subtypes[] = {{1, "MN-HA"}, {2, "MN-AAA"}, {0, NULL}};

/* clang-format off */
const struct pmip_family pmip_authentication_family = {
    .options = LAYOUTS(
        /* RFC 4285 5 */
        LAYOUT(9, "Authentication", .fields = FIELDS(
            NUMBER(2, 1, "auth.subtype", "Subtype", .names = subtypes, .slot = PMIP_SLOT_TITLE),
            NUMBER(3, 4, "auth.spi", "Mobility SPI", .slot = PMIP_SLOT_TITLE, .label = "SPI "),
            BYTES(7, PMIP_REST, "auth.data", "Authentication data", .optional = true))),
        /* RFC 4285 6 */
        LAYOUT(10, "Replay Protection", .fields = FIELDS(
            PMIP_FIELD(NTP_TIME, 2, 8, "replay.timestamp", "Timestamp", .slot = PMIP_SLOT_TITLE),
            HEX(2, 8, "replay.raw", "As sent")))),
};

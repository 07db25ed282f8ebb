/* Proxy Mobile IPv6 itself (RFC 5213), with the node identifier (RFC 4283),
 * service selection (RFC 5149) and delegated prefixes (RFC 7148). */
#include "dissector/reading.h"

const value_string pmip_status_names[] = {
    {0, "Accepted"},
    {1, "Accepted, prefix discovery necessary"},
    {2, "GRE_KEY_OPTION_NOT_REQUIRED"},
    {3, "GRE_TUNNELING_BUT_TLV_HEADER_NOT_SUPPORTED"},
    {4, "MCOA NOTCOMPLETE"},
    {5, "MCOA RETURNHOME WO/NDP"},
    {6, "PBU_ACCEPTED_TB_IGNORED_SETTINGSMISMATCH"},
    {128, "Reason unspecified"},
    {129, "Administratively prohibited"},
    {130, "Insufficient resources"},
    {131, "Home registration not supported"},
    {132, "Not home subnet"},
    {133, "Not home agent for this mobile node"},
    {134, "Duplicate Address Detection failed"},
    {135, "Sequence number out of window"},
    {136, "Expired home nonce index"},
    {137, "Expired care-of nonce index"},
    {138, "Expired nonces"},
    {139, "Registration type change disallowed"},
    {140, "Mobile Router Operation not permitted"},
    {141, "Invalid Prefix"},
    {142, "Not Authorized for Prefix"},
    {143, "Forwarding Setup failed"},
    {144, "MIPV6-ID-MISMATCH"},
    {145, "MIPV6-MESG-ID-REQD"},
    {146, "MIPV6-AUTH-FAIL"},
    {147, "Permanent home keygen token unavailable"},
    {148, "CGA and signature verification failed"},
    {149, "Permanent home keygen token exists"},
    {150, "Non-null home nonce index expected"},
    {151, "SERVICE_AUTHORIZATION_FAILED"},
    {152, "PROXY_REG_NOT_ENABLED"},
    {153, "NOT_LMA_FOR_THIS_MOBILE_NODE"},
    {154, "MAG_NOT_AUTHORIZED_FOR_PROXY_REG"},
    {155, "NOT_AUTHORIZED_FOR_HOME_NETWORK_PREFIX"},
    {156, "TIMESTAMP_MISMATCH"},
    {157, "TIMESTAMP_LOWER_THAN_PREV_ACCEPTED"},
    {158, "MISSING_HOME_NETWORK_PREFIX_OPTION"},
    {159, "BCE_PBU_PREFIX_SET_DO_NOT_MATCH"},
    {160, "MISSING_MN_IDENTIFIER_OPTION"},
    {161, "MISSING_HANDOFF_INDICATOR_OPTION"},
    {162, "MISSING_ACCESS_TECH_TYPE_OPTION"},
    {163, "GRE_KEY_OPTION_REQUIRED"},
    {164, "MCOA MALFORMED"},
    {165, "MCOA NON-MCOA BINDING EXISTS"},
    {166, "MCOA PROHIBITED"},
    {167, "MCOA UNKNOWN COA"},
    {168, "MCOA BULK REGISTRATION PROHIBITED"},
    {169, "MCOA SIMULTANEOUS HOME AND FOREIGN PROHIBITED"},
    {170, "NOT_AUTHORIZED_FOR_IPV4_MOBILITY_SERVICE"},
    {171, "NOT_AUTHORIZED_FOR_IPV4_HOME_ADDRESS"},
    {172, "NOT_AUTHORIZED_FOR_IPV6_MOBILITY_SERVICE"},
    {173, "MULTIPLE_IPV4_HOME_ADDRESS_ASSIGNMENT_NOT_SUPPORTED"},
    {174, "Invalid Care-of Address"},
    {175, "INVALID_MOBILE_NODE_GROUP_IDENTIFIER"},
    {176, "REINIT_SA_WITH_HAC"},
    {177, "NOT_AUTHORIZED_FOR_DELEGATED_MNP"},
    {178, "REQUESTED_DMNP_IN_USE"},
    {179, "CANNOT_MEET_QOS_SERVICE_REQUEST"},
    {180, "CANNOT_SUPPORT_MULTIPATH_BINDING"},
    {0, NULL},
};

value_string pmip_handoff_names[] = {
    {0, "Reserved handoff indicator"},
    {1, "Attachment over a new interface"},
    {2, "Handoff between interfaces"},
    {3, "Handoff between MAGs"},
    {4, "Handoff state unknown"},
    {5, "Re-registration"},
    {6, "Attachment over a new interface sharing prefixes"},
    {0, NULL}, /* spare, for draft.c */
    {0, NULL},
};

const value_string pmip_technology_names[] = {
    {0, "Reserved"},         {1, "Virtual"},      {2, "PPP"},         {3, "IEEE 802.3"},
    {4, "IEEE 802.11a/b/g"}, {5, "IEEE 802.16e"}, {6, "3GPP GERAN"},  {7, "3GPP UTRAN"},
    {8, "3GPP E-UTRAN"},     {9, "3GPP2 eHRPD"},  {10, "3GPP2 HRPD"}, {11, "3GPP2 1xRTT"},
    {12, "3GPP2 UMB"},       {13, "3GPP NB-IOT"}, {0, NULL},
};

const value_string pmip_identifier_names[] = {
    {1, "NAI"},    {2, "IPv6 address"},   {3, "IMSI"},
    {4, "P-TMSI"}, {5, "EUI-48 address"}, {6, "EUI-64 address"},
    {7, "GUTI"},   {8, "DUID"},           {0, NULL},
};

/* clang-format off */

/* RFC 5213 8.1, with the flags that IANA has registered since. */
static struct pmip_field update[] = {
    SEQUENCE(6, 2),
    FLAG(8, 2, 0x8000, "bu.a", "Acknowledge (A)"),
    FLAG(8, 2, 0x4000, "bu.h", "Home registration (H)"),
    FLAG(8, 2, 0x2000, "bu.l", "Link-local address compatibility (L)"),
    FLAG(8, 2, 0x1000, "bu.k", "Key management mobility (K)"),
    FLAG(8, 2, 0x0800, "bu.m", "MAP registration (M)"),
    FLAG(8, 2, 0x0400, "bu.r", "Mobile router (R)"),
    FLAG(8, 2, 0x0200, "bu.p", "Proxy registration (P)"),
    FLAG(8, 2, 0x0100, "bu.f", "Force UDP encapsulation (F)"),
    FLAG(8, 2, 0x0080, "bu.t", "TLV header format (T)"),
    /* RFC 5648 4.2 draws O on the bit that IANA later gave to RFC 6602. */
    FLAG(8, 2, 0x0040, "bu.b", "Bulk binding update (B)"),
    FLAG(8, 2, 0x0040, "bu.o", "Overwrite (O), on the same bit"),
    FLAG(8, 2, 0x0020, "bu.s", "Multicast signalling (S)"),
    FLAG(8, 2, 0x0010, "bu.d", "Distributed mobility (D)"),
    RESERVED_BITS(8, 2, 0x000f),
    LIFETIME(10, 4),
    {0},
};

/* RFC 5213 8.2 */
static struct pmip_field acknowledgement[] = {
    NUMBER(6, 1, "ba.status", "Status", .names = pmip_status_names, .slot = PMIP_SLOT_STATUS),
    FLAG(7, 1, 0x80, "ba.k", "Key management mobility (K)"),
    FLAG(7, 1, 0x40, "ba.r", "Mobile router (R)"),
    FLAG(7, 1, 0x20, "ba.p", "Proxy registration (P)"),
    FLAG(7, 1, 0x10, "ba.t", "TLV header format (T)"),
    FLAG(7, 1, 0x08, "ba.b", "Bulk binding update (B)"),
    FLAG(7, 1, 0x04, "ba.s", "Multicast signalling (S)"),
    FLAG(7, 1, 0x02, "ba.d", "Distributed mobility (D)"),
    RESERVED_BITS(7, 1, 0x01),
    SEQUENCE(8, 2),
    LIFETIME(10, 4),
    {0},
};

const struct pmip_family pmip_base_family = {
    .messages = LAYOUTS(
        LAYOUT(5, "Proxy Binding Update", .brief = "PBU", .when = {8, 0x02, 0x02},
               .claim = PMIP_CLAIM_PROXY, .fields = update, .rest = pmip_read_options),
        LAYOUT(5, "Binding Update", .brief = "BU", .fields = update, .rest = pmip_read_options),
        LAYOUT(6, "Proxy Binding Acknowledgement", .brief = "PBA", .when = {7, 0x20, 0x20},
               .claim = PMIP_CLAIM_PROXY, .fields = acknowledgement, .rest = pmip_read_options),
        LAYOUT(6, "Binding Acknowledgement", .brief = "BA",
               .fields = acknowledgement, .rest = pmip_read_options)),

    .options = LAYOUTS(
        /* RFC 4283 3. RFC 5213 5.3.6 answers a PBU that has none with an empty one. */
        LAYOUT(8, "Mobile Node Identifier", .fields = FIELDS(
            NUMBER(2, 1, "mnid.subtype", "Subtype", .names = pmip_identifier_names),
            PMIP_FIELD(IDENTIFIER, 3, PMIP_REST, "mnid", "Identifier", .optional = true,
                       .slot = PMIP_SLOT_NODE))),
        /* RFC 5096 */
        LAYOUT(18, "Experimental", .fields = FIELDS(
            BYTES(2, PMIP_REST, "experimental", "Data", .optional = true))),
        /* RFC 5149 3 */
        LAYOUT(20, "Service Selection", .fields = FIELDS(
            PMIP_FIELD(SERVICE, 2, PMIP_REST, "service", "Service", .slot = PMIP_SLOT_DETAIL))),
        /* RFC 5213 8.3, RFC 7864 4.1 */
        LAYOUT(22, "Home Network Prefix", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            FLAG(2, 1, 0x80, "hnp.offlink", "Off-link (L)",
                 .slot = PMIP_SLOT_PREFIX, .label = "off-link"),
            RESERVED_BITS(2, 1, 0x7f),
            NUMBER(3, 1, "hnp.length", "Prefix length"),
            IPV6(4, "hnp.prefix", "Prefix", .prefix = true, .slot = PMIP_SLOT_PREFIX))),
        /* RFC 5213 8.4 */
        LAYOUT(23, "Handoff Indicator", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED(2, 1),
            NUMBER(3, 1, "handoff", "Handoff indicator", .names = pmip_handoff_names,
                   .slot = PMIP_SLOT_DETAIL))),
        /* RFC 5213 8.5 */
        LAYOUT(24, "Access Technology Type", .claim = PMIP_CLAIM_PROXY, .fields = FIELDS(
            RESERVED(2, 1),
            NUMBER(3, 1, "att", "Access technology", .names = pmip_technology_names,
                   .slot = PMIP_SLOT_TITLE))),
        /* RFC 5213 8.6 */
        LAYOUT(25, "Mobile Node Link-layer Identifier", .fields = FIELDS(
            RESERVED(2, 2),
            PMIP_FIELD(LINK_LAYER, 4, PMIP_REST, "link_layer", "Link-layer identifier",
                       .slot = PMIP_SLOT_TITLE))),
        /* RFC 5213 8.7 */
        LAYOUT(26, "Link-local Address", .fields = FIELDS(
            IPV6(2, "link_local", "Link-local address", .slot = PMIP_SLOT_TITLE))),
        /* RFC 5213 8.8 */
        LAYOUT(27, "Timestamp", .fields = FIELDS(
            PMIP_FIELD(TIMESTAMP, 2, 8, "timestamp", "Timestamp", .slot = PMIP_SLOT_TITLE),
            HEX(2, 8, "timestamp.raw", "As sent"))),
        /* RFC 7148 4.1 */
        LAYOUT(55, "Delegated Mobile Network Prefix", .fields = FIELDS(
            FLAG(2, 1, 0x80, "dmnp.v", "IPv4 prefix (V)"),
            RESERVED_BITS(2, 1, 0x7f),
            NUMBER(3, 1, "dmnp.length", "Prefix length"),
            IPV4(4, "dmnp.ipv4", "Prefix", .when = {2, 0x80, 0x80}, .prefix = true,
                 .slot = PMIP_SLOT_PREFIX, .label = "delegated "),
            IPV6(4, "dmnp.ipv6", "Prefix", .when = {2, 0x80, 0}, .prefix = true,
                 .slot = PMIP_SLOT_PREFIX, .label = "delegated ")))),
};

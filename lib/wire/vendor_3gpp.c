#include "wire/vendor_3gpp.h"

enum {
    MORE_FRAGMENTS = 0x01
};

/* The codes are GTPv2's causes. These are the ones that concern a PDN connection. */
static const char *const error_names[UINT8_MAX + 1] = {
    [2] = "local detach",
    [3] = "complete detach",
    [4] = "access changed from 3GPP to non-3GPP",
    [8] = "reactivation requested",
    [9] = "reconnection to this APN not allowed",
    [10] = "access changed from non-3GPP to 3GPP",
    [11] = "PDN connection inactive",
    [16] = "request accepted",
    [17] = "request accepted in part",
    [18] = "new PDN type, by network preference",
    [19] = "new PDN type, single address bearers only",
    [64] = "context not found",
    [65] = "invalid message format",
    [67] = "invalid length",
    [68] = "service not supported",
    [69] = "mandatory element incorrect",
    [70] = "mandatory element missing",
    [72] = "system failure",
    [73] = "no resources available",
    [78] = "missing or unknown APN",
    [80] = "GRE key not found",
    [81] = "relocation failure",
    [82] = "denied in this radio access",
    [83] = "preferred PDN type not supported",
    [84] = "all dynamic addresses occupied",
    [86] = "protocol type not supported",
    [89] = "service denied",
    [91] = "no memory available",
    [92] = "user authentication failed",
    [93] = "no subscription to the APN",
    [94] = "request rejected",
    [96] = "IMSI or IMEI not known",
    [100] = "remote peer not responding",
    [101] = "collision with a network request",
    [103] = "conditional element missing",
    [104] = "APN restriction incompatible",
    [109] = "invalid peer",
    [110] = "handover in progress",
    [112] = "rejected for a PMIPv6 reason",
    [113] = "APN congestion",
    [116] = "several PDN connections to the APN not allowed",
    [117] = "target access restricted",
    [121] = "late overlapping request",
    [122] = "request timed out",
    [125] = "not authorized by charging or AAA server",
    [126] = "several accesses to the PDN connection not allowed",
};

bool mh_3gpp_error(const struct mh_option *option, uint8_t *code)
{
    if (option->type != MH_OPTION_VENDOR || option->raw || option->vendor.id != MH_VENDOR_3GPP ||
        option->vendor.subtype != MH_3GPP_ERROR_CODE)
        return false;

    struct reader data = reader_on(option->vendor.data);
    uint8_t flags = read_u8(&data);

    *code = read_u8(&data);
    return !data.truncated && !(flags & MORE_FRAGMENTS);
}

struct text mh_3gpp_error_text(uint8_t code)
{
    return error_names[code] ? text_format("%u (%s)", code, error_names[code])
                             : text_format("%u", code);
}

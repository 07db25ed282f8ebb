#include "wire/features.h"

const struct mh_features mh_rfc5213 = {
    .types =
        {
            [MH_BINDING_REFRESH_REQUEST] = true,
            [MH_HOME_TEST_INIT] = true,
            [MH_CARE_OF_TEST_INIT] = true,
            [MH_HOME_TEST] = true,
            [MH_CARE_OF_TEST] = true,
            [MH_BINDING_UPDATE] = true,
            [MH_BINDING_ACK] = true,
            [MH_BINDING_ERROR] = true,
        },
    .options =
        {
            [MH_OPTION_ALTERNATE_CARE_OF] = true,
            [MH_OPTION_NODE_IDENTIFIER] = true,
            [MH_OPTION_HOME_PREFIX] = true,
            [MH_OPTION_HANDOFF] = true,
            [MH_OPTION_TECHNOLOGY] = true,
            [MH_OPTION_LINK_LAYER] = true,
            [MH_OPTION_LINK_LOCAL] = true,
            [MH_OPTION_TIMESTAMP] = true,
        },
    .masks_prefixes = true,
};

const struct mh_features mh_rfc5949 = {
    .types = {[MH_HANDOVER_INITIATE] = true, [MH_HANDOVER_ACK] = true},
    .options =
        {
            [MH_OPTION_VENDOR] = true,
            [MH_OPTION_CONTEXT_REQUEST] = true,
            [MH_OPTION_LMA_ADDRESS] = true,
            [MH_OPTION_INTERFACE_ID] = true,
        },
};

const struct mh_features mh_rfc5844 = {
    .options =
        {
            [MH_OPTION_IPV4_HOME_ADDRESS] = true,
            [MH_OPTION_NAT_DETECTION] = true,
            [MH_OPTION_IPV4_REQUEST] = true,
            [MH_OPTION_IPV4_REPLY] = true,
            [MH_OPTION_IPV4_ROUTER] = true,
            [MH_OPTION_DHCP_MODE] = true,
        },
};

const struct mh_features mh_rfc4285 = {.options = {[MH_OPTION_REPLAY_PROTECTION] = true}};

const struct mh_features mh_rfc5845 = {.options = {[MH_OPTION_GRE_KEY] = true}};

const struct mh_features mh_rfc5846 = {.types = {[MH_REVOCATION] = true}};

const struct mh_features mh_rfc7077 = {
    .types = {[MH_NOTIFICATION] = true, [MH_NOTIFICATION_ACK] = true},
    .options = {[MH_OPTION_VENDOR] = true, [MH_OPTION_GROUP_IDENTIFIER] = true},
};

const struct mh_features mh_rfc5847 = {
    .types = {[MH_HEARTBEAT] = true},
    .options = {[MH_OPTION_RESTART_COUNTER] = true},
};

/* The last two options serve paths behind a NAT. */
const struct mh_features mh_rfc8278 = {
    .options = {[MH_OPTION_MULTIPATH] = true,
                [MH_OPTION_MAG_IDENTIFIER] = true,
                [MH_OPTION_IPV4_CARE_OF] = true,
                [MH_OPTION_EXPERIMENTAL] = true},
};

const struct mh_features mh_session_extras = {
    .options = {[MH_OPTION_VENDOR] = true,
                [MH_OPTION_SERVICE] = true,
                [MH_OPTION_DELEGATED_PREFIX] = true},
};

const struct mh_features mh_rfc7864 = {
    .types = {[MH_NOTIFICATION] = true, [MH_NOTIFICATION_ACK] = true},
    .options =
        {[MH_OPTION_BINDING_ID] = true, [MH_OPTION_FLOW_SUMMARY] = true, [MH_OPTION_FLOW] = true},
    .off_link = true,
};

const struct mh_features mh_flow_draft = {
    .types = {[MH_EXPERIMENTAL] = true},
    .options = {[MH_OPTION_FLOW] = true},
};

void mh_features_add(struct mh_features *features, const struct mh_features *more)
{
    features->off_link |= more->off_link;
    features->masks_prefixes |= more->masks_prefixes;
    for (unsigned i = 0; i <= UINT8_MAX; i++) {
        features->types[i] |= more->types[i];
        features->options[i] |= more->options[i];
    }
}

/* The MAG's extensions. The base protocol calls their hooks in this order. */
#include "daemons/mag/base/extension.h"
#include "daemons/mag/ext/access-network/access_network.h"
#include "daemons/mag/ext/delegation/delegation.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/flow-mobility/flows.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/mag/ext/notification/notification.h"
#include "daemons/mag/ext/radius/radius.h"
#include "daemons/mag/ext/revocation/revocation.h"
#include "daemons/mag/ext/service-selection/service.h"
#include "daemons/mag/ext/vendor/vendor.h"
#include "daemons/mag/ext/wifi/wifi.h"

/* The order is that of a PBU's options, and of the columns of `show bindings`. */
const struct mag_extension *const mag_extensions[] = {
    &mag_revocation_extension,        /* RFC 5846 */
    &mag_notification_extension,      /* RFC 7077 */
    &mag_flow_mobility_extension,     /* RFC 7864 */
    &mag_delegation_extension,        /* RFC 7148 */
    &mag_service_selection_extension, /* RFC 5149 */
    &mag_vendor_extension,            /* RFC 5094 */
    &mag_access_network_extension,    /* RFC 6757 */
    &mag_multipath_extension,         /* RFC 8278 */
    &mag_fast_handover_extension,     /* RFC 5949 */
    &mag_radius_extension,            /* RFC 6572 */
    &mag_radius_timeout_extension,    /* the same */
    &mag_wifi_extension,              /* hostapd */
    NULL,
};

/* These parts follow each session in a stored record. Never change this list. */
const struct mag_extension *const mag_unnamed_parts[] = {&mag_delegation_extension, NULL};

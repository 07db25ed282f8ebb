/* The extensions of the LMA. */
#include "daemons/lma/ext/access-network/access_network.h"
#include "daemons/lma/ext/delegation/delegation.h"
#include "daemons/lma/ext/flow-mobility/flows.h"
#include "daemons/lma/ext/multipath/multipath.h"
#include "daemons/lma/ext/notification/notification.h"
#include "daemons/lma/ext/radius/radius.h"
#include "daemons/lma/ext/revocation/revocation.h"
#include "daemons/lma/ext/service-selection/service.h"
#include "daemons/lma/ext/vendor/vendor.h"

/* Hooks run in this order. It is also that of a PBA's options and of `show bindings`' columns. */
const struct lma_extension *const lma_extensions[] = {
    &lma_delegation,        /* RFC 7148 */
    &lma_service_selection, /* RFC 5149 */
    &lma_vendor,            /* RFC 5094 */
    &lma_access_network,    /* RFC 6757 */
    &lma_multipath,         /* RFC 8278 */
    &lma_multipath_uplinks, /* the same */
    &lma_flow_mobility,     /* RFC 7864, and its 2010 draft */
    &lma_revocation,        /* RFC 5846 */
    &lma_notification,      /* RFC 7077 */
    &lma_radius,            /* RFC 6572 */
    &lma_radius_timeout,    /* the same */
    NULL,
};

/* These parts of a stored record stand in this order, even if empty. Never change this list. */
const struct lma_extension *const lma_unnamed_parts[] = {
    &lma_service_selection, &lma_vendor, &lma_multipath, &lma_flow_mobility, NULL,
};

_Static_assert(ARRAY_LENGTH(lma_extensions) <= LMA_MAX_EXTENSIONS + 1, "raise LMA_MAX_EXTENSIONS");

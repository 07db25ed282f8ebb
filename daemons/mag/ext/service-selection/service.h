/* Service selection (RFC 5149): a PBU names the service that the node's profile has. */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_service_selection_extension;

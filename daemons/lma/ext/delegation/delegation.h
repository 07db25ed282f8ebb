/* Prefixes delegated to a mobile router (RFC 7148 5.2). They are the last of its session's. */
#pragma once

#include "daemons/lma/base/extension.h"

extern const struct lma_extension lma_delegation;
LMA_DECLARE_CONTROL(lma_delegation_control);

/* Binding revocation at the MAG (RFC 5846 9). */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_revocation_extension;
MAG_DECLARE_CONTROL(mag_revocation_control);

/*
 * Sends a global BRI for every binding with the LMA. Unless it fails at once, platform.conclude
 * gets the ticket later.
 */
bool mag_revoke_all(struct mag *mag, const char *lma, uint64_t ticket, struct error *error);

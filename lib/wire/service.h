/*
 * The identifier of a Service Selection option. RFC 5149 3 makes it text, but 3GPP sends an access
 * point name (APN) as DNS labels, each after its length. Both are read as the same dotted name.
 */
#pragma once

#include "base/text.h"

struct mh_service_name {
    uint8_t data[UINT8_MAX];
};

bool mh_service_has_labels(struct bytes identifier);
/* The dotted name, which is in `storage` or is the identifier itself. */
struct bytes mh_service_name(struct bytes identifier, struct mh_service_name *storage);
/* The dotted name, escaped. */
struct text mh_service_text(struct bytes identifier);
/* Whether both are the same dotted name. As in the DNS, the case of ASCII letters plays no part. */
bool mh_service_equal(struct bytes a, struct bytes b);
/* Whether the identifier selects the dotted name: as DNS labels in any case, as text exactly. */
bool mh_service_selects(struct bytes identifier, struct bytes name);
/* The dotted name as DNS labels, in `storage`. Empty if it cannot be written so. */
struct bytes mh_service_labels(const char *name, struct mh_service_name *storage);

/* What the cases for a multipath MAG share: its requests for multipath, and their distortions. */
#pragma once

#include "conformance/peers/both/multipath.h"

bool is_path_pbu(const struct packet *packet);

/* Defines a distortion that does `change` to each request for multipath, known as `pbu`. */
#define PATH_DISTORTION(name, change)    \
    static void name(struct packet *pbu) \
    {                                    \
        if (is_path_pbu(pbu))            \
            (change);                    \
    }

void omit_mag_identifier(struct packet *pbu);
void mistake_label(struct packet *pbu);

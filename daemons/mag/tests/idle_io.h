/* Access links that need nothing from a kernel, for tests that watch only their frames. */
#pragma once

#include "daemons/mag/base/link.h"

static inline bool idle_claim(struct mag_io *io, const struct mag_link *link)
{
    (void)io;
    return link->state.exists;
}

static inline void idle_release(struct mag_io *io, const struct mag_link *link)
{
    (void)io, (void)link;
}

static inline void idle_set_router_address(struct mag_io *io, const struct mag_link *link,
                                           bool present)
{
    (void)io, (void)link, (void)present;
}

static inline void idle_vacancy_changed(struct mag_io *io)
{
    (void)io;
}

static inline unsigned idle_path_mtu(struct mag_io *io, const struct tunnel *tunnel)
{
    (void)io, (void)tunnel;
    return 1500;
}

/* The caller adds what sends. */
static inline struct mag_io idle_io(void)
{
    return (struct mag_io){.claim = idle_claim,
                           .release = idle_release,
                           .set_router_address = idle_set_router_address,
                           .vacancy_changed = idle_vacancy_changed,
                           .path_mtu = idle_path_mtu};
}

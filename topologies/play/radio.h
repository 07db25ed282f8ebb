/* Switches the ports of a radio link on the backplane: see lab/radio.bash for the picture. */
#pragma once

#include "base/clock.h"

/* An attach has no old port, and a detach no new one. */
struct radio_move {
    const char *folder;                /* the link's, whose file "gateway" names the present MAG */
    const char *namespace, *interface; /* the path of the mobile node's, and the radio in it */
    const char *own_port, *old_port, *new_port, *new_mag;
    nanoseconds gap;
};

/*
 * Times of day at which the MAG's port had been switched, or 0 if it was not. They are taken after
 * the system call, which may first wait long for the kernel's lock on the network's configuration.
 */
struct radio_times {
    nanoseconds link_down, link_up;
};

/* The caller holds the lock of the folder. A signal during the gap leaves the node detached. */
bool radio_move(const struct radio_move *move, struct radio_times *times, struct error *error);
/* The name of the present MAG, or an empty text. */
struct text radio_gateway(const char *folder);

/* Tells the kernel's events that may mean damage from the many that do not. */
#pragma once

#include "daemons/os/kernel/reconciler.h"

/* The netlink groups that such events come from. The list ends with 0. */
extern const int reconciler_event_groups[];

bool reconciler_event_matters(struct reconciler *reconciler, struct nlmsghdr *event);

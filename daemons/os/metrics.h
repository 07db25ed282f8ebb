/* The counters as a page for Prometheus: see docs/counters.md. */
#pragma once

#include "base/address.h"
#include "daemons/core/journal.h"
#include "daemons/os/loop.h"

struct metrics {
    struct loop *loop;
    enum role role;
    const char *program;
    /* Brings the counters up to date, and returns them. */
    const struct journal *(*read)(void *context);
    void *context;

    struct evconnlistener *listener;
    struct list clients;
};

/* The caller fills in the first five members. */
bool metrics_open(struct metrics *metrics, const struct in6_addr *address, uint16_t port,
                  struct error *error);
void metrics_close(struct metrics *metrics);

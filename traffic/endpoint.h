/* An address and port of either family, as the socket calls take it. */
#pragma once

#include <netinet/in.h>

struct endpoint {
    union {
        struct sockaddr any;
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
    };
    socklen_t size;
};

/* Bad text ends the program. */
struct endpoint endpoint_parse(const char *text);
void endpoint_set_port(struct endpoint *endpoint, uint64_t port);

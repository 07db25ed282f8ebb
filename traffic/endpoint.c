#include "traffic/endpoint.h"

#include <netdb.h>

#include "traffic/command.h"

struct endpoint endpoint_parse(const char *text)
{
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_DGRAM}, *found;
    struct endpoint endpoint = {0};

    if (getaddrinfo(text, NULL, &hints, &found) != 0)
        command_usage_error("'%s' is not an IPv6 or IPv4 address", text);
    endpoint.size = found->ai_addrlen;
    memcpy(&endpoint.ipv6, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return endpoint;
}

void endpoint_set_port(struct endpoint *endpoint, uint64_t port)
{
    if (endpoint->any.sa_family == AF_INET)
        endpoint->ipv4.sin_port = htons((uint16_t)port);
    else
        endpoint->ipv6.sin6_port = htons((uint16_t)port);
}

/* A daemon's RADIUS client: its socket, and `show radius`. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/lifecycle/daemon.h"

static void read_responses(void *context)
{
    struct daemon *daemon = context;

    for (int i = 0; i < LOOP_BATCH; i++) {
        uint8_t packet[RADIUS_MAX_SIZE];
        struct sockaddr_in6 source = {0};
        socklen_t source_size = sizeof(source);
        ssize_t size = recvfrom(daemon->radius_socket, packet, sizeof(packet), 0,
                                (struct sockaddr *)&source, &source_size);

        if (size < 0)
            return;
        radius_receive(&daemon->radius, &source.sin6_addr, ntohs(source.sin6_port),
                       (struct bytes){packet, (size_t)size});
    }
}

/* One socket serves both families. It is opened for the first request, so most daemons have none.
 */
static bool open_socket(struct daemon *daemon)
{
    int off = 0, room = 2 * RADIUS_KINDS * RADIUS_IDENTIFIERS * 1024;

    daemon->radius_socket = socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (daemon->radius_socket < 0)
        return false;
    setsockopt(daemon->radius_socket, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
    setsockopt(daemon->radius_socket, SOL_SOCKET, SO_RCVBUF, &room, sizeof(room));
    loop_watch(&daemon->loop, daemon->radius_socket, read_responses, daemon);
    return true;
}

static void send_request(struct radius_client *client, const struct in6_addr *server, uint16_t port,
                         struct bytes packet)
{
    struct daemon *daemon = CONTAINER_OF(client, struct daemon, radius);
    struct sockaddr_in6 destination = {
        .sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_addr = *server};

    if ((daemon->radius_socket >= 0 || open_socket(daemon)) &&
        sendto(daemon->radius_socket, packet.data, packet.size, 0, (struct sockaddr *)&destination,
               sizeof(destination)) >= 0)
        return;

    int cause = errno;

    journal_drop(&daemon->platform.journal, DROP_SEND_FAILED, "a RADIUS request to %s: %s",
                 address_text(server).string, strerror(cause));
}

void daemon_start_radius(struct daemon *daemon, const struct radius_role *role, void *core)
{
    daemon->radius = (struct radius_client){.platform = &daemon->platform, .send = send_request};
    daemon->radius_socket = -1;
    radius_configure(&daemon->radius, daemon->config);
    radius_serve_policy(&daemon->radius, role, core);
}

void daemon_stop_radius(struct daemon *daemon)
{
    size_t unsent = radius_backlog(&daemon->radius, RADIUS_ACCOUNTING);

    if (!daemon->platform.radius)
        return;
    if (unsent)
        log_warning("no server has confirmed the last %zu accounting records", unsent);
    radius_close(&daemon->radius);
    if (daemon->radius_socket < 0)
        return;
    loop_unwatch(&daemon->loop, daemon->radius_socket);
    close(daemon->radius_socket);
}

static json_t *describe_port(const struct radius_client *client, const struct radius_server *server,
                             enum radius_kind kind)
{
    const struct radius_port *port = &server->ports[kind];
    bool access = kind == RADIUS_ACCESS;

    return json_pack("{so so si ss ss sI sI sI sI so sI}", "server", json_name(server->name),
                     "address", json_address(&server->parameters.address), "port",
                     (int)(access ? server->parameters.port : server->parameters.accounting_port),
                     "use", access ? "access" : "accounting", "state",
                     port->silent      ? "silent"
                     : port->responses ? "up"
                                       : "unknown",
                     "requests", (json_int_t)port->requests, "responses",
                     (json_int_t)port->responses, "timeouts", (json_int_t)port->timeouts, "invalid",
                     (json_int_t)port->invalid, "round_trip",
                     port->responses ? json_real((double)port->round_trip / SECOND) : json_null(),
                     "backlog", (json_int_t)radius_backlog(client, kind));
}

bool daemon_show_radius(struct control_request *request)
{
    const struct radius_client *client = &((struct daemon *)request->context)->radius;

    for (size_t i = 0; i < client->server_count; i++)
        for (enum radius_kind kind = 0; kind < RADIUS_KINDS; kind++)
            control_send_row(request, describe_port(client, &client->servers[i], kind));
    return true;
}

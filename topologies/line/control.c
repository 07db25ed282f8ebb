#include "topologies/line/control.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    /* Longer than a line can take to deliver what it holds: a jumbo frame at 1kbit, and a delay. */
    REPLY_TIMEOUT_S = 180
};

int line_connect(const char *link_folder, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct timeval timeout = {.tv_sec = REPLY_TIMEOUT_S};
    int line = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    int folder = open(link_folder, O_PATH | O_DIRECTORY | O_CLOEXEC);

    /* The folder's own path may be too long for a socket address. */
    snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/control", folder);

    bool connected = line >= 0 && folder >= 0 &&
                     setsockopt(line, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) == 0 &&
                     connect(line, (struct sockaddr *)&address, sizeof(address)) == 0;

    if (!connected)
        fail(error, "cannot reach the line in %s: %m", link_folder);
    if (folder >= 0)
        close(folder);
    if (!connected && line >= 0)
        close(line);
    return connected ? line : -1;
}

/* `file` goes with the request, unless it is -1. */
static bool ask(int line, struct line_request *request, int file, struct line_reply *reply,
                struct error *error)
{
    _Alignas(struct cmsghdr) char attachment[CMSG_SPACE(sizeof(file))] = {0};
    struct iovec content = {request, sizeof(*request)};
    struct msghdr message = {.msg_iov = &content, .msg_iovlen = 1};

    if (file >= 0) {
        struct cmsghdr *header = message.msg_control = attachment;

        message.msg_controllen = sizeof(attachment);
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof(file)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &file, sizeof(file));
    }
    *reply = (struct line_reply){0};
    errno = ECONNRESET;
    if (sendmsg(line, &message, MSG_NOSIGNAL) < 0 ||
        recv(line, reply, sizeof(*reply), 0) != sizeof(*reply))
        return fail(error, "the link's line does not answer: %m");
    return !*reply->refusal || fail(error, "%s", reply->refusal);
}

bool line_change(int line, const char *node, const struct impairment_change *change,
                 const struct trace *trace, nanoseconds *when, struct error *error)
{
    struct line_request request = {
        .kind = LINE_CHANGE,
        .change = *change,
        .has_trace = trace,
        .trace_steps = trace ? trace->count : 0,
    };
    struct line_reply reply = {0};
    size_t size = request.trace_steps * sizeof(struct trace_step);
    int file = size ? memfd_create("trace", MFD_CLOEXEC) : -1;
    bool done = !size || (file >= 0 && write(file, trace->steps, size) == (ssize_t)size) ||
                fail(error, "cannot hand over the trace: %m");

    snprintf(request.node, sizeof(request.node), "%s", node ? node : "");
    done = done && ask(line, &request, file, &reply, error);
    if (file >= 0)
        close(file);
    if (when)
        *when = reply.when;
    return done;
}

bool line_show(int line, unsigned index, struct line_sender *sender, struct error *error)
{
    struct line_reply reply;
    bool done =
        ask(line, &(struct line_request){.kind = LINE_SHOW, .index = index}, -1, &reply, error);

    *sender = reply.sender;
    return done;
}

bool line_retire(int line, bool *retired, struct error *error)
{
    struct line_reply reply;
    bool done = ask(line, &(struct line_request){.kind = LINE_RETIRE}, -1, &reply, error);

    *retired = reply.retired;
    return done;
}

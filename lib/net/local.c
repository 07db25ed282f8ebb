#include "net/local.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static void close_keeping_errno(int descriptor)
{
    int saved = errno;

    if (descriptor >= 0)
        close(descriptor);
    errno = saved;
}

/* A socket address holds 107 bytes, so a longer path is reached through its open folder. */
static int open_socket(const char *path, int flags, bool listening)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *slash = strrchr(path, '/');
    struct text name = text_format("%s", path);
    int folder = -1;

    if (slash && strlen(path) >= sizeof(address.sun_path)) {
        folder = open(text_format("%.*s", (int)(slash - path), path).string, O_PATH | O_CLOEXEC);
        name = text_format("/proc/self/fd/%d%s", folder, slash);
    }
    if (strlen(name.string) >= sizeof(address.sun_path)) {
        errno = ENAMETOOLONG;
        close_keeping_errno(folder);
        return -1;
    }
    memcpy(address.sun_path, name.string, strlen(name.string));

    int local = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    const struct sockaddr *generic = (struct sockaddr *)&address;

    if (local >= 0 &&
        (listening ? fchmod(local, 0600) < 0 || bind(local, generic, sizeof(address)) < 0 ||
                         listen(local, SOMAXCONN) < 0
                   : connect(local, generic, sizeof(address)) < 0)) {
        close_keeping_errno(local);
        local = -1;
    }
    close_keeping_errno(folder);
    return local;
}

int local_listen(const char *path, struct error *error)
{
    struct stat status;

    if (lstat(path, &status) == 0) {
        int other = open_socket(path, SOCK_NONBLOCK, false);

        close_keeping_errno(other);
        if (!S_ISSOCK(status.st_mode) || other >= 0 || errno != ECONNREFUSED) {
            fail(error, "cannot listen on %s: %s", path,
                 S_ISSOCK(status.st_mode) ? "another process does" : "it is not a socket");
            return -1;
        }
        unlink(path);
    }

    int local = open_socket(path, SOCK_NONBLOCK, true);

    if (local < 0)
        fail(error, "cannot listen on %s: %m", path);
    return local;
}

int local_connect(const char *path, struct error *error)
{
    int local = open_socket(path, 0, false);

    if (local < 0)
        fail(error, "cannot connect to %s: %m", path);
    return local;
}

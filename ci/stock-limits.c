/*
 * Preloaded by `make check STOCK_LIMITS=1`. Sockets get no larger buffers than an ordinary user has
 * under Debian's default net.core.rmem_max and wmem_max, whatever this machine and user may have.
 */
#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static const unsigned stock_maximum = 212992;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int setsockopt(int descriptor, int level, int name, const void *value, socklen_t length)
{
    bool forces = level == SOL_SOCKET && (name == SO_RCVBUFFORCE || name == SO_SNDBUFFORCE);
    bool asks = level == SOL_SOCKET && (name == SO_RCVBUF || name == SO_SNDBUF);
    unsigned size;

    if (forces) {
        errno = EPERM;
        return -1;
    }
    if (asks && value && length >= sizeof(size)) {
        memcpy(&size, value, sizeof(size));
        if (size > stock_maximum) {
            value = &stock_maximum;
            length = sizeof(stock_maximum);
        }
    }
    return (int)syscall(SYS_setsockopt, descriptor, level, name, value, length);
}

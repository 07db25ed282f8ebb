#include "daemons/os/privileges.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"

#define ONLY(capability) (UINT64_C(1) << (capability))

static uint64_t permitted_now(void)
{
    cap_t state = cap_get_proc();
    uint64_t set = 0;

    for (cap_value_t capability = 0; state && capability < cap_max_bits(); capability++) {
        cap_flag_value_t value;

        if (cap_get_flag(state, capability, CAP_PERMITTED, &value) == 0 && value == CAP_SET)
            set |= ONLY(capability);
    }
    cap_free(state);
    return set;
}

/* The inheritable set becomes empty, and the ambient one with it. */
static bool hold(uint64_t permitted, uint64_t effective)
{
    cap_t state = cap_init();

    for (cap_value_t capability = 0; capability < cap_max_bits(); capability++) {
        if (permitted & ONLY(capability))
            cap_set_flag(state, CAP_PERMITTED, 1, &capability, CAP_SET);
        if (permitted & effective & ONLY(capability))
            cap_set_flag(state, CAP_EFFECTIVE, 1, &capability, CAP_SET);
    }

    bool done = cap_set_proc(state) == 0;

    cap_free(state);
    return done;
}

static bool is_denied(const char *path, int mode)
{
    return path && faccessat(AT_FDCWD, path, mode, AT_EACCESS) < 0 && errno == EACCES;
}

/* The first of its files that the daemon may not use with the capabilities now in effect. */
static const char *denied_file(const struct privilege_needs *needs)
{
    char *control = needs->control ? memory_format("%s", needs->control) : NULL;
    const struct {
        const char *path;
        bool denied;
    } files[] = {
        {needs->state_folder, is_denied(needs->state_folder, R_OK | W_OK | X_OK)},
        {needs->control, control && is_denied(dirname(control), W_OK | X_OK)},
        /* Each IPv4 address space gets its device when it is first needed. */
        {"/dev/net/tun", needs->tunnels && is_denied("/dev/net/tun", R_OK | W_OK)},
        {needs->config, is_denied(needs->config, R_OK)},
        {needs->keys, is_denied(needs->keys, R_OK)},
        {needs->secret, is_denied(needs->secret, R_OK)},
    };

    free(control);
    for (size_t i = 0; i < ARRAY_LENGTH(files); i++)
        if (files[i].denied)
            return files[i].path;
    return NULL;
}

/*
 * Under sudo the files often belong to another user. This tries them to find the weakest capability
 * that gives access.
 */
static uint64_t needed_for_files(const struct privilege_needs *needs, uint64_t permitted)
{
    const char *denied = hold(permitted, 0) ? denied_file(needs) : NULL;

    if (!denied)
        return 0;

    bool reading = hold(permitted, ONLY(CAP_DAC_READ_SEARCH)) && !denied_file(needs);
    uint64_t needed = permitted & ONLY(reading ? CAP_DAC_READ_SEARCH : CAP_DAC_OVERRIDE);

    if (needed)
        log_info("keeping %s, which %s takes", reading ? "CAP_DAC_READ_SEARCH" : "CAP_DAC_OVERRIDE",
                 denied);
    return needed;
}

static uint64_t needed_for_network(const struct privilege_needs *needs, uint64_t permitted)
{
    uint64_t for_bpf = ONLY(permitted & ONLY(CAP_BPF) ? CAP_BPF : CAP_SYS_ADMIN);

    /*
     * Tunnels take CAP_NET_RAW for the sockets of a new WAN address, and with each packet that
     * passes a Tunnel Encapsulation Limit on: the kernel asks for it with destination options.
     */
    return ONLY(CAP_NET_ADMIN) | (needs->tunnels ? ONLY(CAP_NET_RAW) : 0) |
           (needs->low_port ? ONLY(CAP_NET_BIND_SERVICE) : 0) | (needs->bpf ? for_bpf : 0);
}

/*
 * Without CAP_SETPCAP the bounding set cannot be narrowed; no_new_privs still prevents regaining
 * any of it.
 */
static bool narrow_bounding_set(uint64_t permitted, uint64_t kept)
{
    if (!(permitted & ONLY(CAP_SETPCAP)))
        return true;

    bool done = hold(permitted, ONLY(CAP_SETPCAP));

    for (cap_value_t capability = 0; done && capability < cap_max_bits(); capability++)
        done = kept & ONLY(capability) || cap_drop_bound(capability) == 0;
    return done;
}

bool privileges_drop(const struct privilege_needs *needs, struct error *error)
{
    uint64_t permitted = permitted_now();
    uint64_t kept =
        permitted & (needed_for_network(needs, permitted) | needed_for_files(needs, permitted));

    return (narrow_bounding_set(permitted, kept) && hold(kept, kept) &&
            prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0) ||
           fail(error, "cannot drop capabilities: %m");
}

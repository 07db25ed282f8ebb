#include "conformance/runner/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/mount.h>
#include <unistd.h>

#include "conformance/runner/case.h"
#include "net/netlink.h"
#include "net/setup.h"

#define DEVICE_CORE_INTERFACE "core0"

enum {
    UPLINK_METRIC = 2000
};

static int device_namespace = -1;
static bool in_user_namespace;

const char *lab_interface(enum port port)
{
    static const char *const names[PORT_END] = {
        [PORT_CORE] = "core",
        [PORT_FIRST_ACCESS] = "first",
        [PORT_SECOND_ACCESS] = "second",
        [PORT_FIRST_UPLINK] = "first-uplink",
        [PORT_SECOND_UPLINK] = "second-uplink",
    };

    return names[port];
}

static bool leave_host(struct error *error)
{
    unsigned user = geteuid(), group = getegid();

    if (user == 0 && unshare(CLONE_NEWNET) == 0)
        return true;
    in_user_namespace = true;
    if (unshare(CLONE_NEWUSER) == 0 && setup_write("/proc/self/setgroups", "deny", error) &&
        setup_write("/proc/self/uid_map", text_format("0 %u 1", user).string, error) &&
        setup_write("/proc/self/gid_map", text_format("0 %u 1", group).string, error) &&
        unshare(CLONE_NEWNET) == 0)
        return true;
    return fail(error, "cannot make a network namespace: %m (`pmip-lab doctor` names the cure)");
}

/* The first process of a PID namespace takes all the others with it when it ends. */
static bool start_holder(struct error *error)
{
    int lifeline[2];

    if (pipe2(lifeline, O_CLOEXEC) < 0 || unshare(CLONE_NEWPID) < 0)
        return fail(error, "cannot make a PID namespace: %m");

    pid_t holder = fork();
    char nothing;

    if (holder == 0) {
        signal(SIGCHLD, SIG_IGN); /* reaps orphans */
        dup2(lifeline[0], STDIN_FILENO);
        closefrom(STDOUT_FILENO);
        _exit((int)read(STDIN_FILENO, &nothing, 1));
    }
    close(lifeline[0]);
    return holder > 0 || fail(error, "cannot fork: %m");
}

static bool add_link(struct nl_sock *ours, struct nl_sock *theirs, enum port port, const char *name,
                     struct error *error)
{
    /* The kernel is prompt with carrier events only if a veth's ends differ in index. */
    return setup_veth(ours, lab_interface(port), 100 + port, name, device_namespace, error) &&
           netlink_set_up(ours, lab_interface(port), true, error) &&
           netlink_set_up(theirs, name, true, error) &&
           setup_checksums_in_software(theirs, name, error);
}

static bool add_ipv4(const struct profile *profile, struct nl_sock *theirs, struct error *error)
{
    return address_is_zero(&profile->ipv4_address) ||
           (setup_address(theirs, DEVICE_CORE_INTERFACE, &profile->ipv4_address,
                          profile->ipv4_prefix_length, error) &&
            setup_default_route(theirs, peer_ipv4("router"), error));
}

static bool add_links(const struct profile *profile, struct nl_sock *ours, struct nl_sock *theirs,
                      struct error *error)
{
    if (!netlink_set_up(theirs, "lo", true, error) ||
        !add_link(ours, theirs, PORT_CORE, DEVICE_CORE_INTERFACE, error))
        return false;
    for (enum port port = PORT_FIRST_ACCESS; port_is_access(port); port++)
        if (declared("access", lab_interface(port)) &&
            !add_link(ours, theirs, port, access_link(port)->interface, error))
            return false;
    return setup_address(theirs, DEVICE_CORE_INTERFACE, &profile->address, profile->prefix_length,
                         error) &&
           setup_default_route(theirs, peer_ipv6("router"), error) &&
           add_ipv4(profile, theirs, error);
}

/* Their routes rank behind the core link's: only what is bound to an uplink leaves by it. */
static bool add_uplinks(struct nl_sock *ours, struct nl_sock *theirs, struct error *error)
{
    for (enum port port = PORT_FIRST_UPLINK; port_is_uplink(port); port++) {
        const struct uplink *link = uplink_at(port);

        if (!add_link(ours, theirs, port, link->interface, error) ||
            !setup_address(theirs, link->interface, &link->address, PROFILE_UPLINK_PREFIX_LENGTH,
                           error) ||
            !setup_ranked_default_route(theirs, &link->router, UPLINK_METRIC + port, error))
            return false;
    }
    return true;
}

bool lab_build(const struct profile *profile, bool uplinks, struct error *error)
{
    if (!leave_host(error) ||
        !setup_write("/proc/sys/net/ipv6/conf/default/accept_dad", "0", error) ||
        !setup_write("/proc/sys/net/ipv6/conf/all/forwarding", "1", error) ||
        !setup_write("/proc/sys/net/ipv4/ip_forward", "1", error) ||
        /* A new namespace inherits these two from the host. */
        !setup_write("/proc/sys/net/ipv4/conf/all/rp_filter", "0", error) ||
        !setup_write("/proc/sys/net/ipv4/conf/default/rp_filter", "0", error))
        return false;

    /* A netlink socket stays in the namespace where it was opened. */
    struct nl_sock *theirs = netlink_open(error);

    device_namespace = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    if (!theirs || device_namespace < 0 || unshare(CLONE_NEWNET) < 0)
        return fail(error, "cannot make a second network namespace: %m");

    struct nl_sock *ours = netlink_open(error);

    /* Our side's kernel must stay out of the conversation. */
    return ours && setup_write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1", error) &&
           add_links(profile, ours, theirs, error) &&
           (!uplinks || add_uplinks(ours, theirs, error)) && start_holder(error);
}

bool lab_enter_device(void)
{
    /* A /proc that shows the new process numbers is a courtesy; containers may refuse it. */
    if (unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) == 0)
        mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
    return setns(device_namespace, CLONE_NEWNET) == 0;
}

struct text lab_entry_command(void)
{
    struct text command = text_format("nsenter --net=/proc/%d/fd/%d", getpid(), device_namespace);

    if (in_user_namespace)
        text_append(&command, " --user=/proc/%d/ns/user --preserve-credentials", getpid());
    return command;
}

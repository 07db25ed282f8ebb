/*
 * The first process of a lab. It owns the mount, network and PID namespaces, so when it ends the
 * kernel ends every other process of the lab and takes the links away.
 */
#include "helper.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    NAMESPACES = CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWPID,
    LOCK_DESCRIPTOR = 3, /* pmip-lab passes the locked file that marks the lab as alive */
    WATCH_INTERVAL_MS = 250,
    END_TIMEOUT_MS = 10000,
};

static void make_namespaces(void)
{
    uid_t user = geteuid();
    gid_t group = getegid();

    if (user == 0 && unshare(NAMESPACES) == 0)
        return;
    if (unshare(CLONE_NEWUSER) < 0)
        helper_fail("cannot make a user namespace");
    helper_write("/proc/self/setgroups", "deny");
    helper_write("/proc/self/uid_map", "0 %u 1", user);
    helper_write("/proc/self/gid_map", "0 %u 1", group);
    if (unshare(NAMESPACES) < 0)
        helper_fail("cannot make mount, network and PID namespaces");
}

static void mount_proc(void)
{
    if (mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) < 0)
        helper_fail("cannot make the mounts private");
    if (mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL) < 0)
        helper_fail("cannot mount /proc");
}

static pid_t fork_first_process(void)
{
    make_namespaces();

    pid_t child = fork();
    if (child < 0)
        helper_fail("cannot fork");
    if (child == 0)
        mount_proc();
    return child;
}

static void leave_caller(void)
{
    int null = open("/dev/null", O_RDWR);

    if (null < 0)
        helper_fail("cannot open /dev/null");
    setsid();
    for (int standard = 0; standard <= STDERR_FILENO; standard++)
        dup2(null, standard);
    close(null);
    signal(SIGCHLD, SIG_IGN); /* reaps the lab's orphans */
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    remove(path);
    return 0;
}

static bool folder_exists(void)
{
    struct stat status;

    return fstat(LOCK_DESCRIPTOR, &status) == 0 && status.st_nlink > 0;
}

/* Returns when nobody could end the lab any more: its folder is gone, or `up` died half way. */
static void watch(const char *folder, int builder)
{
    struct pollfd builder_exit = {.fd = builder, .events = POLLIN};

    while (folder_exists()) {
        if (poll(&builder_exit, 1, WATCH_INTERVAL_MS) <= 0)
            continue;
        builder_exit.fd = -1;
        if (access("ready", F_OK) == 0 || !folder_exists())
            continue;
        kill(-1, SIGKILL); /* this is PID 1: it reaches the lab's processes and no others */
        umount2("netns", MNT_DETACH);
        nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
        return;
    }
}

static int hold(const char *folder, long long builder_pid)
{
    int started[2];
    char byte = 0;

    closefrom(LOCK_DESCRIPTOR + 1);

    int builder = helper_open_process(builder_pid);
    if (builder < 0 || pipe(started) < 0 || chdir(folder) < 0)
        helper_fail("cannot prepare %s", folder);

    pid_t child = fork_first_process();
    if (child > 0) {
        close(started[1]);
        helper_write("holder", "%d\n", child);
        helper_sign_lock(LOCK_DESCRIPTOR, child);
        return read(started[0], &byte, 1) == 1 ? 0 : 1;
    }
    if (mkdir("netns", 0700) < 0 || mount("netns", "netns", "tmpfs", 0, "mode=700") < 0)
        helper_fail("cannot mount a tmpfs on %s/netns", folder);
    leave_caller();
    if (write(started[1], &byte, 1) == 1)
        watch(folder, builder);
    return 0;
}

/* The holder's exit is reported only after every other process of its namespace has gone. */
static int end(long long pid)
{
    struct pollfd holder_exit = {.fd = helper_open_process(pid), .events = POLLIN};

    if (holder_exit.fd < 0)
        return 0;
    if (kill((pid_t)pid, SIGKILL) < 0 && errno != ESRCH)
        helper_fail("cannot end process %lld", pid);
    poll(&holder_exit, 1, END_TIMEOUT_MS);
    return 0;
}

/* Runs a command in namespaces such as a lab's, which end with it. */
static int probe(char **command)
{
    int status;

    if (fork_first_process() == 0) {
        execvp(command[0], command);
        helper_fail("cannot run %s", command[0]);
    }
    return wait(&status) > 0 && status == 0 ? 0 : 1;
}

int main(int count, char **arguments)
{
    /* _exit, because a leak checker cannot work across PID namespaces. */
    if (count == 4 && strcmp(arguments[1], "hold") == 0)
        _exit(hold(arguments[2], helper_number(arguments[3])));
    if (count == 3 && strcmp(arguments[1], "end") == 0)
        _exit(end(helper_number(arguments[2])));
    if (count >= 3 && strcmp(arguments[1], "probe") == 0)
        _exit(probe(arguments + 2));
    helper_usage("hold FOLDER BUILDER-PID | end PID | probe COMMAND...");
}

/*
 * Runs a command in a lab. Unlike nsenter it passes signals on and keeps the working folder, so
 * the command behaves as if the caller had started it. As a service, the command is detached and
 * leaves these files in its working folder:
 *
 *   pid     its process id outside the lab
 *   alive   locked until it has ended and `status` is written
 *   status  its exit status, or 128 plus the signal that ended it
 *   log     its output
 */
#include "helper.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static const int passed_signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};

static bool shares_user_namespace(long long holder)
{
    char path[64];
    struct stat ours, theirs;

    snprintf(path, sizeof(path), "/proc/%lld/ns/user", holder);
    if (stat(path, &theirs) < 0 || stat("/proc/self/ns/user", &ours) < 0)
        return true; /* a kernel without user namespaces */
    return ours.st_ino == theirs.st_ino;
}

static void enter_lab(long long holder)
{
    char folder[PATH_MAX];
    bool have_folder = getcwd(folder, sizeof(folder)) != NULL;
    int user = shares_user_namespace(holder) ? 0 : CLONE_NEWUSER;
    int process = helper_open_process(holder);

    if (process < 0 || setns(process, user | CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWPID) < 0)
        helper_fail("cannot enter the lab");
    close(process);
    if ((!have_folder || chdir(folder) < 0) && chdir("/") < 0)
        helper_fail("cannot enter the lab's root folder");
}

/* The lowest processor in the mask, or -1. */
static int processor_in(char *mask)
{
    int processor = -1;

    for (const char *word; (word = strsep(&mask, ","));) {
        int bit = ffsl((long)strtoul(word, NULL, 16));

        if (bit)
            processor = bit - 1;
        else if (processor >= 0)
            processor += HELPER_MASK_WORD_BITS;
    }
    return processor;
}

/* See receive_on_one_processor in nodes.c. A caller that has excluded that processor is obeyed. */
static void run_where_frames_arrive(void)
{
    FILE *file = fopen(HELPER_RPS_MASK, "re");
    char mask[4096];
    cpu_set_t processors;

    if (!file)
        return;
    if (fgets(mask, sizeof(mask), file)) {
        int processor = processor_in(mask);

        if (processor >= 0 && sched_getaffinity(0, sizeof(processors), &processors) == 0 &&
            CPU_ISSET((size_t)processor, &processors)) {
            CPU_ZERO(&processors);
            CPU_SET((size_t)processor, &processors);
            sched_setaffinity(0, sizeof(processors), &processors);
        }
    }
    fclose(file);
}

static void enter_node(const char *path)
{
    if (strcmp(path, "-") == 0)
        return;

    int network = open(path, O_RDONLY | O_CLOEXEC);
    if (network < 0 || setns(network, CLONE_NEWNET) < 0)
        helper_fail("cannot enter %s", path);
    close(network);
    run_where_frames_arrive();

    /* Makes /sys/class/net show the node's links. Some containers forbid it; few tools mind. */
    if (unshare(CLONE_NEWNS) == 0)
        mount("sysfs", "/sys", "sysfs", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL);
}

static void watched_signals(sigset_t *signals)
{
    sigemptyset(signals);
    sigaddset(signals, SIGCHLD);
    for (size_t i = 0; i < sizeof(passed_signals) / sizeof(*passed_signals); i++)
        sigaddset(signals, passed_signals[i]);
}

static pid_t start_command(char **command)
{
    sigset_t signals, before;

    watched_signals(&signals);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &signals, &before);

    pid_t child = fork();
    if (child < 0)
        helper_fail("cannot start a process in the lab");
    if (child > 0)
        return child;

    /* A shell has its background jobs ignore these two. */
    signal(SIGINT, SIG_DFL);
    signal(SIGQUIT, SIG_DFL);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    sigprocmask(SIG_SETMASK, &before, NULL);
    execvp(command[0], command);

    int status = errno == ENOENT ? 127 : 126;
    fprintf(stderr, "pmip-lab: cannot run %s: %s\n", command[0], strerror(errno));
    _exit(status);
}

static int wait_for_command(pid_t child)
{
    sigset_t signals;
    siginfo_t received;
    int status;

    watched_signals(&signals);
    while (waitpid(child, &status, WNOHANG) != child) {
        int number = sigwaitinfo(&signals, &received);

        /* The terminal's signals reach the whole process group by themselves. */
        if (number > 0 && number != SIGCHLD && received.si_code != SI_KERNEL)
            kill(child, number);
    }
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

static void redirect_to_log(void)
{
    int null = open("/dev/null", O_RDONLY | O_CLOEXEC);
    int log = open("log", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);

    if (null < 0 || log < 0)
        helper_fail("cannot open the log");
    dup2(null, STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
}

/* Only the detached child returns. The caller's process exits once that writes to the result. */
static int detach(void)
{
    int started[2];
    char byte;

    closefrom(STDERR_FILENO + 1);

    int alive = open("alive", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    if (alive < 0 || flock(alive, LOCK_EX) < 0 || pipe2(started, O_CLOEXEC) < 0)
        helper_fail("cannot prepare the service");
    unlink("status");
    unlink("ready");

    pid_t child = fork();
    if (child < 0)
        helper_fail("cannot fork");
    if (child > 0) {
        close(started[1]);
        helper_sign_lock(alive, child);
        _exit(read(started[0], &byte, 1) == 1 ? 0 : 1);
    }
    setsid();
    return started[1];
}

int main(int count, char **arguments)
{
    bool service = count > 1 && strcmp(arguments[1], "--service") == 0;

    if (count - service < 4)
        helper_usage("[--service] HOLDER-PID NETNS-PATH|- COMMAND...");
    arguments += service;

    int started = service ? detach() : -1;
    enter_lab(helper_number(arguments[1]));
    enter_node(arguments[2]);
    if (!service)
        _exit(wait_for_command(start_command(arguments + 3)));

    redirect_to_log();
    pid_t child = start_command(arguments + 3);
    helper_write("pid", "%d\n", child);
    if (write(started, "", 1) != 1)
        helper_fail("cannot report the start");
    helper_write("status", "%d\n", wait_for_command(child));
    _exit(0); /* a leak checker cannot work across PID namespaces */
}

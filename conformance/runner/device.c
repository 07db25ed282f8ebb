#include "conformance/runner/device.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "conformance/runner/lab.h"
#include "conformance/runner/network.h"
#include "conformance/runner/trial.h"

enum {
    CANNOT_RUN = 127,
    MAX_TRIGGERS = 16,
};

static pid_t program, triggers[MAX_TRIGGERS]; /* those in the background */
static volatile pid_t awaited;
static size_t trigger_count;
static int program_status = -1; /* until it has ended */

void device_redirect_output(void)
{
    int log = open(trial_path(TRIAL_LOG).string, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);

    setsid();
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
}

static pid_t spawn(const char *command)
{
    pid_t child = fork();

    if (child != 0)
        return child;
    device_redirect_output();
    if (chdir(trial_path(TRIAL_WORK).string) == 0 && (device()->interface || lab_enter_device()))
        execl("/bin/sh", "sh", "-c", command, NULL);
    perror("cannot run the command");
    _exit(CANNOT_RUN);
}

/* Returns the wait status. A child that takes too long is killed with its group. */
static int finish(pid_t child, nanoseconds duration)
{
    struct pollfd ended = {.fd = pidfd_open(child, 0), .events = POLLIN};
    int status = -1;

    if (child <= 0)
        return status;
    awaited = child;
    if (poll(&ended, 1, (int)(duration / MILLISECOND)) <= 0)
        kill(-child, SIGKILL);
    awaited = 0;
    waitpid(child, &status, 0);
    close(ended.fd);
    return status;
}

static struct text status_text(int status)
{
    return WIFSIGNALED(status)
               ? text_format("was ended by a signal (%s)", strsignal(WTERMSIG(status)))
               : text_format("exited with status %d", WEXITSTATUS(status));
}

static bool run(const char *name, const char *command, struct error *error)
{
    int status = command ? finish(spawn(command), trial_scaled(device()->start_time)) : 0;

    return status == 0 || fail(error, "the %s command %s", name, status_text(status).string);
}

static bool start(struct error *error)
{
    if (device()->interface)
        return run("start", device()->start, error);
    program = spawn(device()->start);
    return program > 0 || fail(error, "cannot fork: %m");
}

/* What an external device has sent until it is reset or stopped belongs to the case before. */
bool device_start(bool restart, struct error *error)
{
    const struct profile *profile = device();

    if (!profile->interface)
        return start(error);
    if (profile->reset && !(restart && profile->start)) {
        bool done = run("reset", profile->reset, error);

        network_discard();
        return done;
    }
    run("stop", profile->stop, error); /* it may not be running */
    network_discard();
    return start(error);
}

bool device_says_ready(nanoseconds duration)
{
    return !device()->ready || finish(spawn(device()->ready), duration) == 0;
}

/* A start command that succeeds has left a daemon in the background. */
bool device_has_ended(void)
{
    if (program > 0 && waitpid(program, &program_status, WNOHANG) == program)
        program = 0;
    return program_status > 0;
}

struct text device_end_text(void)
{
    return status_text(program_status);
}

void device_stop(void)
{
    struct error error;

    while (trigger_count)
        finish(triggers[--trigger_count], 0);
    if (device()->stop)
        run("stop", device()->stop, &error);
    else if (program > 0)
        kill(-program, SIGTERM);
    finish(program, patience());
}

void device_kill_commands(void)
{
    if (awaited)
        kill(-awaited, SIGKILL);
    for (size_t i = 0; i < trigger_count; i++)
        kill(-triggers[i], SIGKILL);
}

int device_process(void)
{
    return device_has_ended() ? 0 : program;
}

bool device_version(struct text *version, struct error *error)
{
    char *command = memory_format("exec >version\n%s", device()->version);
    bool done = run("version", command, error);
    FILE *output = done ? fopen(trial_path(TRIAL_WORK "/version").string, "re") : NULL;

    free(command);
    if (!output)
        return done && fail(error, "cannot read the output of the version command: %m");
    if (fgets(version->string, sizeof(version->string), output))
        version->string[strcspn(version->string, "\r\n")] = '\0';
    fclose(output);
    return *version->string || fail(error, "the version command prints no first line");
}

void device_restart(void)
{
    struct error error;

    if (device_has_ended())
        trial_device_ended();
    if (!device()->start || (!device()->stop && program <= 0))
        unsupported("the profile needs 'start' and 'stop' for a restart");
    if (!device()->stop)
        kill(-program, SIGKILL);
    device_stop();
    if (!start(&error))
        inconclusive("%s", error.text);

    nanoseconds deadline = clock_monotonic() + trial_scaled(device()->start_time);

    /* Without a `ready` command, nothing says when the device listens again. */
    if (!device()->ready)
        pass_time(patience());
    while (!device_says_ready(patience()) || !network_find_device(patience())) {
        if (clock_monotonic() > deadline)
            inconclusive("the device is not ready within the start time after its restart");
        pass_time(20 * MILLISECOND);
    }
}

static void export_subject(const struct node *node, const struct access *access)
{
    setenv("PMIP_NODE", node->identifier, 1);
    setenv("PMIP_LINK_LAYER", text_hex(link_address_bytes(&node->link_layer)).string, 1);
    setenv("PMIP_ACCESS", access->item.name, 1);
    setenv("PMIP_INTERFACE", access->interface, 1);
}

void device_trigger(const char *command, const struct node *node, const struct access *access)
{
    struct error error;

    export_subject(node, access);
    if (!run("trigger", command, &error))
        inconclusive("%s", error.text);
}

void device_trigger_in_background(const char *command, const struct node *node,
                                  const struct access *access)
{
    export_subject(node, access);
    device_start_trigger(command);
}

void device_start_trigger(const char *command)
{
    if (trigger_count == MAX_TRIGGERS)
        inconclusive("more than %d commands run at once", MAX_TRIGGERS);

    pid_t child = spawn(command);

    if (child < 0)
        inconclusive("cannot fork: %m");
    triggers[trigger_count++] = child;
}

void device_await_triggers(void)
{
    nanoseconds deadline = clock_monotonic() + trial_scaled(device()->start_time);

    while (trigger_count) {
        if (waitpid(triggers[trigger_count - 1], NULL, WNOHANG) != 0)
            trigger_count--;
        else if (clock_monotonic() < deadline)
            pass_time(5 * MILLISECOND);
        else
            inconclusive("a command of the profile has not ended within the start time");
    }
}

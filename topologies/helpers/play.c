/*
 * Reads and plays a schedule for `pmip-lab play`. It runs on the backplane, with the lab's
 * description (play/model.h) as standard input and the schedule as descriptor 3.
 *
 *   prepare     Checks the schedule, and prints what pmip-lab has to do before the clock starts, in
 *               lines whose fields are separated by the ASCII unit separator:
 *                 setup LINE WORD...   run this command, from that line of the schedule
 *                 line LINK            the link will be impaired, and needs its line
 *                 attach RADIO         the radio will attach, and may need a DHCP client
 *   text|json   Plays the timed events. OUTPUT is a folder, or empty.
 */
#include "helper.h"
#include "topologies/play/player.h"
#include "topologies/play/report.h"
#include "topologies/play/wait.h"

#include <libgen.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#define SEPARATOR "\x1f"

enum {
    SCHEDULE_DESCRIPTOR = 3,
    REFUSED = 2,
    INTERRUPTED = 130
};

static struct lab lab;
static struct schedule schedule;
static bool prints_events, has_failed;

static void print_setup(const struct event *event)
{
    printf("setup" SEPARATOR "%u", event->line);
    for (size_t i = 0; i < json_array_size(event->words); i++)
        printf(SEPARATOR "%s", json_string_value(json_array_get(event->words, i)));
    putchar('\n');
}

static bool link_has_event(const struct lab_link *link, enum event_kind kind)
{
    for (size_t i = schedule.setup_count; i < schedule.count; i++)
        if (schedule.events[i].link == link && schedule.events[i].kind == kind)
            return true;
    return false;
}

static void print_preparations(void)
{
    for (size_t i = 0; i < schedule.setup_count; i++)
        print_setup(&schedule.events[i]);
    LIST_EACH(const struct lab_link, link, &lab.links, link) {
        if (link_has_event(link, EVENT_IMPAIR))
            printf("line" SEPARATOR "%s\n", link->name);
        if (link_has_event(link, EVENT_ATTACH))
            printf("attach" SEPARATOR "%s\n", link->name);
    }
}

static void report_event(const struct stage *stage, const struct event *event)
{
    if (prints_events)
        report_print_event(stage, event);
    if (event->error) {
        fprintf(stderr, "pmip-lab: %s:%u: %s\n", text_printable(schedule.path).string, event->line,
                event->error);
        has_failed = true;
    }
}

/* Each stream takes four descriptors, and each move three. */
static void allow_all_descriptors(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static int play(struct stage *stage)
{
    const char *path = stage->output ? memory_format("%s/play.json", stage->output) : NULL;
    FILE *record = path ? fopen(path, "we") : NULL;

    if (path && !record)
        helper_fail("cannot write %s", path);
    allow_all_descriptors();
    signal(SIGPIPE, SIG_IGN);
    wait_catch_signals();
    player_run(stage, &schedule, report_event);

    bool interrupted = wait_is_interrupted();

    if (record &&
        (!report_write_json(record, stage, &schedule, interrupted) || fclose(record) != 0))
        helper_fail("cannot write %s", path);
    if (prints_events)
        report_print_streams(&schedule);
    else
        report_write_json(stdout, stage, &schedule, interrupted);
    return interrupted ? INTERRUPTED : has_failed;
}

int main(int count, char **arguments)
{
    if (count < 6)
        helper_usage("prepare|text|json LAB-FOLDER PATIENCE SCHEDULE OUTPUT [PARAMETER=VALUE]...");

    FILE *file = fopen(text_format("/proc/self/fd/%d", SCHEDULE_DESCRIPTOR).string, "re");
    struct stage stage = {
        .lab = &lab,
        .helpers = dirname(arguments[0]),
        .patience = helper_number(arguments[3]) * SECOND,
        .output = *arguments[5] ? arguments[5] : NULL,
    };
    struct error error;
    int status = 0;

    if (!file)
        helper_fail("cannot read the schedule");
    lab_read(&lab, arguments[2], stdin);
    prints_events = strcmp(arguments[1], "text") == 0;
    if (!schedule_read(&schedule, file, arguments[4], (const char *const *)arguments + 6, &lab,
                       &error)) {
        fprintf(stderr, "pmip-lab: %s\n", text_printable(error.text).string);
        status = REFUSED;
    } else if (strcmp(arguments[1], "prepare") == 0) {
        print_preparations();
    } else {
        status = play(&stage);
    }
    if (fflush(stdout) != 0 || ferror(stdout))
        helper_fail("cannot write the report");
    _exit(status); /* a leak checker cannot work across PID namespaces */
}

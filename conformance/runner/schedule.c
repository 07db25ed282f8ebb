#include "conformance/runner/schedule.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "conformance/runner/device.h"
#include "conformance/runner/evidence.h"
#include "conformance/runner/interrupt.h"

struct job {
    const struct test_case *description;
    pid_t worker;
    int report;
    nanoseconds began;
    json_t *result;
    long stored_at; /* in `store`, once the result has left memory */
    enum device_health health;
    bool abandoned; /* by an interruption, before it had a result */
};

struct progress {
    const struct schedule *schedule;
    struct job *jobs;
    size_t started, done;
    FILE *store; /* holds finished results, which in memory would make each fork slower than the
                    last */
    /* Of an external device. */
    bool needs_restart, lost;
    struct text provisioning;
};

/* How the device is started for the case. Empty for the usual way. */
static struct text provisioning_for(const struct progress *progress, const struct job *job)
{
    const struct test_case *description = job->description;

    return text_format("%s%s%s%s%s", description->mode ? description->mode : "",
                       description->over_ipv4 ? " ipv4" : "",
                       description->in_esp && !progress->schedule->plan->ipsec ? " esp" : "",
                       description->authenticated && !progress->schedule->plan->authentication
                           ? " authentication"
                           : "",
                       description->second_lma ? " second-lma" : "");
}

static void launch(struct progress *progress, struct job *job)
{
    bool same_mode =
        strcmp(provisioning_for(progress, job).string, progress->provisioning.string) == 0;

    job->report = memfd_create("result", MFD_CLOEXEC);
    job->began = clock_monotonic();
    job->worker = interrupt_fork();
    if (job->worker == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        (job->description->supervise ? job->description->supervise : trial_run)(
            progress->schedule->plan, job->description, progress->needs_restart || !same_mode,
            job->report);
    }
    if (job->worker < 0) {
        perror("pmip-conform: cannot fork");
        exit(EXIT_FAILURE);
    }
}

static void collect(struct progress *progress, struct job *job, int status)
{
    job->result = evidence_read_result(job->report);
    job->health =
        job->result && WIFEXITED(status) ? (enum device_health)WEXITSTATUS(status) : DEVICE_DEAD;
    job->worker = 0;
    close(job->report);
    job->abandoned = !job->result && interrupt_signal();
    if (job->abandoned)
        return;
    if (!job->result)
        job->result = evidence_bare_result(job->description, "inconclusive",
                                           WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM
                                               ? "the case ran past its time limit"
                                               : "the runner crashed in this case");
    json_object_set_new(job->result, "duration",
                        json_real((double)(clock_monotonic() - job->began) / SECOND));
    if (job->health == DEVICE_UNTOUCHED)
        return;
    progress->needs_restart = job->health != DEVICE_WELL;
    progress->provisioning = provisioning_for(progress, job);
    progress->lost = job->health == DEVICE_NEVER_READY && !*progress->provisioning.string &&
                     progress->schedule->plan->profile->interface;
}

/* A result that cannot be stored stays in memory. */
static void store_result(struct progress *progress, struct job *job)
{
    if (!progress->store || (job->stored_at = ftell(progress->store)) < 0 ||
        json_dumpf(job->result, progress->store, JSON_COMPACT) < 0 || fflush(progress->store) != 0)
        return;
    json_decref(job->result);
    job->result = NULL;
}

static json_t *take_result(const struct progress *progress, const struct job *job)
{
    json_t *result = job->result;

    if (!result && fseek(progress->store, job->stored_at, SEEK_SET) == 0)
        result = json_loadf(progress->store, JSON_DISABLE_EOF_CHECK, NULL);
    return result ? result
                  : evidence_bare_result(job->description, "inconclusive",
                                         "the runner has lost its result");
}

/* An interruption tells the running workers to end. Then one of them is awaited all the same. */
static pid_t await_worker(const struct job *jobs, size_t count, int *status)
{
    pid_t ended = interrupt_wait(status);

    if (ended)
        return ended;
    for (size_t i = 0; i < count; i++)
        if (jobs[i].worker)
            kill(jobs[i].worker, SIGTERM);
    return wait(status);
}

static void collect_one(struct progress *progress)
{
    int status;
    pid_t worker = await_worker(progress->jobs, progress->started, &status);

    for (struct job *job = progress->jobs; job < progress->jobs + progress->started; job++) {
        if (job->worker != worker)
            continue;
        collect(progress, job, status);
        progress->done++;
        if (job->abandoned)
            return;
        progress->schedule->finished(progress->schedule->context, job->result, progress->done);
        store_result(progress, job);
    }
}

static void ask_version(void)
{
    struct error error;

    if (device()->version && !device_version(&trial.version, &error))
        fprintf(stderr, "pmip-conform: %s; see %s\n", error.text, trial_path(TRIAL_LOG).string);
}

static struct test_case first_start(const struct schedule *schedule)
{
    bool is_lma = schedule->plan->profile->role == DEVICE_LMA;

    return (struct test_case){.id = DEVICE_START,
                              .title = "The device starts and answers",
                              .against = is_lma ? &against_lma : &against_mag,
                              .run = ask_version};
}

/* Returns the result if the device does not come up, and NULL if it does. */
static json_t *try_device(struct progress *progress)
{
    struct test_case description = first_start(progress->schedule);
    struct job job = {.description = &description};
    int status;

    launch(progress, &job);
    while (await_worker(&job, 1, &status) != job.worker)
        continue;
    collect(progress, &job, status);
    if (json_object_get(job.result, "version"))
        json_object_set(progress->schedule->device, "version",
                        json_object_get(job.result, "version"));
    if (job.health != DEVICE_NEVER_READY) {
        json_decref(job.result);
        return NULL;
    }
    progress->lost = true;
    progress->schedule->finished(progress->schedule->context, job.result, 0);
    return job.result;
}

static void stop_external_device(const struct schedule *schedule)
{
    struct test_case description = first_start(schedule);

    pid_t worker = interrupt_fork();

    if (worker == 0)
        trial_stop_device(schedule->plan, &description);
    waitpid(worker, NULL, 0);
}

static bool has_more(const struct progress *progress)
{
    return progress->started < progress->schedule->count && !progress->lost && !interrupt_signal();
}

/* The case is blocked by the requirement, if any, that the failed start has shown to be broken. */
static json_t *not_run(const struct test_case *description, const json_t *failed_start)
{
    json_t *obstacle = json_object_get(failed_start, "blocked_by");
    json_t *result = evidence_bare_result(description, "inconclusive",
                                          "not run: the device cannot be brought up");

    if (obstacle)
        json_object_set(result, "blocked_by", obstacle);
    return result;
}

json_t *schedule_run(const struct schedule *schedule)
{
    struct progress progress = {schedule, memory_new(schedule->count * sizeof(struct job)),
                                .store = fdopen(memfd_create("results", MFD_CLOEXEC), "w+"),
                                .needs_restart = true};
    json_t *results = json_array(), *failed_start = try_device(&progress);

    while (progress.done < progress.started || has_more(&progress)) {
        if (has_more(&progress) && progress.started - progress.done < schedule->jobs) {
            progress.jobs[progress.started].description = schedule->cases[progress.started];
            launch(&progress, &progress.jobs[progress.started++]);
        } else if (progress.done < progress.started) {
            collect_one(&progress);
        }
    }
    if (schedule->plan->profile->interface && schedule->plan->profile->start)
        stop_external_device(schedule);
    if (failed_start)
        json_array_append_new(results, failed_start);
    for (size_t i = 0; i < schedule->count; i++)
        if (i < progress.started && !progress.jobs[i].abandoned)
            json_array_append_new(results, take_result(&progress, &progress.jobs[i]));
        else if (i >= progress.started && progress.lost)
            json_array_append_new(results, not_run(schedule->cases[i], failed_start));
    if (progress.store)
        fclose(progress.store);
    free(progress.jobs);
    return results;
}

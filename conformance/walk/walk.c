/* Runs a walk and, if it fails, ever shorter ones. Each attempt is a trial of its own. */
#include "conformance/walk/walk.h"

#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "conformance/peers/both/revocation.h"
#include "conformance/report/document.h"
#include "conformance/requirements/catalogue.h"
#include "conformance/runner/evidence.h"

#define SHRINKING_TIME (300 * SECOND)
enum {
    SHRINKING_ATTEMPTS = 60
};

/* Shared between the supervisor and the attempt. */
static struct record {
    struct repertoire repertoire;
    struct steps steps; /* none until the first attempt has generated them */
    size_t begun;
    struct text notes[WALK_MAX_STEPS];
} * record;

void walk_note(const char *format, ...)
{
    struct text note;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(note.string, sizeof(note.string), format, arguments);
    va_end(arguments);
    text_append(&record->notes[record->begun - 1], "%s", note.string);
}

/* A walk may blame any requirement of its model, and lists only those that a distortion proves. */
void walk_judge(const struct ruling *ruling, const struct packet *packet, const char *observed)
{
    const struct judgement *listed = trial.description->judges;

    if (ruling->requirement && !requirement_find(ruling->requirement))
        inconclusive("the model names %s, which is not in the catalogue", ruling->requirement);
    for (size_t i = 0; ruling->requirement && listed[i].requirement; i++)
        trial.judged[i] |= strcmp(listed[i].requirement, ruling->requirement) == 0;
    trial.has_judged = true;
    if (ruling->lawful)
        return;
    trial.requirement = ruling->requirement;
    unmet(packet, ruling->expected.string, observed);
}

static bool answers_bri(const struct packet *bra, const void *bri)
{
    return is_bra_from_device(bra) &&
           bra->message.sequence == ((const struct packet *)bri)->message.sequence;
}

const struct packet *walk_expect_bra(const struct packet *bri)
{
    const struct packet *bra =
        await(MATCH(.test = answers_bri, .argument = bri), patience() + settle_time());

    walk_judge(&(struct ruling){bra, "rfc5846/6.1.2/acknowledge", {"a BRA"}}, bra, "none");
    walk_note(": status %s", mh_revocation_status_text(bra->message.status).string);
    return bra;
}

void walk_run(const struct walker *walker)
{
    const struct walk *walk = trial.description->argument;
    struct scene scene = {0};

    record->repertoire = walker->begin(walk);
    if (!record->steps.count)
        steps_generate(&record->steps, &record->repertoire, walk->seed, walk->length);
    trial.judging_began = true;
    while (record->begun < record->steps.count) {
        const struct step *step = &record->steps.items[record->begun];
        struct scene before = scene;

        record->notes[record->begun++] = text_format("frame %zu: ", trial.packets.count + 1);
        scene_take(&scene, &record->repertoire, step);
        if (!walker->take(step, &before, &scene)) {
            trial.reason = text_format("the model cannot tell the device's state after step %zu "
                                       "of %zu, so the walk has ended there",
                                       record->begun, record->steps.count);
            return;
        }
    }
}

struct supervision {
    struct plan plan;
    const struct test_case *description;
    bool restart;
    enum device_health health;
    json_t *result; /* of the shortest attempt that has failed, or else of the first */
    nanoseconds deadline;
    bool cut_short;
};

/* Returns the result, with the steps that were taken. */
static json_t *attempt(struct supervision *supervision)
{
    int report = memfd_create("attempt", MFD_CLOEXEC), status = 0;
    json_t *notes = json_array();

    record->begun = 0;

    pid_t worker = fork();

    if (worker == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        trial_run(&supervision->plan, supervision->description, supervision->restart, report);
    }
    if (worker > 0)
        waitpid(worker, &status, 0);

    json_t *result = evidence_read_result(report);

    close(report);
    supervision->health =
        result && WIFEXITED(status) ? (enum device_health)WEXITSTATUS(status) : DEVICE_DEAD;
    supervision->restart = supervision->health != DEVICE_WELL;
    if (!result)
        result =
            evidence_bare_result(supervision->description, "inconclusive",
                                 "the runner crashed in this walk, or ran past its time limit");
    for (size_t i = 0; i < record->begun; i++)
        json_array_append_new(notes, evidence_text(record->notes[i].string));
    json_object_set_new(result, "walk", json_pack("{so}", "steps", notes));
    return result;
}

/* A device that has died breaks no requirement, and that too is shrunk. */
static bool has_failed(const json_t *result)
{
    return *report_string(result, "requirement") ||
           (report_verdict_of(result) == REPORT_FAIL && report_integer(result, "frame"));
}

enum keeping {
    SET_ASIDE,
    PUT_BACK,
    DISCARD,
};

/* Every attempt writes the same files, and only those of the reported one must remain. */
static void keep_files(const struct supervision *supervision, enum keeping keeping)
{
    static const char *const names[] = {TRIAL_CAPTURE, TRIAL_CAPTURE ".keys", TRIAL_LOG};

    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        struct text path = text_format("%s/%s/%s", supervision->plan.output,
                                       supervision->description->id, names[i]);
        struct text aside = text_format("%s.kept", path.string);

        if (keeping == SET_ASIDE)
            rename(path.string, aside.string);
        else if (keeping == PUT_BACK)
            rename(aside.string, path.string);
        else
            unlink(aside.string);
    }
}

static bool fails_alike(struct steps *steps, void *context)
{
    struct supervision *supervision = context;

    supervision->cut_short |=
        clock_monotonic() > supervision->deadline || supervision->health == DEVICE_NEVER_READY;
    if (supervision->cut_short)
        return false;
    record->steps = *steps;
    keep_files(supervision, SET_ASIDE);

    json_t *result = attempt(supervision);
    bool alike = has_failed(result) && record->begun &&
                 strcmp(report_string(result, "requirement"),
                        report_string(supervision->result, "requirement")) == 0;

    keep_files(supervision, alike ? DISCARD : PUT_BACK);
    json_decref(alike ? supervision->result : result);
    if (alike) {
        supervision->result = result;
        steps->count = record->begun;
    }
    return alike;
}

/* Returns the number of steps that remain. */
static size_t shrink(struct supervision *supervision)
{
    struct steps steps = record->steps;
    struct repertoire repertoire = record->repertoire;
    size_t original = steps.count = record->begun;
    unsigned attempts = SHRINKING_ATTEMPTS;

    supervision->deadline = clock_monotonic() + SHRINKING_TIME;

    bool finished = steps_shrink(&steps, &repertoire, fails_alike, supervision, &attempts);

    json_object_update_new(json_object_get(supervision->result, "walk"),
                           json_pack("{sI sb}", "shrunk_from", (json_int_t)original, "shortest",
                                     finished && !supervision->cut_short));
    return steps.count;
}

static void append_word(struct text *command, const char *word)
{
    bool plain = *word && !word[strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                             "0123456789/._-+")];

    text_append(command, plain ? " " : " '");
    for (; *word; word++)
        text_append(command, *word == '\'' ? "'\\'%c" : "%c", *word);
    text_append(command, "%s", plain ? "" : "'");
}

static struct text replay_command(const struct plan *plan, const struct walk *walk)
{
    struct text command =
        text_format("pmip-conform %s --device", plan->selftest ? "selftest" : "run");

    append_word(&command, plan->device);
    if (plan->program) {
        text_append(&command, " --program");
        append_word(&command, plan->program);
    }
    if (plan->time_scale != 1)
        text_append(&command, " --time-scale %g", plan->time_scale);
    text_append(&command, "%s%s --seed %" PRIu64 " %s",
                plan->ipsec            ? " --ipsec"
                : plan->authentication ? " --authentication"
                                       : "",
                walk->is_further ? " --walks 1" : "", plan->seed, walk->description.id);
    return command;
}

/* Shrinking costs a device for each attempt, so the selftest does it for one distortion. */
static void test_shrinking(struct supervision *supervision, const struct walk *walk)
{
    if (!walk->shortest ||
        supervision->description->on_trial->distort != walk->description.judges[0].distort ||
        report_verdict_of(supervision->result) != REPORT_PASS)
        return;

    size_t original = record->begun, length = shrink(supervision);

    if (length != walk->shortest || length == original)
        json_object_update_new(
            supervision->result,
            json_pack("{ss so so}", "verdict", "fail", "expected",
                      json_sprintf("a longer walk to shrink to %zu steps", walk->shortest),
                      "observed", json_sprintf("%zu steps have become %zu", original, length)));
}

void walk_supervise(const struct plan *plan, const struct test_case *description, bool restart,
                    int report)
{
    const struct walk *walk = description->argument;
    struct supervision supervision = {
        .plan = *plan, .description = description, .restart = restart};

    record = mmap(NULL, sizeof(*record), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (record == MAP_FAILED)
        _exit(DEVICE_DEAD);
    if (walk->is_further)
        supervision.plan.seed = walk->seed;
    supervision.result = attempt(&supervision);
    if (description->on_trial)
        test_shrinking(&supervision, walk);
    else if (has_failed(supervision.result))
        shrink(&supervision);
    json_object_set_new(json_object_get(supervision.result, "walk"), "replay",
                        evidence_text(replay_command(&supervision.plan, walk).string));
    evidence_write_result(supervision.result, report);
    _exit(supervision.health);
}

#include "conformance/runner/trial.h"

#include <errno.h>
#include <ftw.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "conformance/report/report.h"
#include "conformance/requirements/catalogue.h"
#include "conformance/runner/device.h"
#include "conformance/runner/evidence.h"
#include "conformance/runner/keys.h"
#include "conformance/runner/lab.h"
#include "conformance/runner/network.h"
#include "conformance/runner/pause.h"
#include "conformance/runner/signing.h"

#define FIRST_POLL (10 * MILLISECOND)
#define TIME_LIMIT (600 * SECOND)

struct trial trial;
static jmp_buf step_end;

nanoseconds trial_scaled(nanoseconds duration)
{
    return (nanoseconds)((double)duration * trial.plan->time_scale);
}

struct text trial_path(const char *name)
{
    return text_format("%s/%s/%s", trial.plan->output, trial.description->id, name);
}

const struct variant *variant(void)
{
    return trial.description->variant;
}

uint64_t varied(uint64_t least, uint64_t most)
{
    switch (random_below(&trial.random, 4)) {
    case 0:
        return least;
    case 1:
        return most;
    default:
        return least < most ? least + random_below(&trial.random, most - least) : least;
    }
}

static struct random random_for(const struct plan *plan, const char *id)
{
    uint64_t seed = plan->seed;

    while (*id)
        seed = (seed ^ (uint8_t)*id++) *
               0x100000001b3; /* FNV-1a, which no library's version changes */
    return random_from_seed(seed ^ seed >> 32);
}

void judge_by(const char *requirement)
{
    const struct judgement *listed = trial.description->judges;

    while (listed->requirement && strcmp(listed->requirement, requirement) != 0)
        listed++;
    if (!listed->requirement)
        inconclusive("the case judges by %s, which it does not list", requirement);
    trial.requirement = listed->requirement;
    trial.judged[listed - trial.description->judges] = true;
    trial.judging_began = trial.has_judged = true;
}

void judge(void)
{
    judge_by(trial.description->judges[0].requirement);
}

void presume(void)
{
    trial.requirement = NULL;
}

void presume_but_distort(void)
{
    trial.judging_began = true;
    presume();
}

void rely_on(const char *requirement)
{
    if (requirement && !requirement_find(requirement))
        inconclusive("the case relies on %s, which is not in the catalogue", requirement);
    trial.relied_on = requirement;
}

/* What is asked of the device after the case has its outcome cannot change that outcome. */
static _Noreturn void end_step(enum outcome outcome, const char *reason)
{
    if (!trial.concluded) {
        trial.outcome = outcome;
        trial.reason = text_format("%s", reason);
    }
    longjmp(step_end, 1);
}

#define END_WITH_FORMAT(outcome)                                        \
    struct text reason;                                                 \
    va_list arguments;                                                  \
    va_start(arguments, format);                                        \
    vsnprintf(reason.string, sizeof(reason.string), format, arguments); \
    va_end(arguments);                                                  \
    end_step(outcome, reason.string)

void unsupported(const char *format, ...)
{
    END_WITH_FORMAT(OUTCOME_UNSUPPORTED);
}

void inconclusive(const char *format, ...)
{
    END_WITH_FORMAT(OUTCOME_INCONCLUSIVE);
}

/* When nothing came, the frame to look at is the last of ours that could have caused it. */
static const struct packet *last_stimulus(void)
{
    const struct packet *last = NULL;

    LIST_EACH(struct packet, packet, &trial.packets, in_trial)
        if (!packet->from_device && !evidence_is_background(packet))
            last = packet;
    return last;
}

static void note_unmet(const struct packet *packet, const char *expected, const char *observed)
{
    trial.evidence = packet ? packet : last_stimulus();
    trial.expected = text_format("%s", expected);
    trial.observed = text_format("%s", observed);
}

void unmet(const struct packet *packet, const char *expected, const char *observed)
{
    if (!trial.concluded)
        note_unmet(packet, expected, observed);
    if (trial.requirement)
        end_step(OUTCOME_UNMET, "");
    if (trial.relied_on && !trial.concluded) {
        trial.blocked_by = trial.relied_on;
        inconclusive("the set-up needs %s, which the device breaks", trial.blocked_by);
    }
    inconclusive("a precondition failed: expected %s; observed %s", expected, observed);
}

void trial_fail(const char *requirement, const struct packet *packet, const char *expected,
                const char *observed)
{
    trial.requirement = requirement;
    note_unmet(packet, expected, observed);
    end_step(OUTCOME_UNMET, "");
}

void trial_device_ended(void)
{
    trial.relied_on = NULL;
    unmet(NULL, "the device to keep running",
          text_format("it %s", device_end_text().string).string);
}

/* Returns whether the step came to its end by itself. */
static bool take_step(void (*step)(void))
{
    if (setjmp(step_end))
        return false;
    step();
    return true;
}

static void check_features(void)
{
    const char *wanted[CASE_MAX_FEATURES];
    size_t count = case_features(trial.description, wanted);

    for (size_t i = 0; i < count; i++)
        if (!has_feature(wanted[i]) && !(trial.plan->ipsec && strcmp(wanted[i], "ipsec") == 0) &&
            !(trial.plan->authentication && strcmp(wanted[i], "authentication") == 0))
            unsupported("the profile does not declare the feature \"%s\"", wanted[i]);
    if (trial.description->second_lma)
        peer("lma2");
    if (trial.description->against->uplinks) {
        uplink_at(PORT_FIRST_UPLINK);
        uplink_at(PORT_SECOND_UPLINK);
    }
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void make_folder(void)
{
    struct text path = trial_path(TRIAL_WORK "/");

    nftw(path.string, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    unlink(trial_path(TRIAL_LOG).string);
    for (char *slash = path.string; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (mkdir(path.string, 0777) < 0 && errno != EEXIST)
            inconclusive("cannot create %s: %m", path.string);
        *slash = '/';
    }
    if (!evidence_keep_foreign_capture())
        inconclusive("cannot move %s aside: %m", trial_path(TRIAL_CAPTURE).string);
    setenv("PMIP_MODE", trial.description->mode ? trial.description->mode : "", 1);
    setenv("PMIP_TRANSPORT", trial.description->over_ipv4 ? "ipv4" : "ipv6", 1);
    setenv("PMIP_SECOND_LMA", trial.description->second_lma ? "1" : "", 1);
    setenv("PMIP_CASE", trial.description->id, 1);
}

static void connect_links(void)
{
    const struct profile *profile = trial.plan->profile;
    bool uplinks = trial.description->against->uplinks;
    struct error error;

    if (!profile->interface && !lab_build(profile, uplinks, &error))
        inconclusive("%s", error.text);
    if (!network_open(PORT_CORE, profile->interface ? profile->interface : lab_interface(PORT_CORE),
                      &error))
        inconclusive("%s", error.text);
    for (enum port port = PORT_FIRST_ACCESS; port_is_access(port); port++)
        if (declared("access", lab_interface(port)) &&
            !network_open(port,
                          profile->interface ? access_link(port)->interface : lab_interface(port),
                          &error))
            inconclusive("%s", error.text);
    for (enum port port = PORT_FIRST_UPLINK; uplinks && port_is_uplink(port); port++)
        if (!network_open(port,
                          profile->interface ? uplink_at(port)->interface : lab_interface(port),
                          &error))
            inconclusive("%s", error.text);
}

static const char no_signalling[] = "it answers no valid signalling";

/* Each question may take `duration`. Returns the one that got no answer, or NULL. */
static const char *silent_on(nanoseconds duration)
{
    const struct counterpart *against = trial.description->against;

    if (!device_says_ready(duration > patience() ? duration : patience()))
        return "its ready command fails";
    if (!network_find_device(duration))
        return trial.description->over_ipv4 ? "it answers no ARP request"
                                            : "it answers no Neighbor Solicitation";
    return !against->alive || against->alive(duration) ? NULL : no_signalling;
}

static const char *silence_hint(void)
{
    return trial.plan->ipsec || trial.plan->authentication
               ? " (are the keys right?)"
               : " (a device that demands IPsec, RFC 4285's option or RFC 3775's checksum is "
                 "silent "
                 "without: see 'security' and 'checksum' in the profile)";
}

static bool restart_wanted;

static void bring_up(void)
{
    nanoseconds limit = trial_scaled(device()->start_time), deadline = clock_monotonic() + limit;
    struct error error;
    const char *silence;

    make_folder();
    keys_prepare();
    connect_links();
    if (trial.description->against->prepare)
        trial.description->against->prepare();
    if (!device_start(restart_wanted, &error))
        inconclusive("%s", error.text);
    trial.device_started = true;
    for (nanoseconds pause = FIRST_POLL; (silence = silent_on(10 * pause)); pause += pause / 2) {
        if (clock_monotonic() > deadline) {
            if (silence == no_signalling && trial.description->against->explain_silence)
                trial.description->against->explain_silence();
            inconclusive("the device is not ready after %.3g s: %s%s", (double)limit / SECOND,
                         silence, silence == no_signalling ? silence_hint() : "");
        }
        pass_time(pause);
        pause = pause < 200 * MILLISECOND ? pause : 200 * MILLISECOND;
    }
    disregard(MATCH(.kind = PACKET_ANY));
}

/* Before a case the runner goes on playing the peers. */
static void answer_peers(void)
{
    pass_time(0);
}

/* After it, neither a dead device nor the limit on frames may end the pause. */
static void answer_peers_if_possible(void)
{
    static bool given_up;

    given_up = given_up || !take_step(answer_peers);
}

static bool pauses_at(enum pause_point point)
{
    return trial.plan->pause == point && strcmp(trial.description->id, DEVICE_START) != 0;
}

static void run_case(void)
{
    if (pauses_at(PAUSE_BEFORE_CASE))
        pause_case("is about to begin", answer_peers);
    trial.description->run();
    if (!trial.has_judged && strcmp(trial.description->id, DEVICE_START) != 0)
        inconclusive("the case ended without judging anything");
}

static const char *final_silence;

static void ask_again(void)
{
    final_silence = silent_on(patience());
}

/*
 * A death fails the case in which it happens, once that case has begun to test. Before that it
 * makes the case inconclusive, even one that has taken the device's silence for a missing feature.
 */
static enum device_health examine_device(void)
{
    const struct packet *stimulus = last_stimulus();

    trial.concluded = true;
    if (!trial.plan->selftest && !device_has_ended())
        take_step(ask_again);
    if (!device_has_ended() && !final_silence)
        return DEVICE_WELL;

    struct text symptom = device_has_ended() ? text_format("it %s", device_end_text().string)
                                             : text_format("%s", final_silence);

    trial.blocked_by = NULL;
    if (trial.judging_began) {
        trial.outcome = OUTCOME_UNMET;
        trial.device_died = true;
        trial.requirement = NULL; /* nothing shows what killed it */
        note_unmet(stimulus, "the device to keep working", symptom.string);
    } else {
        trial.outcome = OUTCOME_INCONCLUSIVE;
        trial.reason = text_format("the device stopped working in the set-up: %s", symptom.string);
    }
    return DEVICE_DEAD;
}

/* A device that wants the option of RFC 4285 breaks no requirement by refusing a case without it.
 */
static void explain_missing_key(void)
{
    const struct packet *demand = signing_demand();

    if (!demand || trial.outcome == OUTCOME_PASS || trial.outcome == OUTCOME_UNSUPPORTED)
        return;
    trial.outcome = OUTCOME_INCONCLUSIVE;
    trial.blocked_by = trial.requirement = NULL;
    trial.reason = text_format(
        "the device seems to demand the authentication option of RFC 4285 (%s): give the profile "
        "security = \"authentication\" and a 'key-file'",
        demand->authentication.result == AUTHENTICATION_ABSENT
            ? text_format("status %u", demand->message.status).string
            : text_format("it signs with SPI 0x%x", demand->authentication.spi).string);
}

static enum device_health conduct(void)
{
    if (!take_step(check_features))
        return DEVICE_UNTOUCHED;

    bool ready = take_step(bring_up);

    if (ready)
        take_step(run_case);
    explain_missing_key();
    if (!ready)
        return DEVICE_NEVER_READY;

    unsigned dropped = network_dropped_frames();

    if (dropped && trial.outcome != OUTCOME_UNSUPPORTED) {
        trial.outcome = OUTCOME_INCONCLUSIVE;
        trial.blocked_by = NULL;
        trial.reason = text_format("the capture has dropped %u frames", dropped);
    }
    return examine_device();
}

static void abandon(int number)
{
    device_kill_commands(); /* NOLINT(bugprone-signal-handler, cert-sig30-c): it only calls kill */
    signal(number, SIG_DFL);
    raise(number);
}

/* The result is written first, so that it is kept if Ctrl-C ends the pause. */
static void report_and_pause(int report)
{
    json_t *result = evidence_gather(true);

    evidence_write_result(result, report);
    report_terminal_case(stderr, result, false);
    trial.concluded = true;
    pause_case("has ended", answer_peers_if_possible);
}

void trial_run(const struct plan *plan, const struct test_case *description, bool restart,
               int report)
{
    trial = (struct trial){
        .plan = plan, .description = description, .random = random_for(plan, description->id)};
    restart_wanted = restart;
    alarm((unsigned)((TIME_LIMIT + trial_scaled(device()->start_time)) / SECOND));
    signal(SIGINT, abandon);
    signal(SIGTERM, abandon);

    enum device_health health = conduct();
    bool pauses = health == DEVICE_NEVER_READY
                      ? trial.plan->pause != PAUSE_NEVER
                      : health != DEVICE_UNTOUCHED && pauses_at(PAUSE_AFTER_CASE);

    if (pauses)
        report_and_pause(report);
    if (health != DEVICE_UNTOUCHED && !device()->interface)
        device_stop();
    if (!pauses)
        evidence_write_result(evidence_gather(health != DEVICE_UNTOUCHED), report);
    _exit(health); /* not exit: a leak checker cannot work across PID namespaces */
}

void trial_stop_device(const struct plan *plan, const struct test_case *description)
{
    trial = (struct trial){.plan = plan, .description = description};
    device_stop();
    _exit(EXIT_SUCCESS);
}

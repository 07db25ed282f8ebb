#include "conformance/runner/evidence.h"

#include <fcntl.h>
#include <netinet/icmp6.h>
#include <unistd.h>

#include "base/overwrite.h"
#include "base/pcapng.h"
#include "conformance/report/finding.h"
#include "conformance/runner/habits.h"
#include "conformance/runner/lab.h"
#include "conformance/runner/sealing.h"
#include "conformance/runner/signing.h"
#include "conformance/runner/trial.h"

enum {
    MAX_LADDER_STEPS = 200,
    BARE_SECTION_SIZE = 28,
};

json_t *evidence_text(const char *text)
{
    if (!text || !*text)
        return json_null();

    json_t *string = json_string(text);

    return string ? string : json_string(text_escape(bytes_of_string(text)).string);
}

bool evidence_is_background(const struct packet *packet)
{
    if (packet->kind == PACKET_ARP)
        return packet->port == PORT_CORE;
    return packet->kind == PACKET_ICMP && packet->icmp.type >= MLD_LISTENER_QUERY &&
           packet->icmp.type != ND_ROUTER_SOLICIT;
}

json_t *evidence_requirements(const struct test_case *description)
{
    json_t *listed = json_array();

    for (const struct judgement *each = description->judges; each->requirement; each++) {
        const struct judgement *first = description->judges;

        while (strcmp(first->requirement, each->requirement) != 0)
            first++;
        if (first == each)
            json_array_append_new(listed, json_string(each->requirement));
    }
    return listed;
}

json_t *evidence_bare_result(const struct test_case *description, const char *verdict,
                             const char *reason)
{
    return json_pack("{ss ss ss so sn sn sn sn so sn sf sn sn s[] s[]}", "id", description->id,
                     "title", description->title, "verdict", verdict, "requirements",
                     evidence_requirements(description), "requirement", "expected", "observed",
                     "frame", "reason", evidence_text(reason), "known_failure", "duration", 0.0,
                     "capture", "log", "findings", "ladder");
}

static const char *verdict(void)
{
    static const char *const names[] = {
        [OUTCOME_PASS] = "pass",
        [OUTCOME_UNMET] = "fail",
        [OUTCOME_UNSUPPORTED] = "unsupported",
        [OUTCOME_INCONCLUSIVE] = "inconclusive",
    };
    const struct requirement *broken = trial.outcome == OUTCOME_UNMET && trial.requirement
                                           ? requirement_find(trial.requirement)
                                           : NULL;

    return broken && broken->level == REQUIREMENT_SHOULD ? "warn" : names[trial.outcome];
}

struct audited {
    const struct packet *packet;
    json_t *findings;
    struct text comment;
};

/* The runner's own faults are on purpose. */
static void take_finding(void *context, const struct audit_finding *finding)
{
    struct audited *audited = context;
    const struct requirement *requirement = finding->requirement;

    if (!audited->packet->from_device)
        return;
    json_array_append_new(audited->findings, report_finding(finding));
    text_append(&audited->comment, "%s%s: %s", *audited->comment.string ? "\n" : "",
                requirement->id, finding->text);
}

static void write_frame(FILE *file, const struct packet *packet, const char *comment)
{
    struct pcapng_packet header = {packet->port - PORT_CORE, (uint32_t)(packet->time >> 32),
                                   (uint32_t)packet->time, (uint32_t)packet->bytes.size,
                                   (uint32_t)packet->bytes.size};

    pcapng_write_packet(file, &header, packet->bytes.data, *comment ? comment : NULL);
}

static void write_name(FILE *file, const struct in6_addr *address, const char *name)
{
    if (address_is_ipv4(address))
        pcapng_write_name(file, &address->s6_addr[12], sizeof(struct in_addr), name);
    else if (!IN6_IS_ADDR_UNSPECIFIED(address))
        pcapng_write_name(file, address, sizeof(*address), name);
}

/* The capture calls the parties what the case's ladder calls them. */
static void write_names(FILE *file)
{
    const struct profile *profile = device();

    write_name(file, &profile->address, "device");
    write_name(file, &profile->ipv4_address, "device");
    write_name(file, &profile->correspondent, "correspondent");
    write_name(file, &profile->ipv4_correspondent, "correspondent");
    CONFIG_EACH(struct uplink, uplink, &profile->uplinks)
        write_name(file, &uplink->address, text_format("device-%s", uplink->item.name).string);
    CONFIG_EACH(struct peer, played, &profile->peers) {
        write_name(file, &played->address, played->item.name);
        write_name(file, &played->ipv4_address, played->item.name);
    }
}

static void audit_and_write(FILE *file, json_t *findings)
{
    struct audited audited = {.findings = findings};
    struct audit *audit =
        audit_new(&(struct audit_listener){.finding = take_finding, .context = &audited});

    audit_use_keys(audit, sealing_keys() ? sealing_keys() : signing_keys());
    pcapng_write_section(file);
    for (enum port port = PORT_CORE; port < PORT_END; port++)
        pcapng_write_interface(file, lab_interface(port));
    write_names(file);
    LIST_EACH(struct packet, packet, &trial.packets, in_trial) {
        struct bytes bytes = packet_ip_bytes(packet);

        audited.packet = packet;
        audited.comment = (struct text){""};
        if (packet == trial.evidence)
            audited.comment = text_format("%s: expected %s; observed %s",
                                          trial.requirement                ? trial.requirement
                                          : trial.blocked_by               ? trial.blocked_by
                                          : trial.device_died              ? "device"
                                          : trial.outcome == OUTCOME_UNMET ? trial.description->id
                                                                           : "set-up",
                                          trial.expected.string, trial.observed.string);
        /* A selftest's capture shows the shim's doing, not the device's. */
        if (!trial.plan->selftest)
            audit_take(audit, &(struct audit_packet){.frame = packet->frame,
                                                     .time = packet->time,
                                                     .interface = packet->port,
                                                     .bytes = bytes,
                                                     .wire_size = bytes.size});
        write_frame(file, packet, audited.comment.string);
    }
    audit_finish(audit);
}

/* Other programs name themselves in a section's options, and the runner's section has none. */
static bool is_own_capture(const char *path)
{
    struct pcapng_block first = {0};
    int file = open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);

    if (file < 0)
        return false;

    bool own = read(file, &first, sizeof(first)) == sizeof(first) && first.type == PCAPNG_SECTION &&
               first.length == BARE_SECTION_SIZE;

    close(file);
    return own;
}

bool evidence_keep_foreign_capture(void)
{
    struct text path = trial_path(TRIAL_CAPTURE), kept;
    unsigned number = 0;

    if (is_own_capture(path.string) || overwrite_examine(path.string) == FILE_REPLACEABLE)
        return true;
    do
        kept = text_format("%s.~%u~", path.string, ++number);
    while (access(kept.string, F_OK) == 0);
    if (rename(path.string, kept.string) != 0)
        return false;
    rename(trial_path(TRIAL_CAPTURE ".keys").string, text_format("%s.keys", kept.string).string);
    return true;
}

static bool save_capture(json_t *result)
{
    struct text path = trial_path(TRIAL_CAPTURE);
    FILE *file = fopen(path.string, "we");

    if (!file)
        return false;
    audit_and_write(file, json_object_get(result, "findings"));
    json_object_set_new(result, "capture", evidence_text(path.string));

    bool complete = !ferror(file);

    return fclose(file) == 0 && complete;
}

/* Whom the runner plays in this packet. */
static struct text counterpart_name(const struct packet *packet)
{
    const struct ipv6_header *header = packet_outermost(packet);
    const struct in6_addr *address = packet->from_device ? &header->destination : &header->source;

    if (port_is_uplink(packet->port))
        return text_format("%s", lab_interface(packet->port));
    if (packet->port != PORT_CORE)
        return text_format("%s link", lab_interface(packet->port));
    CONFIG_EACH(struct peer, played, &device()->peers)
        if (address_equal(address_is_ipv4(address) ? &played->ipv4_address : &played->address,
                          address))
            return text_format("%s", played->item.name);
    return text_format("correspondent");
}

static void add_detail(void *details, const char *line)
{
    json_array_append_new(details, evidence_text(line));
}

static void draw_ladder(json_t *ladder)
{
    const struct packet *first = LIST_ITEM(trial.packets.first, struct packet, in_trial);

    LIST_EACH(struct packet, packet, &trial.packets, in_trial) {
        if (packet != trial.evidence &&
            (evidence_is_background(packet) || json_array_size(ladder) >= MAX_LADDER_STEPS))
            continue;

        struct text other = counterpart_name(packet);
        json_t *details = json_array();

        packet_details(packet, add_detail, details);
        json_array_append_new(
            ladder, json_pack("{si sf ss ss so so}", "frame", (int)packet->frame, "time",
                              (double)(packet->time - first->time) / SECOND, "from",
                              packet->from_device ? "device" : other.string, "to",
                              packet->from_device ? other.string : "device", "label",
                              evidence_text(packet_label(packet).string), "details", details));
    }
}

/* In a selftest the case is on trial. It passes by failing, for the distortion's requirement. */
static void judge_the_case(json_t *result)
{
    const char *aim = trial.description->on_trial->requirement;
    bool failed = trial.outcome == OUTCOME_UNMET && trial.distortions > 0 && !trial.device_died;
    bool caught = failed && strcmp(trial.requirement, aim) == 0;

    if (trial.outcome == OUTCOME_UNSUPPORTED || trial.outcome == OUTCOME_INCONCLUSIVE)
        return;
    json_object_set_new(result, "verdict", json_string(caught ? "pass" : "fail"));
    if (caught)
        return;
    json_object_set_new(result, "expected",
                        json_sprintf("the case to catch the distortion, and to blame %s", aim));
    json_object_set_new(result, "observed",
                        json_string(failed ? "it blames another requirement"
                                    : trial.outcome == OUTCOME_UNMET ? "it fails for another cause"
                                    : trial.distortions              ? "it still passes"
                                                        : "the distortion changed nothing"));
}

static json_t *judged_requirements(void)
{
    json_t *judged = json_array();

    for (size_t i = 0; i < CASE_MAX_JUDGEMENTS; i++)
        if (trial.judged[i])
            json_array_append_new(judged, json_string(trial.description->judges[i].requirement));
    return judged;
}

json_t *evidence_gather(bool conducted)
{
    json_t *result = evidence_bare_result(
        trial.description, verdict(), trial.outcome == OUTCOME_UNMET ? NULL : trial.reason.string);

    if (!conducted)
        return result;
    json_object_set_new(result, "judged", judged_requirements());
    if (*trial.version.string)
        json_object_set_new(result, "version", evidence_text(trial.version.string));
    if (trial.blocked_by)
        json_object_set_new(result, "blocked_by", json_string(trial.blocked_by));
    if (trial.outcome == OUTCOME_UNMET || trial.blocked_by) {
        if (trial.requirement)
            json_object_set_new(result, "requirement", json_string(trial.requirement));
        json_object_set_new(result, "expected", evidence_text(trial.expected.string));
        json_object_set_new(result, "observed", evidence_text(trial.observed.string));
    }
    if (trial.evidence)
        json_object_set_new(result, "frame", json_integer(trial.evidence->frame));
    if (access(trial_path(TRIAL_LOG).string, F_OK) == 0)
        json_object_set_new(result, "log", evidence_text(trial_path(TRIAL_LOG).string));
    draw_ladder(json_object_get(result, "ladder"));
    habits_amend_result(result);
    if (trial.description->on_trial)
        judge_the_case(result);
    if (!save_capture(result) && trial.outcome == OUTCOME_PASS) {
        json_object_set_new(result, "verdict", json_string("inconclusive"));
        json_object_set_new(
            result, "reason",
            evidence_text(
                text_format("cannot write %s: %m", trial_path(TRIAL_CAPTURE).string).string));
    }
    return result;
}

/* A stream buffers, whereas json_dumpfd and json_loadfd make a system call for each token or byte.
 */
void evidence_write_result(const json_t *result, int file)
{
    FILE *stream = fdopen(dup(file), "w");

    if (!stream)
        return;
    json_dumpf(result, stream, JSON_COMPACT);
    fclose(stream);
}

json_t *evidence_read_result(int file)
{
    FILE *stream = lseek(file, 0, SEEK_SET) == 0 ? fdopen(dup(file), "r") : NULL;

    if (!stream)
        return NULL;

    json_t *result = json_loadf(stream, 0, NULL);

    fclose(stream);
    return result;
}

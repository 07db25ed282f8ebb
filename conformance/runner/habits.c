#include "conformance/runner/habits.h"

#include "conformance/runner/evidence.h"
#include "conformance/runner/trial.h"
#include "wire/service.h"

static bool left_out[UINT8_MAX + 1];
static json_t *deviations;

bool habits_add(uint8_t type)
{
    for (size_t i = 0; i < device()->added_options.count; i++)
        if (device()->added_options.items[i].type == type)
            return true;
    return false;
}

bool habits_add_labels(void)
{
    for (size_t i = 0; i < device()->added_options.count; i++) {
        const struct added_option *added = &device()->added_options.items[i];

        if (added->type == MH_OPTION_SERVICE)
            return mh_service_has_labels((struct bytes){added->data, added->size});
    }
    return false;
}

void habits_leave_out(uint8_t type)
{
    left_out[type] = true;
}

/* Not a message that is cut or of an unknown type, nor one whose vendor option is under test. */
static bool takes_options(const struct packet *packet)
{
    const struct mh_message *message = &packet->message;

    if (packet->kind != PACKET_SIGNAL || packet->flaws.size)
        return false;
    switch (message->type) {
    case MH_NOTIFICATION:
        return message->reason != MH_REASON_VENDOR;
    case MH_REVOCATION: /* RFC 5846 8.1: what a global BRI revokes depends on its having options */
        return !(message->flags & MH_REVOCATION_GLOBAL);
    case MH_BINDING_UPDATE:
    case MH_BINDING_ACK:
    case MH_HANDOVER_INITIATE:
    case MH_HANDOVER_ACK:
    case MH_HEARTBEAT:
    case MH_NOTIFICATION_ACK:
        return true;
    default:
        return message->draft;
    }
}

/* A case's own option of the type wins, unless it is a vendor's. A copy has the option already. */
static bool lacks(const struct mh_message *message, size_t own_count,
                  const struct mh_option *option)
{
    for (size_t i = 0; i < own_count; i++)
        if (message->options[i].type == option->type &&
            (option->type != MH_OPTION_VENDOR || mh_option_equal(&message->options[i], option)))
            return false;
    return true;
}

/* Decoded, so that the peers can read its fields, unless that would change its bytes. */
static struct mh_option option_of(const struct added_option *added)
{
    struct mh_tlv tlv = {.type = added->type, .data = {added->data, added->size}};
    struct mh_option raw = {.type = tlv.type, .raw = true, .bytes = tlv.data}, decoded;

    return mh_decode_option(&tlv, &decoded) && mh_option_equal(&decoded, &raw) ? decoded : raw;
}

void habits_add_options(struct packet *packet)
{
    struct mh_message *message = &packet->message;
    bool registers = message->type == MH_BINDING_UPDATE || message->type == MH_BINDING_ACK;
    size_t own_count = message->option_count;
    uint8_t wire[MH_MAX_SIZE];

    if (!device()->added_options.count || !takes_options(packet))
        return;
    for (size_t i = 0; i < device()->added_options.count; i++) {
        struct mh_option option = option_of(&device()->added_options.items[i]);

        if (!left_out[option.type] && (registers || option.type != MH_OPTION_SERVICE) &&
            lacks(message, own_count, &option))
            *mh_add(message, option.type) = option;
    }
    if (!mh_write(&WRITER_ON(wire), message).size)
        unsupported("with the profile's add-options, a message of the case would be too long");
}

static bool is_tolerated(const char *requirement)
{
    return requirement && !trial.plan->selftest && profile_tolerates(device(), requirement);
}

static void note_deviation(const char *requirement, const struct packet *packet,
                           const char *expected, const char *observed)
{
    if (!deviations)
        deviations = json_object();
    if (!json_object_get(deviations, requirement))
        json_object_set_new(deviations, requirement,
                            json_pack("{so so so}", "expected", evidence_text(expected), "observed",
                                      evidence_text(observed), "frame",
                                      packet ? json_integer(packet->frame) : json_null()));
}

bool habits_overlook(const struct packet *packet, const char *expected, const char *observed)
{
    if (trial.requirement || !is_tolerated(trial.relied_on))
        return false;
    note_deviation(trial.relied_on, packet, expected, observed);
    return true;
}

static bool is_signal(const struct packet *packet, bool from_device, uint8_t type)
{
    return packet->kind == PACKET_SIGNAL && packet->from_device == from_device &&
           packet->message.type == type;
}

/* The LMA's first refusal, if it has accepted no PBU at all. */
static const struct packet *refusal_of_everything(void)
{
    const struct packet *first = NULL;

    LIST_EACH(struct packet, packet, &trial.packets, in_trial) {
        if (!is_signal(packet, true, MH_BINDING_ACK))
            continue;
        if (mh_status_accepts(packet->message.status))
            return NULL;
        first = first ? first : packet;
    }
    return first;
}

/* The first PBU of every case is the runner's valid probe, so its refusal shows a demand. */
static const char *guess_demand(void)
{
    const struct packet *refusal = refusal_of_everything();

    if (!refusal)
        return NULL;
    if (refusal->message.status == MH_STATUS_SERVICE_NOT_AUTHORIZED)
        return habits_add(MH_OPTION_SERVICE)
                   ? "the LMA refuses the service in add-options (status 151): check its name, and "
                     "whether it wants service:NAME or apn:NAME"
                   : "the LMA seems to demand a service (status 151): give the profile "
                     "add-options = {\"apn:NAME\"} for DNS labels, or {\"service:NAME\"} for text";
    if (refusal->message.status == MH_STATUS_GRE_REQUIRED)
        return "the LMA seems to demand a GRE Key option (status 163): give the profile "
               "add-options = {\"33:000000000001\"}, and leave out the feature \"forwarding\"";

    struct packet *whole = packet_copy(refusal);

    packet_read_all_options(whole);
    return mh_find(&whole->message, MH_OPTION_VENDOR)
               ? "the LMA refuses with a vendor's option, and may demand some: see its PBA, and "
                 "give the profile add-options = {\"vendor:ID:SUBTYPE:HEX\"}"
               : NULL;
}

void habits_amend_result(json_t *result)
{
    const char *broken = trial.outcome == OUTCOME_UNMET ? trial.requirement : trial.blocked_by;
    const char *demand = trial.outcome == OUTCOME_PASS ? NULL : guess_demand();

    if (demand)
        json_object_set_new(result, "hint", json_string(demand));
    if (is_tolerated(broken)) {
        note_deviation(broken, trial.evidence, trial.expected.string, trial.observed.string);
        json_object_del(result, "blocked_by");
        json_object_update_new(
            result, json_pack("{ss so sn sn sn}", "verdict", "unsupported", "reason",
                              json_sprintf("the profile tolerates a deviation from %s", broken),
                              "requirement", "expected", "observed"));
    }
    if (deviations)
        json_object_set(result, "deviations", deviations);
}

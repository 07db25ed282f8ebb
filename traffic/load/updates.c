#include "traffic/load/updates.h"

#include <stdlib.h>

#include "base/memory.h"
#include "wire/message.h"

/* RFC 6275 6.1.7; and from an option's start, RFC 4283 3 and RFC 5213 8.3 to 8.8. */
enum {
    SEQUENCE_AT = MH_HEADER_SIZE,
    LIFETIME_AT = MH_HEADER_SIZE + 4,
    NAME_AT = 3,
    PREFIX_LENGTH_AT = 3,
    PREFIX_AT = 4,
    HANDOFF_AT = 3,
    LINK_LAYER_TAIL_AT = 6,
    TIMESTAMP_AT = 2,
};

/* An update for names of one length with one number of prefixes, and where its options are. */
struct form {
    uint8_t bytes[MH_MAX_SIZE];
    size_t size, name, handoff, link_layer, timestamp, prefixes[LOAD_MAX_PREFIXES];
};

/* RFC 5213 6.9.1.1 rule 4, 6.9.1.3 rule 3, 6.9.1.4 rule 3 */
static const uint8_t handoffs[] = {
    [ACTION_ATTACH] = MH_HANDOFF_NEW_INTERFACE,
    [ACTION_REFRESH] = MH_HANDOFF_UNCHANGED,
    [ACTION_HANDOVER] = MH_HANDOFF_SAME_INTERFACE,
    [ACTION_DETACH] = MH_HANDOFF_UNKNOWN,
};

void updates_open(struct updates *updates, const struct plan *plan)
{
    const char *name = plan->cast.name;
    size_t mark = strcspn(name, "#");

    *updates = (struct updates){
        .plan = plan,
        .before_number = {(const uint8_t *)name, mark},
        .after_number = bytes_of_string(name + mark + 1),
    };
}

void updates_close(struct updates *updates)
{
    for (size_t i = 0; i < UPDATE_MAX_DIGITS; i++)
        for (size_t j = 0; j < LOAD_MAX_PREFIXES; j++)
            free(updates->forms[i][j]);
}

static void locate_options(struct form *form)
{
    struct mh_message message;
    size_t count = 0;

    mh_read((struct bytes){form->bytes, form->size}, &message);
    form->name = mh_find(&message, MH_OPTION_NODE_IDENTIFIER)->offset;
    form->handoff = mh_find(&message, MH_OPTION_HANDOFF)->offset;
    form->link_layer = mh_find(&message, MH_OPTION_LINK_LAYER)->offset;
    MH_EACH_OPTION(option, &message, MH_OPTION_TIMESTAMP)
        form->timestamp = option->offset;
    MH_EACH_OPTION(option, &message, MH_OPTION_HOME_PREFIX)
        form->prefixes[count++] = option->offset;
}

/* RFC 5213 6.9.1.5 */
static struct form *make_form(const struct updates *updates, size_t digits, size_t prefix_count)
{
    static const struct link_address link_layer = {{0x02, 0x10}};
    struct form *form = memory_new(sizeof(*form));
    struct writer writer = WRITER_ON(form->bytes);
    struct text name =
        text_format("%.*s%0*d%s", (int)updates->before_number.size, updates->plan->cast.name,
                    (int)digits, 0, (const char *)updates->after_number.data);
    struct mh_message message;

    mh_start(&message, MH_BINDING_UPDATE);
    message.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME | MH_UPDATE_PROXY;
    mh_add_nai(&message, bytes_of_string(name.string));
    for (size_t i = 0; i < prefix_count; i++)
        mh_add(&message, MH_OPTION_HOME_PREFIX);
    mh_add(&message, MH_OPTION_HANDOFF)->value = MH_HANDOFF_NEW_INTERFACE;
    mh_add(&message, MH_OPTION_TECHNOLOGY)->value = updates->plan->technology;
    mh_add(&message, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&link_layer);
    if (!updates->plan->sequence_numbers)
        mh_add(&message, MH_OPTION_TIMESTAMP);
    form->size = mh_write(&writer, &message).size;
    locate_options(form);
    return form;
}

static size_t count_digits(uint32_t number)
{
    size_t digits = 1;

    while (number /= 10)
        digits++;
    return digits;
}

static void write_data_at(struct writer *writer, size_t offset, const void *data, size_t size)
{
    struct writer patch = {writer->data, writer->size, offset, offset > writer->size};

    write_data(&patch, data, size);
    writer->overflowed |= patch.overflowed;
}

void updates_write(struct updates *updates, struct writer *writer, const struct update *update,
                   const struct crowd *crowd)
{
    const struct plan *plan = updates->plan;
    const struct held_prefix *prefixes = crowd_prefixes(crowd, update->index);
    uint32_t number = plan->cast.first_node + update->index;
    /* A new MAG does not know the prefixes, and asks with one that is all zeros. */
    bool known = update->action == ACTION_REFRESH || update->action == ACTION_DETACH;
    size_t digits = count_digits(number);
    size_t prefix_count = known ? crowd->nodes[update->index].prefix_count : 1;
    struct form **place = &updates->forms[digits - 1][prefix_count - 1];
    const struct form *form = *place ? *place : (*place = make_form(updates, digits, prefix_count));

    write_data(writer, form->bytes, form->size);
    write_number_at(writer, SEQUENCE_AT, update->sequence, 2);
    if (update->action != ACTION_DETACH)
        write_number_at(writer, LIFETIME_AT, (uint64_t)(plan->lifetime / MH_LIFETIME_UNIT), 2);
    write_number_at(writer, form->handoff + HANDOFF_AT, handoffs[update->action], 1);
    write_number_at(writer, form->link_layer + LINK_LAYER_TAIL_AT, number, 4);
    if (form->timestamp)
        write_number_at(writer, form->timestamp + TIMESTAMP_AT, update->timestamp, 8);
    for (size_t i = 0; known && i < prefix_count; i++) {
        write_number_at(writer, form->prefixes[i] + PREFIX_LENGTH_AT, prefixes[i].length, 1);
        write_data_at(writer, form->prefixes[i] + PREFIX_AT, prefixes[i].address, 16);
    }
    for (size_t at = form->name + NAME_AT + updates->before_number.size; digits--; number /= 10)
        write_number_at(writer, at + digits, '0' + number % 10, 1);
}

bool updates_find_node(const struct updates *updates, struct bytes name, uint32_t *index)
{
    struct reader reader = reader_on(name);
    size_t digits = name.size - updates->before_number.size - updates->after_number.size;
    uint32_t number = 0;

    if (digits > UPDATE_MAX_DIGITS ||
        !bytes_equal(read_bytes(&reader, updates->before_number.size), updates->before_number))
        return false;
    for (size_t i = 0; i < digits; i++) {
        uint32_t digit = read_u8(&reader) - (uint32_t)'0';

        if (digit > 9)
            return false;
        number = number * 10 + digit;
    }
    *index = number - updates->plan->cast.first_node;
    return count_digits(number) == digits && *index < updates->plan->cast.nodes &&
           bytes_equal(read_rest(&reader), updates->after_number);
}

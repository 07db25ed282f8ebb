#include "conformance/check/ladder.h"

enum {
    LANE_WIDTH = 5,
    LEAST_LANES = 3, /* so that the labels stay in line through a handover */
};

/* The audit reads only what it judges. The ladder also shows the rest, if that is well formed. */
static const struct mh_message *content_of(const struct audit_message *message,
                                           struct mh_message *whole)
{
    if (!message->content->draft && mh_read(message->bytes, whole).fault == MH_FAULT_NONE)
        return whole;
    return message->content;
}

static struct text label_of(const struct audit_message *message)
{
    struct mh_message whole;
    const struct mh_message *content = content_of(message, &whole);

    if (content == &whole || !message->damage)
        return mh_summary(content);
    return text_format("message of type %u: %s", content->type, message->damage);
}

/* "mag1 (2001:db8::2)" if the capture names the address. */
static struct text station_text(const struct ladder *ladder, const struct in6_addr *address)
{
    struct text text = address_text(address);
    const char *name = merge_name_of(ladder->merge, text.string);

    return name ? text_format("%s (%s)", name, text.string) : text;
}

/* With several files, "2:15" is frame 15 of the second. */
static void draw_frame_number(const struct ladder *ladder, uint64_t frame)
{
    if (ladder->merge->file_count == 1) {
        fprintf(ladder->stream, "%6ju", frame);
        return;
    }

    struct merge_origin origin = merge_origin(ladder->merge, frame);

    fprintf(ladder->stream, "%6s", text_format("%zu:%ju", origin.file + 1, origin.frame).string);
}

/* A station is introduced when it first appears. Returns LADDER_LANES once they are used up. */
static size_t lane_of(struct ladder *ladder, const struct in6_addr *address)
{
    for (size_t lane = 0; lane < ladder->lane_count; lane++)
        if (address_equal(&ladder->lanes[lane], address))
            return lane;
    if (ladder->lane_count == LADDER_LANES)
        return LADDER_LANES;
    fprintf(ladder->stream, "%-20s", ladder->lane_count ? "" : " frame     seconds");
    for (size_t lane = 0; lane < ladder->lane_count; lane++)
        fprintf(ladder->stream, "%-*c", LANE_WIDTH, '|');
    fprintf(ladder->stream, "%s\n", station_text(ladder, address).string);
    ladder->lanes[ladder->lane_count] = *address;
    return ladder->lane_count++;
}

static void draw_arrow(char *row, size_t from, size_t to)
{
    size_t left = LANE_WIDTH * (from < to ? from : to),
           right = LANE_WIDTH * (from < to ? to : from);

    memset(row + left + 1, '-', right - left - 1);
    if (from < to)
        row[right - 1] = '>';
    else
        row[left + 1] = '<';
}

/* All of a line but its label. It has no arrow if the two lanes are the same. */
static void draw_row(const struct ladder *ladder, uint64_t frame, nanoseconds elapsed, size_t from,
                     size_t to)
{
    size_t lanes = ladder->lane_count < LEAST_LANES ? LEAST_LANES : ladder->lane_count;
    char row[LADDER_LANES * LANE_WIDTH];

    memset(row, ' ', sizeof(row));
    for (size_t lane = 0; lane < ladder->lane_count; lane++)
        row[lane * LANE_WIDTH] = '|';
    if (from != to)
        draw_arrow(row, from, to);
    draw_frame_number(ladder, frame);
    fprintf(ladder->stream, " %11.6f  %.*s  ", (double)elapsed / SECOND,
            (int)(lanes - 1) * LANE_WIDTH + 1, row);
}

void ladder_draw_remark(const struct ladder *ladder, uint64_t frame, nanoseconds elapsed,
                        const char *text)
{
    draw_row(ladder, frame, elapsed, 0, 0);
    fprintf(ladder->stream, "(%s)\n", text);
}

void ladder_add_detail(const json_t *steps, uint64_t frame, const char *text)
{
    for (size_t i = json_array_size(steps); i > 0; i--) {
        const json_t *step = json_array_get(steps, i - 1);

        if (json_integer_value(json_object_get(step, "frame")) == (json_int_t)frame) {
            json_array_append_new(json_object_get(step, "details"), json_string(text));
            return;
        }
    }
}

void ladder_draw(struct ladder *ladder, const struct audit_message *message, nanoseconds start)
{
    size_t from = lane_of(ladder, &message->source), to = lane_of(ladder, &message->destination);
    bool drawable = from != to && from != LADDER_LANES && to != LADDER_LANES;

    draw_row(ladder, message->frame, message->time - start, from, drawable ? to : from);
    if (!drawable)
        fprintf(ladder->stream, "%s > %s: ", station_text(ladder, &message->source).string,
                station_text(ladder, &message->destination).string);
    fprintf(ladder->stream, "%s\n", label_of(message).string);
}

json_t *ladder_step(const struct audit_message *message, nanoseconds start)
{
    struct mh_message whole;
    const struct mh_message *content = content_of(message, &whole);
    json_t *details = json_array();

    if (message->request_frame)
        json_array_append_new(details, json_sprintf("Answers frame %ju", message->request_frame));
    for (size_t i = 0; i < content->option_count; i++)
        json_array_append_new(details, json_string(mh_option_text(&content->options[i]).string));
    return json_pack("{sI sf ss ss ss so}", "frame", (json_int_t)message->frame, "time",
                     (double)(message->time - start) / SECOND, "from",
                     address_text(&message->source).string, "to",
                     address_text(&message->destination).string, "label", label_of(message).string,
                     "details", details);
}

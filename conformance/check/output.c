#include "conformance/check/output.h"

#include <ctype.h>
#include <stdlib.h>

#include "conformance/report/finding.h"

static const struct {
    const char *key; /* in JSON */
    const char *words;
} causes[CONTENT_KINDS] = {
    [UNREAD_CUT] = {"cut_short", "cut short"},
    [UNREAD_LINK_TYPE] = {"unknown_link_type", "of an unknown link type"},
    [UNREAD_WRAPPER] = {"unknown_wrapper", "in an unknown wrapper"},
    [UNREAD_TOO_DEEP] = {"too_deep", "nested too deeply"},
    [UNREAD_MALFORMED] = {"malformed", "malformed"},
    [UNREAD_ENCRYPTED] = {"encrypted", "encrypted or compressed"},
    [UNREAD_FRAGMENTS] = {"fragments", "in fragments that were not put together"},
    [UNREAD_TUNNEL] = {"doubtful_tunnel", "in what may be a node's tunnel"},
    [UNREAD_DAMAGED] = {"damaged_file", "where a file is damaged"},
};

static bool is_merged(const struct output *output)
{
    return output->merge->file_count > 1;
}

static struct text file_text(const struct output *output, size_t file)
{
    return text_printable(output->merge->files[file].path);
}

static json_t *file_json(const struct output *output, size_t file)
{
    const char *path = output->merge->files[file].path;
    json_t *name = json_string(path);

    /* A file's name need not be UTF-8. */
    return name ? name : json_string(text_escape(bytes_of_string(path)).string);
}

/* "frame 7", or with several files "frame 3 of mag1.pcap". */
static struct text frame_text(const struct output *output, uint64_t frame)
{
    struct merge_origin origin = merge_origin(output->merge, frame);
    struct text text = text_format("frame %ju", origin.frame);

    if (is_merged(output))
        text_append(&text, " of %s", file_text(output, origin.file).string);
    return text;
}

/* Rewrites each "frame N" in a text of the audit, which knows only the merged series. */
static struct text with_files(const struct output *output, const char *text)
{
    static const char word[] = "frame ";
    struct text result = {""};

    for (const char *found; is_merged(output) && (found = strstr(text, word));) {
        char *end = (char *)found + strlen(word);
        uint64_t frame = isdigit((unsigned char)*end) ? strtoull(end, &end, 10) : 0;
        bool exists = frame && frame <= output->merge->frames;

        text_append(&result, "%.*s%s", (int)((exists ? found : end) - text), text,
                    exists ? frame_text(output, frame).string : "");
        text = end;
    }
    text_append(&result, "%s", text);
    return text_printable(result.string); /* a cut may have split a character */
}

/* Prints a finding or a note. Its frame is that of its own file, which is named if there are
 * several. */
static void print_json(const struct output *output, json_t *item, bool first)
{
    json_int_t frame = json_integer_value(json_object_get(item, "frame"));
    json_t *printed = json_copy(item);

    if (frame && is_merged(output)) {
        struct merge_origin origin = merge_origin(output->merge, (uint64_t)frame);

        json_object_set_new(printed, "frame", json_integer((json_int_t)origin.frame));
        json_object_set_new(printed, "file", file_json(output, origin.file));
    }
    fputs(first ? "\n  " : ",\n  ", stdout);
    json_dumpf(printed, stdout, 0);
    json_decref(printed);
}

/* The page numbers the merged series, so the text of a finding or a note says where it is. */
static void locate_on_page(const struct output *output, json_t *item)
{
    json_int_t frame = json_integer_value(json_object_get(item, "frame"));

    if (frame && is_merged(output))
        json_object_set_new(item, "text",
                            json_sprintf("%s: %s", frame_text(output, (uint64_t)frame).string,
                                         json_string_value(json_object_get(item, "text"))));
}

static const char *severity_of(const struct audit_finding *finding)
{
    return finding->requirement->level == REQUIREMENT_MUST ? "error" : "warning";
}

void output_finding(struct output *output, const struct audit_finding *found)
{
    struct audit_finding finding = *found;
    uint64_t earlier = output->errors + output->warnings;
    struct text text;

    if (is_merged(output)) {
        text = with_files(output, found->text);
        finding.text = text.string;
    }

    json_t *json = output->json || output->keep_page ? report_finding(&finding) : NULL;

    ++*(finding.requirement->level == REQUIREMENT_MUST ? &output->errors : &output->warnings);
    if (output->json)
        print_json(output, json, !earlier);
    else
        printf("%s%s: %s: %s [%s]\n", output->draw_ladder ? "        " : "",
               frame_text(output, finding.frame).string, severity_of(&finding), finding.text,
               finding.requirement->id);
    if (output->keep_page && earlier < OUTPUT_PAGE_FINDINGS) {
        locate_on_page(output, json);
        json_array_append(json_object_get(output->document, "findings"), json);
    }
    json_decref(json);
}

static void add_step(struct output *output, const struct audit_message *message)
{
    json_t *step = ladder_step(message, output->start);

    if (is_merged(output))
        json_array_insert_new(json_object_get(step, "details"), 0,
                              json_string(frame_text(output, message->frame).string));
    json_array_append_new(json_object_get(output->document, "ladder"), step);
}

void output_message(struct output *output, const struct audit_message *message)
{
    if (output->draw_ladder)
        ladder_draw(&output->ladder, message, output->start);
    if (output->keep_page && output->messages < OUTPUT_PAGE_STEPS)
        add_step(output, message);
    if (output->keep_page && message->content->type == MH_BINDING_UPDATE)
        streams_add_mag(output->streams, &message->source);
    output->messages++;
}

/* A reply is drawn where it was first seen, which may be well before its requester saw it. */
void output_copy(struct output *output, const struct audit_copy *copy)
{
    if (!copy->at_requester || copy->delay < MILLISECOND)
        return;

    struct text text = with_files(
        output, text_format("frame %ju arrives on the link of frame %ju: response time %.1f ms",
                            copy->original_frame, copy->request_frame,
                            (double)copy->response_time / MILLISECOND)
                    .string);

    if (output->draw_ladder)
        ladder_draw_remark(&output->ladder, copy->frame, copy->time - output->start, text.string);
    if (output->keep_page && output->messages <= OUTPUT_PAGE_STEPS)
        ladder_add_detail(json_object_get(output->document, "ladder"), copy->original_frame,
                          text.string);
}

/* The audit bounds the number of notes, so they can wait for the end. */
static void add_note(struct output *output, uint64_t frame, const char *text)
{
    json_array_append_new(json_object_get(output->document, "notes"),
                          json_pack("{so ss}", "frame",
                                    frame ? json_integer((json_int_t)frame) : json_null(), "text",
                                    text));
}

void output_note(struct output *output, uint64_t frame, const char *text)
{
    add_note(output, frame, with_files(output, text).string);
}

void output_file_note(struct output *output, const struct merge_file *file, const char *text)
{
    struct text note =
        is_merged(output) ? text_format("%s: %s", file->path, text) : text_format("%s", text);

    add_note(output, 0, text_printable(note.string).string);
}

void output_unread(struct output *output, enum content cause, const struct capture_frame *frame)
{
    if (output->unread[cause]++)
        return;

    struct text note =
        text_format("the first frame that is not audited because it is %s", causes[cause].words);

    if (cause == UNREAD_LINK_TYPE)
        text_append(&note, " (%u)", frame->link_type);
    output_note(output, frame->number, note.string);
}

uint64_t output_unread_frames(const struct output *output)
{
    uint64_t count = 0;

    for (size_t cause = UNREAD_FIRST; cause < CONTENT_KINDS; cause++)
        count += output->unread[cause];
    return count;
}

void output_begin(struct output *output)
{
    json_t *names = json_array();

    for (size_t i = 0; i < output->merge->file_count; i++) {
        json_array_append_new(names, file_json(output, i));
        if (output->draw_ladder && is_merged(output))
            printf("file %zu is %s\n", i + 1, file_text(output, i).string);
    }
    output->ladder = (struct ladder){.stream = stdout, .merge = output->merge};
    output->document =
        json_pack("{si sO so s[] s[] s[]}", "format", 1, "capture", json_array_get(names, 0),
                  "captures", names, "findings", "notes", "ladder");
    if (output->json) {
        fputs("{\"format\": 1, \"capture\": ", stdout);
        json_dumpf(json_array_get(names, 0), stdout, JSON_ENCODE_ANY);
        fputs(", \"captures\": ", stdout);
        json_dumpf(names, stdout, 0);
        fputs(", \"findings\": [", stdout);
    }
}

static void end_json(const struct output *output, const json_t *notes)
{
    json_t *note;
    size_t index;

    fputs("\n], \"notes\": [", stdout);
    json_array_foreach(notes, index, note)
        print_json(output, note, !index);
    printf("\n], \"messages\": %ju, \"unread_esp\": %ju, \"missed_frames\": %ju, "
           "\"unread_frames\": %ju, \"unread_causes\": {",
           output->messages, output->unread_esp, output->missed, output_unread_frames(output));
    for (size_t cause = UNREAD_FIRST; cause < CONTENT_KINDS; cause++)
        printf("%s\"%s\": %ju", cause == UNREAD_FIRST ? "" : ", ", causes[cause].key,
               output->unread[cause]);
    fputs("}}\n", stdout);
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* "3 frames NOT audited (2 cut short, 1 malformed)" */
static struct text unread_text(const struct output *output)
{
    uint64_t count = output_unread_frames(output);
    struct text text = text_format("%ju frame%s NOT audited", count, plural(count));
    const char *separator = " (";

    for (size_t cause = UNREAD_FIRST; cause < CONTENT_KINDS; cause++) {
        if (output->unread[cause]) {
            text_append(&text, "%s%ju %s", separator, output->unread[cause], causes[cause].words);
            separator = ", ";
        }
    }
    text_append(&text, ")");
    return text;
}

static void end_text(const struct output *output, const json_t *notes)
{
    const json_t *note;
    size_t index;

    if (output->draw_ladder && output->messages)
        putchar('\n');
    json_array_foreach(notes, index, note) {
        json_int_t frame = json_integer_value(json_object_get(note, "frame"));

        if (frame)
            printf("%s: ", frame_text(output, (uint64_t)frame).string);
        printf("note: %s\n", json_string_value(json_object_get(note, "text")));
    }
    printf("%ju message%s, %ju error%s, %ju warning%s", output->messages, plural(output->messages),
           output->errors, plural(output->errors), output->warnings, plural(output->warnings));
    if (output->unread_esp)
        printf("; %ju ESP packet%s NOT audited", output->unread_esp, plural(output->unread_esp));
    if (output_unread_frames(output))
        printf("; %s", unread_text(output).string);
    if (output->missed)
        printf("; %ju frame%s MISSED by the capture", output->missed, plural(output->missed));
    putchar('\n');
}

static void note_page_limit(struct output *output, const char *what, uint64_t count, unsigned limit)
{
    if (count > limit)
        output_note(
            output, 0,
            text_format("this page shows the first %u of %ju %s", limit, count, what).string);
}

void output_end(struct output *output)
{
    json_t *notes = json_object_get(output->document, "notes"), *note;
    size_t index;

    if (output->unread_esp)
        output_note(output, 0,
                    text_format("%ju ESP packet%s could not be read; --keys FILE gives the keys",
                                output->unread_esp, plural(output->unread_esp))
                        .string);
    else if (!output->messages)
        output_note(output, 0, "the capture shows no Mobility Header message");
    (output->json ? end_json : end_text)(output, notes);
    json_array_foreach(notes, index, note)
        locate_on_page(output, note);
    if (output_unread_frames(output))
        json_object_set_new(output->document, "unread", json_string(unread_text(output).string));
    json_object_set_new(output->document, "messages", json_integer((json_int_t)output->messages));
    json_object_set_new(output->document, "unread_esp",
                        json_integer((json_int_t)output->unread_esp));
    json_object_set_new(output->document, "missed_frames",
                        json_integer((json_int_t)output->missed));
    note_page_limit(output, "messages", output->messages, OUTPUT_PAGE_STEPS);
    note_page_limit(output, "findings", output->errors + output->warnings, OUTPUT_PAGE_FINDINGS);
}

static void name_station(const struct output *output, json_t *owner, const char *key)
{
    const char *address = json_string_value(json_object_get(owner, key));
    const char *name = address ? merge_name_of(output->merge, address) : NULL;

    if (name)
        json_object_set_new(owner, key, json_string(name));
}

/* This waits for the end, which is where Wireshark writes its names. */
void output_name_stations(struct output *output)
{
    json_t *step, *stream, *series;
    size_t i, j;

    json_array_foreach(json_object_get(output->document, "ladder"), i, step) {
        name_station(output, step, "from");
        name_station(output, step, "to");
    }
    json_array_foreach(json_object_get(output->document, "streams"), i, stream) {
        name_station(output, stream, "destination");
        json_array_foreach(json_object_get(stream, "series"), j, series)
            name_station(output, series, "mag");
    }
}

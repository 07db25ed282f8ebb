#include "conformance/check/output.h"

#include "conformance/report/finding.h"

static const char *severity_of(const struct audit_finding *finding)
{
    return finding->requirement->level == REQUIREMENT_MUST ? "error" : "warning";
}

static void take_finding(void *context, const struct audit_finding *finding)
{
    struct output *output = context;
    uint64_t earlier = output->errors + output->warnings;
    json_t *json = output->json || output->keep_page ? report_finding(finding) : NULL;

    ++*(finding->requirement->level == REQUIREMENT_MUST ? &output->errors : &output->warnings);
    if (output->json) {
        fputs(earlier ? ",\n  " : "\n  ", stdout);
        json_dumpf(json, stdout, 0);
    } else {
        printf("%sframe %ju: %s: %s [%s]\n", output->draw_ladder ? "        " : "", finding->frame,
               severity_of(finding), finding->text, finding->requirement->id);
    }
    if (output->keep_page && earlier < OUTPUT_PAGE_FINDINGS)
        json_array_append(json_object_get(output->document, "findings"), json);
    json_decref(json);
}

static void take_message(void *context, const struct audit_message *message)
{
    struct output *output = context;

    if (output->draw_ladder)
        ladder_draw(&output->ladder, message, output->start);
    if (output->keep_page && output->messages < OUTPUT_PAGE_STEPS)
        json_array_append_new(json_object_get(output->document, "ladder"),
                              ladder_step(message, output->start));
    if (output->keep_page && message->content->type == MH_BINDING_UPDATE)
        streams_add_mag(output->streams, &message->source);
    output->messages++;
}

/* The audit bounds the number of notes, so they can wait for the end. */
void output_note(void *context, uint64_t frame, const char *text)
{
    struct output *output = context;

    json_array_append_new(json_object_get(output->document, "notes"),
                          json_pack("{so ss}", "frame",
                                    frame ? json_integer((json_int_t)frame) : json_null(), "text",
                                    text));
}

struct audit_listener output_begin(struct output *output, const char *capture)
{
    json_t *name = json_string(capture);

    if (!name) /* a file's name need not be UTF-8 */
        name = json_string(text_escape(bytes_of_string(capture)).string);
    output->ladder.stream = stdout;
    output->document = json_pack("{si so s[] s[] s[]}", "format", 1, "capture", name, "findings",
                                 "notes", "ladder");
    if (output->json) {
        fputs("{\"format\": 1, \"capture\": ", stdout);
        json_dumpf(name, stdout, JSON_ENCODE_ANY);
        fputs(", \"findings\": [", stdout);
    }
    return (struct audit_listener){take_finding, output_note, output, take_message};
}

static void end_json(const struct output *output, const json_t *notes)
{
    const json_t *note;
    size_t index;

    fputs("\n], \"notes\": [", stdout);
    json_array_foreach(notes, index, note) {
        fputs(index ? ",\n  " : "\n  ", stdout);
        json_dumpf(note, stdout, 0);
    }
    printf("\n], \"messages\": %ju, \"unread_esp\": %ju, \"missed_frames\": %ju}\n",
           output->messages, output->unread, output->missed);
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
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
            printf("frame %" JSON_INTEGER_FORMAT ": ", frame);
        printf("note: %s\n", json_string_value(json_object_get(note, "text")));
    }
    printf("%ju message%s, %ju error%s, %ju warning%s", output->messages, plural(output->messages),
           output->errors, plural(output->errors), output->warnings, plural(output->warnings));
    if (output->unread)
        printf("; %ju ESP packet%s NOT audited", output->unread, plural(output->unread));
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
    if (output->unread)
        output_note(output, 0,
                    text_format("%ju ESP packet%s could not be read; --keys FILE gives the keys",
                                output->unread, plural(output->unread))
                        .string);
    else if (!output->messages)
        output_note(output, 0, "the capture shows no Mobility Header message");
    (output->json ? end_json : end_text)(output, json_object_get(output->document, "notes"));
    json_object_set_new(output->document, "messages", json_integer((json_int_t)output->messages));
    json_object_set_new(output->document, "unread_esp", json_integer((json_int_t)output->unread));
    json_object_set_new(output->document, "missed_frames",
                        json_integer((json_int_t)output->missed));
    note_page_limit(output, "messages", output->messages, OUTPUT_PAGE_STEPS);
    note_page_limit(output, "findings", output->errors + output->warnings, OUTPUT_PAGE_FINDINGS);
}

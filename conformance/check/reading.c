#include "conformance/check/reading.h"

#include "conformance/check/source.h"
#include "conformance/check/unwrap.h"

struct reading {
    struct merge *merge;
    struct unwrapper unwrapper;
    struct output *output;
    unsigned unknown_link_type;
};

static void take_finding(void *context, const struct audit_finding *finding)
{
    output_finding(((struct reading *)context)->output, finding);
}

static void take_note(void *context, uint64_t frame, const char *text)
{
    output_note(((struct reading *)context)->output, frame, text);
}

static void take_message(void *context, const struct audit_message *message)
{
    struct reading *reading = context;

    unwrap_learn(&reading->unwrapper, message);
    output_message(reading->output, message);
}

static void take_copy(void *context, const struct audit_copy *copy)
{
    output_copy(((struct reading *)context)->output, copy);
}

static void ignore_finding(void *context, const struct audit_finding *finding)
{
    (void)context;
    (void)finding;
}

static void learn_message(void *unwrapper, const struct audit_message *message)
{
    unwrap_learn(unwrapper, message);
}

/* Reads a file once more to learn who signals in it, and returns whether it has several clocks. */
static bool survey(const char *path, const struct unwrapper *model)
{
    struct error ignored; /* the audit's own reading reports it */
    struct capture *capture = capture_open(strcmp(path, "-") ? path : "/dev/stdin", &ignored);

    if (!capture)
        return false;

    struct unwrapper unwrapper = {.signallers = model->signallers, .keys = model->keys};
    struct audit *audit =
        audit_new(&(struct audit_listener){ignore_finding, NULL, &unwrapper, learn_message, NULL});
    struct audit_packet packet;

    audit_allow_merged(audit);
    audit_use_keys(audit, model->keys);
    for (struct capture_frame frame; capture_next(capture, &frame, &ignored) == CAPTURE_FRAME;)
        if (unwrap_frame(&unwrapper, &frame, &packet) == CONTENT_SIGNALLING)
            audit_take(audit, &packet);

    bool several_clocks = audit_shows_several_clocks(audit);

    audit_finish(audit);
    unwrap_finish(&unwrapper);
    capture_close(capture);
    return several_clocks;
}

/* A capture that begins in mid-session shows a PMIPv6 tunnel before the signalling of its ends. */
static void foresee_signallers(void *context)
{
    const struct reading *reading = context;

    for (size_t i = 0; i < reading->merge->file_count; i++)
        if (source_is_repeatable(reading->merge->files[i].path))
            survey(reading->merge->files[i].path, &reading->unwrapper);
}

static bool foresee_clocks(void *context)
{
    const struct reading *reading = context;

    return survey(reading->merge->files->path, &reading->unwrapper);
}

static void take_frame(struct reading *reading, struct audit *audit,
                       const struct capture_frame *frame)
{
    struct output *output = reading->output;
    struct audit_packet packet;
    enum content content = unwrap_frame(&reading->unwrapper, frame, &packet);

    if (reading->merge->frames == 1)
        output->start = frame->time;
    if (merge_follows_loss(reading->merge))
        audit_miss_frames(audit);
    if (content == CONTENT_SIGNALLING) {
        merge_remember(reading->merge);
        audit_take(audit, &packet);
    } else if (content >= UNREAD_FIRST) {
        merge_remember(reading->merge);
        output_unread(output, content, frame);
        if (content == UNREAD_LINK_TYPE)
            reading->unknown_link_type = frame->link_type;
    } else if (output->keep_page) {
        streams_take(output->streams, &packet);
    }
}

static void note_loss(struct output *output, const struct merge_file *file)
{
    struct capture_loss loss = capture_loss(file->capture);

    output->missed += loss.missed;
    if (!loss.missed)
        return;

    struct text note =
        text_format("the capture missed %ju frame%s between frames %ju and %ju: ", loss.missed,
                    loss.missed == 1 ? "" : "s", loss.after, loss.before);

    text_append(&note, "%s",
                file->foreseen.missed || loss.before == loss.after + 1
                    ? "no message there is compared with earlier exchanges"
                    : "it says so only afterwards, so a finding there may be due to them");
    output_file_note(output, file, note.string);
}

/* Says how each file has ended. */
static bool account_for_files(const struct reading *reading, struct error *error)
{
    const struct merge *merge = reading->merge;
    struct output *output = reading->output;
    bool readable = true;

    for (const struct merge_file *file = merge->files; file < merge->files + merge->file_count;
         file++) {
        if (file->step != CAPTURE_ENDED)
            output_file_note(output, file, file->error.text);
        note_loss(output, file);
        output->unread[UNREAD_CUT] += file->step == CAPTURE_CUT_OFF;
        output->unread[UNREAD_DAMAGED] += file->step == CAPTURE_DAMAGED;
        if (file->step == CAPTURE_DAMAGED)
            readable = fail(error, "%s: %s", text_printable(file->path).string, file->error.text);
    }
    if (merge->frames && output->unread[UNREAD_LINK_TYPE] == merge->frames)
        return fail(error, "%s: link type %u is not supported: no frame is audited",
                    text_printable(merge->current->path).string, reading->unknown_link_type);
    return readable;
}

bool reading_audit(struct merge *merge, struct key_file *keys, bool complete, struct output *output,
                   struct error *error)
{
    struct signallers signallers = {0};
    struct reading reading = {
        .merge = merge,
        .unwrapper = {.signallers = &signallers,
                      .keys = keys,
                      .look_ahead = foresee_signallers,
                      .context = &reading},
        .output = output,
    };
    struct audit *audit = audit_new(
        &(struct audit_listener){take_finding, take_note, &reading, take_message, take_copy});
    struct capture_frame room;

    audit_allow_merged(audit);
    if (merge->file_count > 1 || capture_is_merged(merge->files->capture))
        audit_assume_merged(audit);
    else if (source_is_repeatable(merge->files->path))
        audit_allow_look_ahead(audit, foresee_clocks, &reading);
    if (complete)
        audit_assume_complete(audit);
    audit_use_keys(audit, keys);
    for (const struct capture_frame *frame; (frame = merge_next(merge, &room));)
        take_frame(&reading, audit, frame);

    bool readable = account_for_files(&reading, error);
    struct audit_unread unread = audit_unread(audit);

    output->unread_esp = unread.esp;
    output->unread[UNREAD_CUT] += unread.cut;
    output->unread[UNREAD_FRAGMENTS] += unread.fragmented + unwrap_finish(&reading.unwrapper);
    audit_finish(audit);
    signallers_free(&signallers);
    return readable;
}

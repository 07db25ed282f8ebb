/* pmip-conform check */
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"
#include "base/table.h"
#include "conformance/audit/dialect.h"
#include "conformance/check/link.h"
#include "conformance/check/output.h"
#include "conformance/check/streams.h"
#include "conformance/commands.h"
#include "conformance/report/report.h"

static const char usage[] =
    "Usage: pmip-conform check [OPTION...] CAPTURE\n"
    "Audits the PMIPv6 signalling in a pcap or pcapng file, gzipped or not; - is standard input.\n"
    "\n"
    "  --json       print JSON instead of text\n"
    "  --html FILE  also write a page with the ladder, the findings and a plot of each\n"
    "               stream of pmip-traffic\n"
    "  --keys FILE  open ESP with this key file (default: CAPTURE.keys, if there is one)\n"
    "  --no-ladder  print only findings and notes\n"
    "  --strict     fail on warnings too, and on ESP that cannot be read\n"
    "  --complete   state that no frame was missed or lost and no device restarted, so that\n"
    "               what only that could excuse is a finding instead of a note\n"
    "  --draft[=N]  read Mobility Header type N (11, or 24 to 255; 11 by default) as the FMI\n"
    "               and FMA of the 2010 flow mobility draft\n"
    "\n"
    "Exit status: 0 no error found, 1 an error found, 2 wrong usage or unreadable input.\n";

struct settings {
    const char *capture, *page, *keys, *draft_type;
    bool json, no_ladder, strict, complete, help;
};

static bool parse_arguments(int argc, char **argv, struct settings *settings)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'},
        {"html", required_argument, NULL, 'p'},
        {"no-ladder", no_argument, NULL, 'n'},
        {"strict", no_argument, NULL, 's'},
        {"complete", no_argument, NULL, 'c'},
        {"draft", optional_argument, NULL, 'd'},
        {"keys", required_argument, NULL, 'k'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };

    optind = 0;
    for (int option; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (option == '?')
            return false;
        if (option == 'p')
            settings->page = optarg;
        if (option == 'k')
            settings->keys = optarg;
        if (option == 'd')
            settings->draft_type = optarg ? optarg : "11";
        settings->json |= option == 'j';
        settings->no_ladder |= option == 'n';
        settings->strict |= option == 's';
        settings->complete |= option == 'c';
        settings->help |= option == 'h';
    }
    settings->capture = argv[optind];
    return settings->help || optind == argc - 1;
}

static int complain(const char *subject, const char *cause)
{
    fprintf(stderr, "pmip-conform: %s: %s\n", subject, cause);
    return EXIT_USAGE;
}

static bool choose_draft(const char *number)
{
    char *end;
    long type = strtol(number, &end, 10);

    if (*end || !dialect_draft_may_use(type))
        return false;
    dialect_choose_draft((uint8_t)type);
    return true;
}

static void add_streams_to_page(struct output *output, const struct streams *streams)
{
    json_object_set_new(output->document, "streams", streams_json(streams, output->start));
    if (streams_are_cut(streams))
        output_note(output, 0,
                    text_format("this page plots at most %d packets each of %d streams, "
                                "through %d tunnel ends",
                                STREAMS_MAX_PACKETS, STREAMS_MAX, STREAMS_MAX_ENDS)
                        .string);
}

static void note_loss(struct output *output, struct capture_loss loss, bool foreseen)
{
    output->missed = loss.missed;
    if (!loss.missed)
        return;

    struct text note =
        text_format("the capture missed %ju frame%s between frames %ju and %ju: ", loss.missed,
                    loss.missed == 1 ? "" : "s", loss.after, loss.before);

    text_append(&note, "%s",
                foreseen || loss.before == loss.after + 1
                    ? "no message there is compared with earlier exchanges"
                    : "it says so only afterwards, so a finding there may be due to them");
    output_note(output, 0, note.string);
}

/* False if the capture could not be read to its end. */
static bool audit_frames(struct capture *capture, struct capture_loss foreseen, struct audit *audit,
                         struct output *output, struct error *error)
{
    struct capture_frame frame;
    struct audit_packet packet;
    enum capture_step step;
    uint64_t frames = 0, unknown = 0;
    unsigned unknown_type = 0;

    while ((step = capture_next(capture, &frame, error)) == CAPTURE_FRAME) {
        enum link_content content = link_unwrap(&frame, &packet);
        struct capture_loss loss = foreseen.missed ? foreseen : capture_loss(capture);

        if (frame.number > loss.after && frame.number <= loss.before)
            audit_miss_frames(audit);
        if (!frames++)
            output->start = frame.time;
        if (content == LINK_IP && output->keep_page)
            streams_take(output->streams, &packet);
        if (content == LINK_IP)
            audit_take(audit, &packet);
        else if (content == LINK_UNKNOWN_TYPE && !unknown++)
            unknown_type = frame.link_type;
    }
    if (step != CAPTURE_ENDED)
        output_note(output, 0, error->text);
    note_loss(output, capture_loss(capture), foreseen.missed);
    if (unknown) {
        fail(error, "link type %u is not supported: %ju of %ju frames are not audited",
             unknown_type, unknown, frames);
        output_note(output, 0, error->text);
    }
    return step != CAPTURE_DAMAGED && (!unknown || unknown < frames);
}

static bool same_file(const char *a, const char *b)
{
    struct stat first, second;

    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static bool write_page(const char *path, const json_t *document)
{
    FILE *page = fopen(path, "we");

    if (!page)
        return false;
    report_check_html(page, document);

    bool failed = ferror(page);

    return fclose(page) == 0 && !failed;
}

static int check(const struct settings *settings, struct capture *capture, struct key_file *keys)
{
    struct streams *streams = streams_new();
    struct output output = {
        .streams = streams,
        .json = settings->json,
        .draw_ladder = !settings->json && !settings->no_ladder,
        .keep_page = settings->page,
    };
    struct audit_listener listener = output_begin(&output, settings->capture);
    struct audit *audit = audit_new(&listener);
    struct error error;

    if (settings->complete)
        audit_assume_complete(audit);
    audit_use_keys(audit, keys);

    bool readable =
        audit_frames(capture, capture_foresee_loss(settings->capture), audit, &output, &error);

    output.unread = audit_unread(audit);
    audit_finish(audit);
    output_end(&output);
    add_streams_to_page(&output, streams);
    streams_free(streams);

    bool doubtful = output.warnings || output.unread;
    int status = output.errors || (settings->strict && doubtful) ? EXIT_FAILURE : 0;

    if (fflush(stdout) != 0 || ferror(stdout))
        status = complain("standard output", strerror(errno));
    if (settings->page && !write_page(settings->page, output.document))
        status = complain(settings->page, strerror(errno));
    json_decref(output.document);
    return readable ? status : complain(settings->capture, error.text);
}

/* `keys` stays NULL if no file is named and none stands beside the capture. */
static bool load_keys(const struct settings *settings, struct key_file **keys, struct error *error)
{
    char *beside = memory_format("%s.keys", settings->capture);
    const char *path = settings->keys ? settings->keys : access(beside, F_OK) == 0 ? beside : NULL;
    bool loaded = !path || (*keys = key_file_parse(path, NULL, error));

    if (loaded && path && settings->page && same_file(settings->page, path))
        loaded = fail(error, "%s: the page would replace the keys", path);
    free(beside);
    return loaded;
}

static int check_with_keys(const struct settings *settings, struct capture *capture)
{
    struct key_file *keys = NULL;
    struct error error;
    int status = EXIT_USAGE;

    if (load_keys(settings, &keys, &error))
        status = check(settings, capture, keys);
    else
        fprintf(stderr, "pmip-conform: %s\n", error.text);
    if (keys)
        key_file_free(keys);
    return status;
}

int command_check(int argc, char **argv)
{
    struct settings settings = {0};
    struct error error;

    if (!parse_arguments(argc, argv, &settings)) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    if (settings.help) {
        fputs(usage, stdout);
        return EXIT_SUCCESS;
    }
    if (settings.draft_type && !choose_draft(settings.draft_type))
        return complain("--draft", "the type is 11, or 24 to 255");
    if (settings.page &&
        same_file(settings.page, strcmp(settings.capture, "-") ? settings.capture : "/dev/stdin"))
        return complain(settings.page, "the page would replace the capture");

    struct capture *capture = capture_open(settings.capture, &error);

    if (!capture)
        return complain(settings.capture, error.text);
    table_seed(random_entropy());

    int status = check_with_keys(&settings, capture);

    capture_close(capture);
    return status;
}

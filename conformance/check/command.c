/* pmip-conform check */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/overwrite.h"
#include "base/random.h"
#include "base/table.h"
#include "conformance/audit/dialect.h"
#include "conformance/check/reading.h"
#include "conformance/check/source.h"
#include "conformance/commands.h"
#include "conformance/report/document.h"
#include "conformance/report/report.h"

static const char usage[] =
    "Usage: pmip-conform check [OPTION...] CAPTURE...\n"
    "Audits the PMIPv6 signalling in pcap or pcapng files, which may be compressed with gzip,\n"
    "zstd, lz4 or xz. Several are merged by time. - is standard input, and Ctrl-C ends it.\n"
    "\n"
    "  --json       print JSON instead of text\n"
    "  --html FILE  also write a page with the ladder, the findings and a plot of each\n"
    "               stream of pmip-traffic\n"
    "  --label ID=NAME\n"
    "               call the streams with this number by a name on that page\n"
    "  --keys FILE  open ESP with this key file (default: CAPTURE.keys, if there is one)\n"
    "  --no-ladder  print only findings and notes\n"
    "  --strict     fail on warnings too, on frames and ESP that cannot be read, and on a\n"
    "               capture with no message\n"
    "  --complete   state that no frame was missed or lost and no device restarted, so that\n"
    "               what only that could excuse is a finding instead of a note\n"
    "  --draft[=N]  read Mobility Header type N (11, or 24 to 255; 11 by default) as the FMI\n"
    "               and FMA of the 2010 flow mobility draft\n"
    "\n"
    "Exit status: 0 no error found, 1 an error found, 2 wrong usage or unreadable input.\n";

struct settings {
    char **captures;
    size_t capture_count;
    const char *page, *keys, *draft_type;
    const char *stream_names[STREAMS_MAX]; /* as typed */
    size_t stream_name_count;
    bool json, no_ladder, strict, complete, help;
};

/* Returns the NAME of "ID=NAME", or NULL. */
static const char *parse_stream_name(const char *text, long long *id)
{
    char *end;

    *id = strtoll(text, &end, 10);
    return isdigit((unsigned char)*text) && *id <= UINT32_MAX && *end == '=' && end[1] ? end + 1
                                                                                       : NULL;
}

static bool add_stream_name(struct settings *settings, const char *text)
{
    long long id;

    if (settings->stream_name_count == STREAMS_MAX || !parse_stream_name(text, &id)) {
        fprintf(stderr,
                "pmip-conform: --label takes a number and a name, as in 1=video, up to %d times\n",
                STREAMS_MAX);
        return false;
    }
    settings->stream_names[settings->stream_name_count++] = text;
    return true;
}

static bool parse_arguments(int argc, char **argv, struct settings *settings)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'},        {"html", required_argument, NULL, 'p'},
        {"label", required_argument, NULL, 'm'}, {"no-ladder", no_argument, NULL, 'n'},
        {"strict", no_argument, NULL, 's'},      {"complete", no_argument, NULL, 'c'},
        {"draft", optional_argument, NULL, 'd'}, {"keys", required_argument, NULL, 'k'},
        {"help", no_argument, NULL, 'h'},        {0},
    };

    optind = 0;
    for (int option; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (option == '?' || (option == 'm' && optarg && !add_stream_name(settings, optarg)))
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
    settings->captures = argv + optind;
    settings->capture_count = (size_t)(argc - optind);
    return settings->help || settings->capture_count;
}

static int complain(const char *subject, const char *cause)
{
    fprintf(stderr, "pmip-conform: %s: %s\n", subject, cause);
    return EXIT_USAGE;
}

static int refuse(const struct error *error)
{
    fprintf(stderr, "pmip-conform: %s\n", error->text);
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

/* `naming` is a checked "ID=NAME". */
static void name_streams(struct output *output, const char *naming)
{
    long long id;
    struct text name = text_printable(parse_stream_name(naming, &id));
    bool found = false;
    json_t *stream;
    size_t i;

    json_array_foreach(json_object_get(output->document, "streams"), i, stream) {
        if (report_integer(stream, "id") == id) {
            json_object_set_new(stream, "name", json_string(name.string));
            found = true;
        }
    }
    if (!found)
        output_note(output, 0, text_format("there is no stream %lld to give a name to", id).string);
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

static int check(const struct settings *settings, struct merge *merge, struct key_file *keys)
{
    struct output output = {
        .merge = merge,
        .streams = streams_new(),
        .json = settings->json,
        .draw_ladder = !settings->json && !settings->no_ladder,
        .keep_page = settings->page,
    };
    struct error error;

    output_begin(&output);

    bool readable = reading_audit(merge, keys, settings->complete, &output, &error);

    output_end(&output);
    add_streams_to_page(&output, output.streams);
    for (size_t i = 0; i < settings->stream_name_count; i++)
        name_streams(&output, settings->stream_names[i]);
    streams_free(output.streams);
    output_name_stations(&output);

    bool doubtful =
        output.warnings || output.unread_esp || output_unread_frames(&output) || !output.messages;
    int status = output.errors || (settings->strict && doubtful) ? EXIT_FAILURE : 0;

    if (fflush(stdout) != 0 || ferror(stdout))
        status = complain("standard output", strerror(errno));
    if (settings->page && !write_page(settings->page, output.document))
        status = complain(settings->page, strerror(errno));
    json_decref(output.document);
    return readable ? status : refuse(&error);
}

/* `keys` stays NULL if no file is named and none stands beside a capture. The first one counts. */
static bool load_keys(const struct settings *settings, struct key_file **keys, struct error *error)
{
    bool loaded = !settings->keys || (*keys = key_file_parse(settings->keys, NULL, error));

    for (size_t i = 0; loaded && !*keys && i < settings->capture_count; i++) {
        char *beside = memory_format("%s.keys", settings->captures[i]);

        loaded = access(beside, F_OK) != 0 || (*keys = key_file_parse(beside, NULL, error));
        free(beside);
    }
    return loaded;
}

/* An input is safe whatever it holds, and any other file by its content. */
static bool page_is_harmless(const struct settings *settings, struct error *error)
{
    const char *page = settings->page;
    bool is_keys = settings->keys && same_file(page, settings->keys);

    for (size_t i = 0; i < settings->capture_count; i++) {
        const char *capture = settings->captures[i];
        char *beside = memory_format("%s.keys", capture);

        is_keys |= same_file(page, beside);
        free(beside);
        if (same_file(page, strcmp(capture, "-") ? capture : "/dev/stdin"))
            return fail(error, "%s: the page would replace the capture", page);
    }
    if (is_keys)
        return fail(error, "%s: the page would replace the keys", page);
    return overwrite_allowed(page, error);
}

static int check_with_keys(const struct settings *settings, struct merge *merge)
{
    struct key_file *keys = NULL;
    struct error error;
    int status = load_keys(settings, &keys, &error) ? check(settings, merge, keys) : refuse(&error);

    if (keys)
        key_file_free(keys);
    return status;
}

int command_check(int argc, char **argv)
{
    struct settings settings = {0};
    struct merge merge;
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
    if (settings.page && !page_is_harmless(&settings, &error))
        return refuse(&error);
    table_seed(random_entropy());
    source_catch_signals();
    if (!merge_open(&merge, settings.captures, settings.capture_count, &error))
        return refuse(&error);

    int status = check_with_keys(&settings, &merge);

    merge_close(&merge);
    return status;
}

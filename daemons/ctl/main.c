/* pmipctl: sends its words to a daemon and shows the answer. The daemon knows the commands. */
#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemons/ctl/render.h"
#include "net/local.h"

enum {
    EXIT_USAGE = 2,
    MORE_TO_COME = -1,
    PATIENCE_SECONDS = 30,
    TABLE_ROWS = 10000, /* a longer listing is printed as several tables, so memory stays small */
};

static const char help[] =
    "Usage: pmipctl -s SOCKET [--json] COMMAND\n"
    "Inspects and steers a running pmip-lma, pmip-mag or pmip-lif.\n\n"
    "  show bindings|peers|paths|flows|counters\n"
    "  show associations     with security = \"esp\"\n"
    "  show radius           the RADIUS servers\n"
    "  show pools            on an LMA\n"
    "  show links|handovers  on a MAG\n"
    "  show access-points|stations  on a MAG that follows hostapd\n"
    "  show radios           on pmip-lif, whose `flow` commands take no NODE\n"
    "  monitor               print events until interrupted\n"
    "  reload                read the configuration again\n"
    "  attach NODE [LINK] [--link-layer ADDRESS] [--handoff KIND] [--prefix PREFIX]...\n"
    "         [--from ACCESS-POINT]\n"
    "  detach NODE [LINK] [--family ipv4|ipv6]\n"
    "                        tell a MAG that a node has come or gone\n"
    "  handover NODE ACCESS-POINT\n"
    "                        prepare a fast handover; returns when the node may move\n"
    "  flow add NODE NAME SELECTOR (via TARGET[,TARGET...] | drop) [priority N]\n"
    "  flow move NODE NAME (TARGET[,TARGET...] | drop)\n"
    "  flow del NODE NAME    steer a flow at an LMA; a selector is like `udp dport 5000-5010`\n"
    "  flow share NODE PREFIX TARGET\n"
    "                        assign one interface's prefix to another as well\n"
    "  revoke NODE [PREFIX | IPV4-ADDRESS] | --mag MAG [--realm REALM] | --lma LMA\n"
    "                        end bindings, and tell the peer\n"
    "  notify (NODE | --mag MAG) reregister|update|access-network\n"
    "                        send an update notification from an LMA\n\n"
    "Give a name as it is printed: \\\\ is a backslash, and \\xNN any byte.\n\n"
    "  -s, --socket SOCKET   the daemon's `control` setting\n"
    "      --json            answer for a script\n"
    "  -h, --help            show this text\n"
    "      --version         show the version\n";

struct invocation {
    const char *socket;
    bool json;
    json_t *words;
    json_t *rows; /* of the table that is still to be printed */
    size_t row_count;
};

static int usage_error(const char *cause)
{
    fprintf(stderr, "pmipctl: %s; --help says more\n", cause);
    return EXIT_USAGE;
}

static bool is_option(const char *word, const char *short_form, const char *long_form)
{
    return strcmp(word, short_form) == 0 || strcmp(word, long_form) == 0;
}

/* getopt does not fit: our options may stand anywhere, and the daemon parses the command's own. */
static int read_arguments(char **words, struct invocation *invocation)
{
    for (; *words; words++) {
        if (is_option(*words, "-h", "--help"))
            return fputs(help, stdout) < 0;
        if (is_option(*words, "-V", "--version"))
            return puts("pmipctl " PMIPLAB_VERSION) < 0;
        if (is_option(*words, "-s", "--socket") && words[1])
            invocation->socket = *++words;
        else if (strcmp(*words, "--json") == 0)
            invocation->json = true;
        else if (**words == '-' && json_array_size(invocation->words) == 0)
            return usage_error(text_format("unknown or incomplete option %s", *words).string);
        else if (json_array_append_new(invocation->words, json_string(*words)) < 0)
            return usage_error("an argument is not UTF-8 (write other bytes as \\xNN)");
    }
    if (!invocation->socket)
        return usage_error("-s SOCKET is required");
    return json_array_size(invocation->words) ? MORE_TO_COME : usage_error("no command given");
}

static void print_json(const json_t *value, size_t flags)
{
    json_dumpf(value, stdout, flags);
    putchar('\n');
}

static int take_event(const struct invocation *invocation, const json_t *event, int socket)
{
    /* A monitor may wait for the next event for any time, so the timeout is removed. */
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0}, sizeof(struct timeval));
    if (invocation->json)
        print_json(event, JSON_COMPACT);
    else
        render_event(event);
    return fflush(stdout) == 0 ? MORE_TO_COME : EXIT_FAILURE;
}

/* Prints the row as one element of an indented JSON list. */
static void print_json_row(const json_t *row, bool first)
{
    char *text = json_dumps(row, JSON_INDENT(2) | JSON_ENCODE_ANY);

    fputs(first ? "[" : ",", stdout);
    for (char *rest = text; rest;) {
        fputs("\n  ", stdout);
        fputs(strsep(&rest, "\n"), stdout);
    }
    free(text);
}

static int take_row(struct invocation *invocation, json_t *row)
{
    if (json_array_size(invocation->rows) == TABLE_ROWS) {
        render_table(invocation->rows);
        json_array_clear(invocation->rows);
    }
    if (invocation->json)
        print_json_row(row, invocation->row_count == 0);
    else
        json_array_append(invocation->rows, row);
    invocation->row_count++;
    return ferror(stdout) ? EXIT_FAILURE : MORE_TO_COME;
}

static int take_line(struct invocation *invocation, const json_t *line, int socket)
{
    const char *error = json_string_value(json_object_get(line, "error"));
    json_t *result = json_object_get(line, "result");

    if (error) {
        render_line(stderr, "pmipctl: ", error);
        return json_is_true(json_object_get(line, "usage")) ? EXIT_USAGE : EXIT_FAILURE;
    }
    if (json_object_get(line, "event"))
        return take_event(invocation, json_object_get(line, "event"), socket);
    if (json_object_get(line, "row"))
        return take_row(invocation, json_object_get(line, "row"));
    if (json_object_get(line, "rows") && invocation->json)
        puts(invocation->row_count ? "\n]" : "[]");
    else if (json_object_get(line, "rows"))
        render_table(invocation->rows);
    else if (json_is_object(result) && invocation->json)
        print_json(result, JSON_INDENT(2));
    else if (json_is_object(result))
        render_pairs(result);
    else if (invocation->json)
        puts("{}");
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int converse(struct invocation *invocation, FILE *stream)
{
    const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    char *request = json_dumps(invocation->words, JSON_COMPACT);
    int socket = fileno(stream), status = MORE_TO_COME;
    char *text = NULL;
    size_t capacity = 0;

    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    /*
     * A daemon that refuses the connection may have closed it already; its error can still be read.
     */
    send(socket, request, strlen(request), MSG_NOSIGNAL);
    send(socket, "\n", 1, MSG_NOSIGNAL);
    free(request);
    while (status == MORE_TO_COME) {
        ssize_t size = getline(&text, &capacity, stream);
        json_t *line = size > 0 ? json_loadb(text, (size_t)size, 0, NULL) : NULL;

        if (!json_is_object(line))
            fprintf(stderr, "pmipctl: %s: the daemon %s\n", invocation->socket,
                    ferror(stream) && errno == EAGAIN ? "does not answer"
                                                      : "has closed the connection");
        status = json_is_object(line) ? take_line(invocation, line, socket) : EXIT_FAILURE;
        json_decref(line);
    }
    free(text);
    return status;
}

static int ask(struct invocation *invocation)
{
    struct error error;
    int socket = local_connect(invocation->socket, &error);

    if (socket < 0) {
        render_line(stderr, "pmipctl: ", error.text);
        return EXIT_FAILURE;
    }

    FILE *stream = fdopen(socket, "r");
    int status = converse(invocation, stream);

    fclose(stream);
    return status;
}

int main(int argc, char **argv)
{
    struct invocation invocation = {.words = json_array(), .rows = json_array()};
    int status = read_arguments(argv + (argc > 0), &invocation);

    setlocale(LC_CTYPE, "C.UTF-8"); /* for the widths of characters in tables */
    if (status == MORE_TO_COME)
        status = ask(&invocation);
    json_decref(invocation.words);
    json_decref(invocation.rows);
    return status;
}

#include "traffic/command.h"

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "base/overwrite.h"
#include "base/text.h"

static const char help[] =
    "Usage: pmip-traffic send ADDRESS [OPTION...]\n"
    "       pmip-traffic receive [OPTION...]\n"
    "       pmip-traffic send-tcp ADDRESS [OPTION...]\n"
    "       pmip-traffic receive-tcp [OPTION...]\n"
    "       pmip-traffic load LMA --source ADDRESS [OPTION...]\n"
    "       pmip-traffic echo ADDRESS [--ready FILE] [--timeout TIME]\n"
    "Sends numbered UDP streams, and reports loss, duplicates, reordering and gaps.\n"
    "send-tcp and receive-tcp make a bulk transfer, and report goodput and stalls.\n"
    "load plays MAGs and their nodes against an LMA; echo is the baseline for one.\n"
    "\n"
    "send:\n"
    "  --port PORT         destination port (9000)\n"
    "  --rate N            packets a second in each stream (1000)\n"
    "  --count N           packets in each stream (1000)\n"
    "  --duration TIME     instead of --count; for example 2s or 500ms\n"
    "  --start TIME        begin at this time, in seconds since 1970\n"
    "  --size BYTES        UDP payload (64)\n"
    "  --streams N         streams, each from its own port (1)\n"
    "  --id N              number of the first stream (1)\n"
    "  --source ADDRESS    source address\n"
    "  --source-port PORT  source port of the first stream\n"
    "  --interface NAME    interface to send on\n"
    "  --traffic-class N   DSCP times 4, plus ECN (0)\n"
    "  --dont-fragment     send nothing larger than the path MTU\n"
    "  --echo              report on what comes back from receive --echo\n"
    "\n"
    "receive:\n"
    "  --port PORT         port to listen on, up to 16 times (9000)\n"
    "  --streams N         streams to wait for (1)\n"
    "  --ready FILE        write a line to FILE once listening\n"
    "  --settle TIME       silence that ends it after the last end mark (100ms)\n"
    "  --idle TIME         silence that ends it after the first packet (5s)\n"
    "  --timeout TIME      end after this long in any case\n"
    "  --log FILE          write a CSV line for each packet\n"
    "  --echo              send each packet back, on the same addresses and ports\n"
    "  --strict            fail unless every packet came once and in order\n"
    "\n"
    "send-tcp:\n"
    "  --port PORT         destination port (9000)\n"
    "  --source-port PORT  source port\n"
    "  --duration TIME     how long to write (1s)\n"
    "  --start TIME        begin at this time, in seconds since 1970\n"
    "  --congestion NAME   congestion control, such as cubic\n"
    "\n"
    "receive-tcp:\n"
    "  --port PORT         port to listen on (9000)\n"
    "  --ready FILE        write a line to FILE once listening\n"
    "  --timeout TIME      end after this long in any case\n"
    "  --duration TIME     end this long after the connection was made\n"
    "  --stall TIME        shortest pause that counts as a stall (100ms)\n"
    "  --log FILE          write a CSV line for each millisecond with data\n"
    "\n"
    "load:\n"
    "  --source ADDRESS    address of the first MAG\n"
    "  --mags N            MAGs, at consecutive addresses of this host (1)\n"
    "  --nodes N           mobile nodes (1000)\n"
    "  --name PATTERN      their identifiers (mn#@example.org)\n"
    "  --first N           number of the first node (1)\n"
    "  --mix ACTION=N,...  weights of attach, refresh, handover, detach (attach)\n"
    "  --attached N        attach this many first, outside the figures (0)\n"
    "  --window N          updates in flight (32; with --rate 65536)\n"
    "  --rate N            updates a second (as many as the window allows)\n"
    "  --count N           updates in all (as --nodes, unless --duration is given)\n"
    "  --duration TIME     send for this long\n"
    "  --max-update-rate N updates a second for one node (3)\n"
    "  --lifetime TIME     lifetime to ask for (1h)\n"
    "  --technology NAME   access technology (802.11)\n"
    "  --sequence-numbers  order updates by sequence number, not by timestamp\n"
    "  --prefixes N        most prefixes that the LMA gives a node (1)\n"
    "  --timeout TIME      wait after which an update is lost (1s)\n"
    "  --idle TIME         give up after this long without any answer (5s)\n"
    "  --seed N            picks another repeatable choice of actions and nodes (0)\n"
    "  --state FILE        continue with the bindings of an earlier run, and save them\n"
    "  --ready FILE        write a line to FILE when the mix begins\n"
    "  --progress TIME     time between lines on standard error, or 0 (1s)\n"
    "\n"
    "send, receive, send-tcp, receive-tcp and load:\n"
    "  --json              report as JSON\n"
    "  --help, --version\n";

static const char *current_option;
static volatile sig_atomic_t interrupted;
static sigset_t mask_while_waiting;

void command_exit_with_help(void)
{
    fputs(help, stdout);
    exit(EXIT_SUCCESS);
}

void command_exit_with_version(void)
{
    puts("pmip-traffic " PMIPLAB_VERSION);
    exit(EXIT_SUCCESS);
}

void command_usage_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vwarnx(format, arguments);
    va_end(arguments);
    fputs("Try 'pmip-traffic --help'.\n", stderr);
    exit(EXIT_USAGE);
}

int command_next_option(int argc, char **argv, const struct option *options)
{
    int index = 0;
    int option = getopt_long(argc, argv, ":h", options, &index);

    if (option == 'h')
        command_exit_with_help();
    if (option == 'V')
        command_exit_with_version();
    if (option == ':')
        command_usage_error("%s needs a value", argv[optind - 1]);
    if (option == '?')
        command_usage_error("%s has no option '%s'", argv[0], argv[optind - 1]);
    current_option = options[index].name;
    return option;
}

uint64_t command_number(uint64_t minimum, uint64_t maximum)
{
    uint64_t number;

    if (!text_to_number(optarg, maximum, &number) || number < minimum)
        command_usage_error("--%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
                            current_option, minimum, maximum, optarg);
    return number;
}

nanoseconds command_duration(void)
{
    nanoseconds duration;

    if (!duration_parse(optarg, SECOND, &duration))
        command_usage_error("--%s takes a time such as 2s or 500ms, not '%s'", current_option,
                            optarg);
    return duration;
}

nanoseconds command_time_of_day(void)
{
    char *end;
    double seconds = strtod(optarg, &end);

    if (*end || !(seconds > 0 && seconds < 9e9))
        command_usage_error("--%s takes seconds since 1970, not '%s'", current_option, optarg);
    return (nanoseconds)(seconds * 1e9);
}

struct in6_addr command_address(const char *text)
{
    struct in6_addr address;

    if (!address_parse(text, &address) || !address_is_usable(&address))
        command_usage_error("'%s' is not a global unicast IPv6 or IPv4 address", text);
    return address;
}

FILE *command_create_file(const char *path)
{
    struct error error;

    if (!overwrite_allowed(path, &error))
        errx(EXIT_FAILURE, "%s", error.text);

    FILE *file = fopen(path, "we");

    if (!file)
        err(EXIT_FAILURE, "cannot write %s", path);
    return file;
}

void command_announce_ready(const char *path)
{
    if (!path)
        return;

    FILE *file = command_create_file(path);

    fputs("ready\n", file);
    if (fclose(file) != 0)
        err(EXIT_FAILURE, "cannot write %s", path);
}

void command_set_socket_option(int socket, int level, int name, int value)
{
    if (setsockopt(socket, level, name, &value, sizeof(value)) < 0)
        err(EXIT_FAILURE, "cannot set socket option %d of level %d", name, level);
}

static void note_signal(int number)
{
    interrupted = number;
}

/* The signals are blocked outside ppoll, so none can slip in between a check and the wait. */
void command_catch_signals(void)
{
    struct sigaction action = {.sa_handler = note_signal};

    sigemptyset(&action.sa_mask);
    sigaddset(&action.sa_mask, SIGINT);
    sigaddset(&action.sa_mask, SIGTERM);
    sigprocmask(SIG_BLOCK, &action.sa_mask, &mask_while_waiting);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

/* While a descriptor is ready, ppoll returns without delivering a signal. */
static bool signal_is_pending(void)
{
    sigset_t pending;

    sigpending(&pending);
    return sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM);
}

bool command_wait(struct pollfd *descriptors, size_t count, nanoseconds deadline)
{
    nanoseconds now = clock_monotonic();
    nanoseconds left = deadline > now ? deadline - now : 0;
    struct timespec timeout = {.tv_sec = left / SECOND, .tv_nsec = left % SECOND};
    int ready = ppoll(descriptors, count, deadline == NEVER ? NULL : &timeout, &mask_while_waiting);

    if (ready < 0 && errno != EINTR)
        err(EXIT_FAILURE, "cannot wait");
    return !interrupted && !(ready > 0 && signal_is_pending());
}

/* The kernel lets ppoll overshoot by a part of its timeout, so each wait ends a little early. */
bool command_await_time_of_day(nanoseconds time)
{
    for (nanoseconds left; (left = time - clock_time_of_day()) > 0;)
        if (!command_wait(NULL, 0, clock_monotonic() + left - left / 128))
            return false;
    return true;
}

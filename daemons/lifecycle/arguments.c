/* A daemon's command line, and its exit status. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"
#include "daemons/lifecycle/daemon.h"
#include "daemons/os/service.h"

enum {
    EXIT_USAGE = 2
};

struct arguments {
    const char *path;
    bool check_only;
};

static void print_help(const struct daemon_role *role)
{
    printf("Usage: %s -c FILE [-n] [-v]\n"
           "%s\n\n"
           "  -c, --config FILE  the configuration; SIGHUP reads it again\n"
           "  -n, --check        check the file and exit\n"
           "  -v, --verbose      log every message\n"
           "  -h, --help         show this text\n"
           "      --version      show the version\n",
           role->program, role->description);
}

static struct arguments read_arguments(int argc, char **argv, const struct daemon_role *role)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'}, {"check", no_argument, NULL, 'n'},
        {"verbose", no_argument, NULL, 'v'},      {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };
    struct arguments arguments = {0};
    int letter;

    while ((letter = getopt_long(argc, argv, "c:nvh", options, NULL)) != -1 && letter != '?') {
        if (letter == 'c') {
            arguments.path = optarg;
        } else if (letter == 'n') {
            arguments.check_only = true;
        } else if (letter == 'v') {
            log_threshold = LOG_LEVEL_DEBUG;
        } else if (letter == 'h') {
            print_help(role);
            exit(EXIT_SUCCESS);
        } else {
            printf("%s %s\n", role->program, PMIPLAB_VERSION);
            exit(EXIT_SUCCESS);
        }
    }
    if (letter == '?' || !arguments.path || optind < argc) {
        fprintf(stderr, "Usage: %s -c FILE [-n] [-v]; --help says more\n", role->program);
        exit(EXIT_USAGE);
    }
    return arguments;
}

int daemon_main(int argc, char **argv, const struct daemon_role *role)
{
    struct error error;
    int status = EXIT_SUCCESS;

    log_threshold = LOG_LEVEL_INFO;
    service_adapt_log();
    table_seed(random_entropy());

    struct arguments arguments = read_arguments(argc, argv, role);
    struct daemon_config *config = role->load(arguments.path, NULL, &error);

    if (!config) {
        fprintf(stderr, "%s\n", error.text);
        return EXIT_USAGE;
    }

    struct daemon *daemon = memory_new(role->size);

    daemon->role = role;
    daemon->config = config;
    if (!daemon_load_keys(daemon, config, &error)) {
        fprintf(stderr, "%s\n", error.text);
        status = EXIT_USAGE;
    } else if (arguments.check_only) {
        printf("%s: valid\n", arguments.path);
    } else {
        log_never_wait();
        if (!daemon_run(daemon, &error)) {
            log_error("%s", error.text);
            status = EXIT_FAILURE;
        }
    }
    security_close(&daemon->protection);
    log_finish();
    if (daemon->reload.old)
        role->unload(daemon->reload.old);
    role->unload(daemon->config);
    free(daemon);
    return status;
}

/* pmip-traffic: chooses the subcommand. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "traffic/command.h"

static const struct {
    const char *name;
    int (*run)(int argc, char **argv);
} subcommands[] = {
    {"send", command_send},         {"receive", command_receive},
    {"send-tcp", command_send_tcp}, {"receive-tcp", command_receive_tcp},
    {"load", command_load},         {"echo", command_echo},
};

int main(int argc, char **argv)
{
    if (argc < 2)
        command_usage_error("no subcommand given");
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0)
        command_exit_with_help();
    if (strcmp(argv[1], "--version") == 0)
        command_exit_with_version();
    for (size_t i = 0; i < ARRAY_LENGTH(subcommands); i++) {
        if (strcmp(argv[1], subcommands[i].name) != 0)
            continue;

        int status = subcommands[i].run(argc - 1, argv + 1);

        if (fflush(stdout) != 0 || ferror(stdout))
            err(EXIT_FAILURE, "cannot write the report");
        return status;
    }
    command_usage_error("unknown subcommand '%s'", argv[1]);
}

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "base/table.h"
#include "conformance/commands.h"

static const struct command {
    const char *name, *arguments, *purpose;
    int (*run)(int argc, char **argv);
} commands[] = {
    {"run", "--device PROFILE [CASE-GLOB...]", "test an LMA or a MAG", command_run},
    {"profile", "PROFILE", "what a fuller profile would unlock", command_profile},
    {"check", "CAPTURE", "audit a capture", command_check},
    {"compare", "A.json B.json", "set two runs side by side", command_compare},
    {"list", "[CASE-GLOB...]", "the cases", command_list},
    {"requirements", "", "the catalogue, and what tests each entry", command_requirements},
    {"sa-table", "KEY-FILE", "the keys in the form that Wireshark reads", command_sa_table},
    {"selftest", "--device PROFILE [CASE-GLOB...]", "show that each case can fail",
     command_selftest},
    {0},
};

static void print_help(FILE *stream)
{
    fputs("Usage: pmip-conform COMMAND [OPTION...]\n"
          "Judges Proxy Mobile IPv6 implementations from the wire.\n\n",
          stream);
    for (const struct command *command = commands; command->name; command++)
        fprintf(stream, "  %s %-*s %s\n", command->name, 42 - (int)strlen(command->name),
                command->arguments, command->purpose);
    fputs("\nEach command has its own --help. --version shows the version.\n", stream);
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0) {
        print_help(stdout);
        return EXIT_SUCCESS;
    }
    if (strcmp(argv[1], "--version") == 0)
        return puts("pmip-conform " PMIPLAB_VERSION) < 0;
    table_seed(random_entropy());
    for (const struct command *command = commands; command->name; command++)
        if (strcmp(argv[1], command->name) == 0)
            return command->run(argc - 1, argv + 1);
    fprintf(stderr, "pmip-conform: unknown command %s; --help lists them\n", argv[1]);
    return EXIT_USAGE;
}

/* The subcommands of pmip-conform. Each gets its name as argv[0] and returns the exit status. */
#pragma once

enum {
    EXIT_USAGE = 2,
};

int command_run(int argc, char **argv);
int command_selftest(int argc, char **argv);
int command_profile(int argc, char **argv);
int command_list(int argc, char **argv);
int command_check(int argc, char **argv);
int command_sa_table(int argc, char **argv);
int command_requirements(int argc, char **argv);
int command_compare(int argc, char **argv);

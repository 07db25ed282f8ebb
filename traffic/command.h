/* What the subcommands of pmip-traffic share: arguments, errors and waiting. */
#pragma once

#include <getopt.h>
#include <poll.h>
#include <stddef.h>
#include <stdio.h>

#include "base/address.h"
#include "base/clock.h"

#define EXIT_USAGE 2

/* Each takes its arguments from its own name on, and returns the exit status. */
int command_send(int argc, char **argv);
int command_receive(int argc, char **argv);
int command_send_tcp(int argc, char **argv);
int command_receive_tcp(int argc, char **argv);
int command_load(int argc, char **argv);
int command_echo(int argc, char **argv);

_Noreturn void command_exit_with_help(void);
_Noreturn void command_exit_with_version(void);
_Noreturn void command_usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The next option's `val`, or -1. Deals with --help, --version and mistakes itself. */
int command_next_option(int argc, char **argv, const struct option *options);
#define COMMAND_COMMON_OPTIONS                                             \
    {"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'}, \
    {                                                                      \
        0                                                                  \
    }

/* The argument of the option just returned. A bad one ends the program. */
uint64_t command_number(uint64_t minimum, uint64_t maximum);
nanoseconds command_duration(void);
/* From seconds since 1970. */
nanoseconds command_time_of_day(void);
/* A unicast address of either family that is usable beyond one link. */
struct in6_addr command_address(const char *text);

/* Writes a line to the file or FIFO of --ready, if there is one. */
void command_announce_ready(const char *path);
/* Ends the program if the file cannot be written, or is a capture or a key file. */
FILE *command_create_file(const char *path);

void command_set_socket_option(int socket, int level, int name, int value);

/* From here on, SIGINT and SIGTERM only make command_wait return false. */
void command_catch_signals(void);
/* Returns at the monotonic deadline, or when a descriptor is ready. */
bool command_wait(struct pollfd *descriptors, size_t count, nanoseconds deadline);
/* Returns at once for a time that has passed, and false if a signal has come. */
bool command_await_time_of_day(nanoseconds time);

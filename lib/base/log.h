/* Logging: one line for each event, on standard error. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum log_level {
    LOG_LEVEL_SILENT,
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG,
};

/* Nothing is logged until a program's main raises this. */
extern enum log_level log_threshold;
/* A line starts with its syslog priority, as "<3>", in place of the time. */
extern bool log_for_journal;

/* Control characters in the result are replaced, so a line can never pass for two. */
void log_write(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

/*
 * From now on a reader of standard error cannot hold the program up. Up to 64 KiB of lines wait for
 * it. More are dropped, and a line says how many when the reader has caught up.
 */
void log_never_wait(void);

struct log_status {
    bool is_behind; /* the caller should call log_catch_up now and then */
    uint64_t dropped;
};

struct log_status log_status(void);
void log_catch_up(void);
/* Before the program ends: gives the reader a moment to take the last lines. */
void log_finish(void);

/* The arguments are evaluated only if the line will be written. */
#define log_at(level, ...) (log_threshold >= (level) ? log_write(level, __VA_ARGS__) : (void)0)
#define log_error(...) log_at(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_at(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_at(LOG_LEVEL_DEBUG, __VA_ARGS__)

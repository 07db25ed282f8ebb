/* Logging: one line for each event, on standard error. */
#pragma once

#include <stdbool.h>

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

/* The arguments are evaluated only if the line will be written. */
#define log_at(level, ...) (log_threshold >= (level) ? log_write(level, __VA_ARGS__) : (void)0)
#define log_error(...) log_at(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_at(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_at(LOG_LEVEL_DEBUG, __VA_ARGS__)

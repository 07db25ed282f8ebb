#include "base/log.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <syslog.h>

#include "base/clock.h"

enum log_level log_threshold = LOG_LEVEL_SILENT;
bool log_for_journal;

void log_write(enum log_level level, const char *format, ...)
{
    static const struct {
        const char *label;
        int priority;
    } levels[] = {
        [LOG_LEVEL_SILENT] = {"", LOG_INFO},
        [LOG_LEVEL_ERROR] = {"error: ", LOG_ERR},
        [LOG_LEVEL_WARNING] = {"warning: ", LOG_WARNING},
        [LOG_LEVEL_INFO] = {"", LOG_INFO},
        [LOG_LEVEL_DEBUG] = {"debug: ", LOG_DEBUG},
    };
    char line[4096];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    for (char *at = line; *at; at++)
        if (iscntrl((unsigned char)*at))
            *at = '?';
    if (log_for_journal)
        fprintf(stderr, "<%d>%s%s\n", levels[level].priority, levels[level].label, line);
    else
        fprintf(stderr, "%s %s%s\n", clock_text(clock_time_of_day()).string, levels[level].label,
                line);
}

#include "base/log.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/clock.h"

enum log_level log_threshold = LOG_LEVEL_SILENT;

void log_write(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {
        [LOG_LEVEL_SILENT] = "", [LOG_LEVEL_ERROR] = "error: ", [LOG_LEVEL_WARNING] = "warning: ",
        [LOG_LEVEL_INFO] = "",   [LOG_LEVEL_DEBUG] = "debug: ",
    };
    char line[4096];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    for (char *at = line; *at; at++)
        if (iscntrl((unsigned char)*at))
            *at = '?';
    fprintf(stderr, "%s %s%s\n", clock_text(clock_time_of_day()).string, labels[level], line);
}

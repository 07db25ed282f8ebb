#include "base/log.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "base/clock.h"

enum log_level log_threshold = LOG_LEVEL_SILENT;

void log_write(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {
        [LOG_LEVEL_SILENT] = "", [LOG_LEVEL_ERROR] = "error: ", [LOG_LEVEL_WARNING] = "warning: ",
        [LOG_LEVEL_INFO] = "",   [LOG_LEVEL_DEBUG] = "debug: ",
    };
    nanoseconds now = clock_time_of_day();
    time_t seconds = now / SECOND;
    char line[4096], date[32];
    struct tm parts;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    for (char *at = line; *at; at++)
        if (iscntrl((unsigned char)*at))
            *at = '?';
    strftime(date, sizeof(date), "%FT%T", gmtime_r(&seconds, &parts));
    fprintf(stderr, "%s.%06dZ %s%s\n", date, (int)(now % SECOND / MICROSECOND), labels[level],
            line);
}

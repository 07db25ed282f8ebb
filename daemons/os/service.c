#include "daemons/os/service.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"

void service_ready(const char *status)
{
    /*
     * The status may quote a file. A line break would start another assignment, and systemd
     * requires UTF-8.
     */
    sd_notifyf(0, "READY=1\nSTATUS=%s", text_escape(bytes_of_string(status)).string);
}

void service_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_monotonic() / MICROSECOND);
}

void service_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

/* The variable is inherited, so only its device and inode show that it is about our stream. */
void service_adapt_log(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat ours;

    log_for_journal =
        journal && fstat(STDERR_FILENO, &ours) == 0 &&
        strcmp(journal,
               text_format("%ju:%ju", (uintmax_t)ours.st_dev, (uintmax_t)ours.st_ino).string) == 0;
}

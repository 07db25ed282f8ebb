/* Notifications to systemd. They do nothing if systemd has not started the daemon. */
#pragma once

/* `status` is one line for `systemctl status`. */
void service_ready(const char *status);
/* service_ready follows, whether the reload works or not. */
void service_reloading(void);
void service_stopping(void);

/* If standard error is the journal, log lines omit the time and carry their priority. */
void service_adapt_log(void);

/* What a daemon tells systemd. Started by anything else, it tells nobody. */
#pragma once

/* `status` is one line for `systemctl status`. */
void service_ready(const char *status);
/* service_ready follows, whether the reload works or not. */
void service_reloading(void);
void service_stopping(void);

/* If standard error is the journal, leaves the time to it, and gives it each line's priority. */
void service_adapt_log(void);

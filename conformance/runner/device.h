/* The profile's commands. They run in the case's folder, and their output goes to its log. */
#pragma once

#include "conformance/runner/profile.h"

/* Starts the program; or resets an external device, or restarts it if `restart` is set. */
bool device_start(bool restart, struct error *error);
/* Runs the profile's `ready` command once. True if it succeeds, or there is none. */
bool device_says_ready(nanoseconds duration);
/* Whether the program has exited, and a text that says how. Never true of an external device. */
bool device_has_ended(void);
struct text device_end_text(void);
void device_stop(void);
/* Kills the commands that are running, which would outlast the runner. Safe in a signal handler. */
void device_kill_commands(void);
/* The process that `start` has become. 0 if it has ended, and for an external device. */
int device_process(void);
/* The first line that the profile's `version` command prints. */
bool device_version(struct text *version, struct error *error);
/* For cases: a crash, or the `stop` command, and a new start in the same folder. */
void device_restart(void);

/* For cases: runs a trigger, such as device()->attach, with the node and link in its environment.
 */
void device_trigger(const char *command, const struct node *node, const struct access *access);
/* The same, for a command that may wait for the runner. Its status is ignored. */
void device_trigger_in_background(const char *command, const struct node *node,
                                  const struct access *access);
/* The same, for a command whose variables the case has set. */
void device_start_trigger(const char *command);
/* Keeps playing its part until those in the background have ended. */
void device_await_triggers(void);

/* In a child: starts a session with no input, whose output goes to the case's log. */
void device_redirect_output(void);

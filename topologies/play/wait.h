/*
 * Punctual waiting, which SIGINT, SIGTERM and SIGHUP end in every thread at once. The signal stays
 * pending, so all later waits end too.
 */
#pragma once

#include "base/clock.h"

/* Call it before any thread is started. */
void wait_catch_signals(void);
/* Puts the calling thread ahead of ordinary work, if the user may do that. */
void wait_raise_priority(void);
bool wait_is_interrupted(void);

/* Deadlines are on the monotonic clock. Returns false if a signal has come. */
bool wait_until(nanoseconds deadline);
/* Returns whether the descriptor became readable before the deadline and any signal. */
bool wait_for_input(int descriptor, nanoseconds deadline);

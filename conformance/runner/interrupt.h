/* SIGINT and SIGTERM end a run in order: it stops the device and reports what it has. */
#pragma once

#include <sys/types.h>

/* From here on the two signals are held back, and only noticed by the functions below. */
void interrupt_catch(void);
/* The signal that has come, or 0. */
int interrupt_signal(void);
/* As wait, but once the run is interrupted it returns 0 rather than block. */
pid_t interrupt_wait(int *status);
/* As fork. The child takes signals in the usual way. */
pid_t interrupt_fork(void);
/* If a signal has come, the process ends by it, so that a shell's loop ends too. */
void interrupt_end(void);

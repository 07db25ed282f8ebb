/* Included before each source file that has probes. */
#pragma once

#include <setjmp.h>

/* Records that the mutation's place was executed, and whether it would have changed something. */
int mutant_record(int mutation, int changes);
int mutant_has_changed(int mutation);
void mutant_catch_faults(sigjmp_buf *landing); /* NULL ends it */

/* MUTANT_FIRST is the number of the file's first probe. */
#define mutant_note(probe, ...) mutant_record(MUTANT_FIRST + (probe), (__VA_ARGS__))

/* Evaluates what the daemon skips. A fault counts as true, since the mutant would have it too. */
#define MUTANT_MAY_HOLD(probe, ...)                        \
    ({                                                     \
        sigjmp_buf mutant_landing;                         \
        volatile int mutant_holds = 1;                     \
        if (!mutant_has_changed(MUTANT_FIRST + (probe))) { \
            mutant_catch_faults(&mutant_landing);          \
            if (!sigsetjmp(mutant_landing, 1))             \
                mutant_holds = (__VA_ARGS__);              \
            mutant_catch_faults(0);                        \
        }                                                  \
        mutant_holds;                                      \
    })

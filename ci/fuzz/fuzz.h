/* What the libFuzzer targets share. docs/security.md describes them. */
#pragma once

#include "base/address.h"
#include "base/memory.h"
#include "wire/cursor.h"

/* Each target defines these two. The second runs instead of the fuzzer, for --seeds=FOLDER. */
void fuzz_one(struct bytes input);
void fuzz_write_seeds(void);

/* A property that no input may break. */
#define fuzz_require(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *condition);
/* Text that came from the wire can do nothing to a terminal. */
void fuzz_require_printable(const char *text);
void fuzz_require_within(struct bytes part, struct bytes whole);

/*
 * An input with several messages is a series of steps with a separator between them, so that a
 * mutation can change the size of one and leave the others whole. The target decides what a step's
 * first byte chooses. The rest is copied to a block of its own, whose ends ASan guards.
 */
struct fuzz_step {
    uint8_t choice;
    uint8_t *data;
    struct bytes bytes;
};

/* Start with a zeroed step, and go on until this is false. */
bool fuzz_next_step(struct reader *input, struct fuzz_step *step);

#define FUZZ_EACH_STEP(step, input)                                 \
    for (struct reader steps = reader_on(input); !steps.truncated;) \
        for (struct fuzz_step step = {0}; fuzz_next_step(&steps, &step);)

/* Gives each ICMPv6 and Mobility Header packet in the bytes a right checksum. */
void fuzz_fix_checksums(uint8_t *data, size_t size);

void fuzz_seed(struct bytes bytes);
/* Steps add up until fuzz_seed_end writes them as one seed. */
void fuzz_seed_step(uint8_t choice, struct bytes bytes);
/* A byte before the first step. */
void fuzz_seed_lead(uint8_t byte);
void fuzz_seed_end(void);

struct in6_addr fuzz_address(const char *text);
/* An IP packet in the family of its addresses. Valid until the next call. */
struct bytes fuzz_packet(const char *source, const char *destination, uint8_t protocol,
                         struct bytes payload);
/* The packet in an Ethernet broadcast from 02:00:00:00:00:SENDER. */
struct bytes fuzz_frame(uint8_t sender, struct bytes packet);

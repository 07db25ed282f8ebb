#include "base/random.h"

#include <stdlib.h>
#include <sys/random.h>

#include "base/clock.h"

struct random random_from_seed(uint64_t seed)
{
    /* The generator's low bits depend only on its state's low bits, so every seed must reach those.
     */
    uint64_t state = seed * 0x9e3779b97f4a7c15 >> 16;

    return (struct random){{(uint16_t)state, (uint16_t)(state >> 16), (uint16_t)(state >> 32)}};
}

uint64_t random_entropy(void)
{
    uint64_t seed;

    if (getrandom(&seed, sizeof(seed), 0) != sizeof(seed))
        seed = (uint64_t)clock_time_of_day();
    return seed;
}

uint64_t random_below(struct random *random, uint64_t limit)
{
    uint64_t high = (uint64_t)nrand48(random->state);
    uint64_t low = (uint64_t)nrand48(random->state);

    return (high << 31 | low) % limit;
}

void random_fill(struct random *random, void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)bytes)[i] = (uint8_t)(nrand48(random->state) >> 23);
}

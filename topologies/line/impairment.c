#include "topologies/line/impairment.h"

#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "base/memory.h"

struct unit {
    const char *name;
    double factor;
};

static const struct unit percent[] = {{"%", IMPAIRMENT_CERTAIN / 100.0}, {0}};
static const struct unit thousandths[] = {{"", 1000}, {0}};
static const struct unit rates[] = {{"kbit", 1e3}, {"mbit", 1e6}, {"gbit", 1e9}, {0}};

/* A decimal number and one of the units, from `least` to `most`. A zero needs no unit. */
static bool read_quantity(const char *text, const struct unit *units, int64_t least, int64_t most,
                          int64_t *value)
{
    char *end;
    double number = strtod(text, &end);

    if (end == text || (size_t)(end - text) != strspn(text, "0123456789."))
        return false;
    while (units->name && strcasecmp(end, units->name) != 0 && (number > 0 || *end))
        units++;

    double scaled = round(number * units->factor);

    if (!units->name || scaled < (double)least || scaled > (double)most ||
        (number > 0 && scaled < 1))
        return false;
    *value = (int64_t)scaled;
    return true;
}

static bool read_probability(const char *text, void *value)
{
    return read_quantity(text, percent, 0, IMPAIRMENT_CERTAIN, value);
}

static bool read_burst(const char *text, void *value)
{
    return strcmp(text, "off") == 0 || read_quantity(text, thousandths, 1000, 10000000, value);
}

/* What is left out has netem's default. */
static bool read_gemodel(const char *text, void *value)
{
    struct gemodel *model = value;
    int64_t *parts[] = {&model->to_bad, &model->to_good, &model->bad_loss, &model->good_loss};
    struct text copy = text_format("%s", text);
    char *rest = copy.string;
    size_t count = 0;

    model->bad_loss = IMPAIRMENT_CERTAIN;
    for (; rest; count++)
        if (count == ARRAY_LENGTH(parts) || !read_probability(strsep(&rest, ","), parts[count]))
            return false;
    if (count == 1)
        model->to_good = IMPAIRMENT_CERTAIN - model->to_bad;
    if (!model->to_bad && !model->good_loss)
        *model = (struct gemodel){0};
    return true;
}

static bool read_time(const char *text, void *value)
{
    return duration_parse(text, SECOND, value) && *(nanoseconds *)value <= 10 * SECOND;
}

static bool read_distribution(const char *text, void *value)
{
    bool normal = strcmp(text, "normal") == 0;

    *(int64_t *)value = normal ? JITTER_NORMAL : JITTER_UNIFORM;
    return normal || strcmp(text, "uniform") == 0;
}

static bool read_rate(const char *text, void *value)
{
    return strcmp(text, "off") == 0 || read_quantity(text, rates, 1000, 1000000000, value);
}

static bool read_queue(const char *text, void *value)
{
    struct queue_limit *limit = value;
    uint64_t frames = 0;

    if (strcmp(text, "auto") == 0)
        return true;
    if (text[strspn(text, "0123456789.")])
        return read_time(text, &limit->time) && limit->time > 0;
    if (!text_to_number(text, 100000, &frames))
        return false;
    limit->frames = (int64_t)frames;
    return frames > 0;
}

static bool read_seed(const char *text, void *value)
{
    return text_to_number(text, UINT32_MAX, value);
}

#define MEMBER(name) \
#name, offsetof(struct impairment, name), sizeof(((struct impairment *)0)->name)

/* A reader finds its value zeroed. */
static const struct setting {
    const char *name;
    size_t offset, size;
    bool (*read)(const char *text, void *value);
    const char *expected;
} settings[IMPAIR_SETTINGS] = {
    [IMPAIR_LOSS] = {MEMBER(loss), read_probability, "from 0% to 100%"},
    [IMPAIR_BURST] = {MEMBER(burst), read_burst, "from 1 to 10000 frames, or off"},
    [IMPAIR_GEMODEL] = {MEMBER(gemodel), read_gemodel, "p[,r[,1-h[,1-k]]], each from 0% to 100%"},
    [IMPAIR_DELAY] = {MEMBER(delay), read_time, "a duration such as 20ms, at most 10s"},
    [IMPAIR_JITTER] = {MEMBER(jitter), read_time, "a duration such as 5ms, at most 10s"},
    [IMPAIR_DISTRIBUTION] = {MEMBER(distribution), read_distribution, "uniform or normal"},
    [IMPAIR_RATE] = {MEMBER(rate), read_rate, "from 1kbit to 1gbit, or off"},
    [IMPAIR_QUEUE] = {MEMBER(queue), read_queue,
                      "from 1 to 100000 frames, a duration up to 10s, or auto"},
    [IMPAIR_REORDER] = {MEMBER(reorder), read_probability, "from 0% to 100%"},
    [IMPAIR_DUPLICATE] = {MEMBER(duplicate), read_probability, "from 0% to 100%"},
    [IMPAIR_CORRUPT] = {MEMBER(corrupt), read_probability, "from 0% to 100%"},
    [IMPAIR_SEED] = {MEMBER(seed), read_seed, "a number from 0 to 4294967295"},
};

static enum impairment_setting find_setting(const char *name)
{
    enum impairment_setting which = 0;

    while (which < IMPAIR_SETTINGS && strcmp(name, settings[which].name) != 0)
        which++;
    return which;
}

bool impairment_is_setting(const char *name)
{
    return find_setting(name) < IMPAIR_SETTINGS;
}

bool impairment_read(struct impairment_change *change, const char *name, const char *value,
                     struct error *error)
{
    enum impairment_setting which = find_setting(name);

    if (which == IMPAIR_SETTINGS)
        return fail(error, "there is no impairment '%s'", text_printable(name).string);

    void *place = memset((char *)&change->values + settings[which].offset, 0, settings[which].size);

    if (!settings[which].read(value, place))
        return fail(error, "%s is %s, not '%s'", name, settings[which].expected,
                    text_printable(value).string);
    change->given |= 1U << which;
    if (impairment_gives(change, IMPAIR_GEMODEL) &&
        (impairment_gives(change, IMPAIR_LOSS) || impairment_gives(change, IMPAIR_BURST)))
        return fail(error,
                    "gemodel takes the place of loss and burst, and cannot be given with them");
    return true;
}

void impairment_apply(struct impairment *impairment, const struct impairment_change *change)
{
    if (change->clear)
        *impairment = (struct impairment){0};
    if (impairment_gives(change, IMPAIR_LOSS))
        impairment->gemodel = (struct gemodel){0};
    if (impairment_gives(change, IMPAIR_GEMODEL))
        impairment->loss = impairment->burst = 0;
    for (enum impairment_setting which = 0; which < IMPAIR_SETTINGS; which++)
        if (impairment_gives(change, which))
            memcpy((char *)impairment + settings[which].offset,
                   (const char *)&change->values + settings[which].offset, settings[which].size);
}

static void append(struct text *text, const char *name, int64_t value, double factor,
                   const char *unit)
{
    if (value)
        text_append(text, " %s %.10g%s", name, (double)value / factor, unit);
}

static bool is_uncertain(int64_t probability)
{
    return probability > 0 && probability < IMPAIRMENT_CERTAIN;
}

struct text impairment_text(const struct impairment *impairment)
{
    const struct gemodel *model = &impairment->gemodel;
    const double one_percent = percent->factor;
    bool has_gemodel = model->to_bad || model->good_loss;
    struct text text = {""};

    append(&text, "loss", impairment->loss, one_percent, "%");
    append(&text, "burst", impairment->burst, thousandths->factor, "");
    if (has_gemodel)
        text_append(&text, " gemodel %g%%,%g%%,%g%%,%g%%", (double)model->to_bad / one_percent,
                    (double)model->to_good / one_percent, (double)model->bad_loss / one_percent,
                    (double)model->good_loss / one_percent);
    append(&text, "delay", impairment->delay, MILLISECOND, "ms");
    append(&text, "jitter", impairment->jitter, MILLISECOND, "ms");
    if (impairment->distribution == JITTER_NORMAL)
        text_append(&text, " distribution normal");
    append(&text, "rate", impairment->rate, 1e6, "mbit");
    append(&text, "queue", impairment->queue.frames, 1, "");
    append(&text, "queue", impairment->queue.time, MILLISECOND, "ms");
    append(&text, "reorder", impairment->reorder, one_percent, "%");
    append(&text, "duplicate", impairment->duplicate, one_percent, "%");
    append(&text, "corrupt", impairment->corrupt, one_percent, "%");
    if (impairment->seed || has_gemodel || impairment->jitter || impairment->corrupt ||
        is_uncertain(impairment->loss) || is_uncertain(impairment->reorder) ||
        is_uncertain(impairment->duplicate))
        text_append(&text, " seed %jd", (intmax_t)impairment->seed);
    return text_format("%s", text.string + strspn(text.string, " "));
}

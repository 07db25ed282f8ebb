#include "traffic/load/plan.h"

#include <stdlib.h>

#include "traffic/command.h"
#include "wire/message.h"

#define MAX_RATE 10000000
#define MAX_WEIGHT 1000000
#define MAX_UPDATE_RATE 50000 /* a node's timestamps must differ, and have 65536 ticks a second */
#define MAX_LIFETIME (UINT16_MAX * MH_LIFETIME_UNIT)
#define DEFAULT_WINDOW 32

static const struct option options[] = {
    {"source", required_argument, NULL, 'S'},
    {"mags", required_argument, NULL, 'm'},
    {"nodes", required_argument, NULL, 'n'},
    {"first", required_argument, NULL, 'f'},
    {"name", required_argument, NULL, 'N'},
    {"prefixes", required_argument, NULL, 'p'},
    {"mix", required_argument, NULL, 'x'},
    {"attached", required_argument, NULL, 'a'},
    {"rate", required_argument, NULL, 'r'},
    {"window", required_argument, NULL, 'w'},
    {"count", required_argument, NULL, 'c'},
    {"duration", required_argument, NULL, 'd'},
    {"lifetime", required_argument, NULL, 'l'},
    {"technology", required_argument, NULL, 'T'},
    {"sequence-numbers", no_argument, NULL, 'q'},
    {"max-update-rate", required_argument, NULL, 'u'},
    {"timeout", required_argument, NULL, 't'},
    {"idle", required_argument, NULL, 'i'},
    {"seed", required_argument, NULL, 'e'},
    {"state", required_argument, NULL, 's'},
    {"ready", required_argument, NULL, 'R'},
    {"progress", required_argument, NULL, 'P'},
    {"json", no_argument, NULL, 'j'},
    COMMAND_COMMON_OPTIONS,
};

static void read_name(struct cast *cast, const char *name)
{
    const char *mark = strchr(name, '#');

    if (!mark || strchr(mark + 1, '#') || strlen(name) >= sizeof(cast->name))
        command_usage_error("--name takes fewer than %zu bytes, with one '#' for the number",
                            sizeof(cast->name));
    strncpy(cast->name, name, sizeof(cast->name) - 1);
}

static void read_weight(struct plan *plan, char *item)
{
    const char *name = strsep(&item, "=");
    uint64_t weight = 1;
    size_t action = 0;

    while (action < ACTION_COUNT && strcmp(name, action_name(action)) != 0)
        action++;
    if (action == ACTION_COUNT)
        command_usage_error("--mix has attach, refresh, handover and detach, not '%s'", name);
    if (item && !text_to_number(item, MAX_WEIGHT, &weight))
        command_usage_error("--mix takes weights from 0 to %d, not '%s'", MAX_WEIGHT, item);
    plan->weights[action] = (uint32_t)weight;
}

static void read_mix(struct plan *plan, const char *mix)
{
    struct text copy = text_format("%s", mix);

    memset(plan->weights, 0, sizeof(plan->weights));
    for (char *rest = copy.string; rest;)
        read_weight(plan, strsep(&rest, ","));
}

static bool read_cast_option(struct cast *cast, int option)
{
    if (option == 'S')
        cast->first_mag = command_address(optarg);
    else if (option == 'm')
        cast->mags = (uint32_t)command_number(1, LOAD_MAX_MAGS);
    else if (option == 'n')
        cast->nodes = (uint32_t)command_number(1, LOAD_MAX_NODES);
    else if (option == 'f')
        cast->first_node = (uint32_t)command_number(0, LOAD_MAX_NODES);
    else if (option == 'p')
        cast->prefixes = (uint32_t)command_number(1, LOAD_MAX_PREFIXES);
    else if (option == 'N')
        read_name(cast, optarg);
    else
        return false;
    return true;
}

static void read_option(struct plan *plan, int option)
{
    struct error error;

    switch (option) {
    case 'x':
        read_mix(plan, optarg);
        break;
    case 'a':
        plan->attached = command_number(0, LOAD_MAX_NODES);
        break;
    case 'r':
        plan->rate = command_number(1, MAX_RATE);
        break;
    case 'w':
        plan->window = command_number(1, LOAD_MAX_WINDOW);
        break;
    case 'c':
        plan->count = command_number(1, INT64_MAX);
        break;
    case 'd':
        plan->duration = command_duration();
        break;
    case 'l':
        plan->lifetime = command_duration();
        break;
    case 'T':
        if (!mh_technology_parse(optarg, &plan->technology, &error))
            command_usage_error("--technology: %s", error.text);
        break;
    case 'q':
        plan->sequence_numbers = true;
        break;
    case 'u':
        plan->max_update_rate = command_number(1, MAX_UPDATE_RATE);
        break;
    case 't':
        plan->timeout = command_duration();
        break;
    case 'i':
        plan->idle = command_duration();
        break;
    case 'e':
        plan->seed = command_number(0, UINT32_MAX);
        break;
    case 's':
        plan->state_path = optarg;
        break;
    case 'R':
        plan->ready_path = optarg;
        break;
    case 'P':
        plan->progress = command_duration();
        break;
    case 'j':
        plan->json = true;
        break;
    }
}

static void check_cast(const struct cast *cast)
{
    if (address_is_zero(&cast->first_mag))
        command_usage_error("load needs --source, the address of the first MAG");
    if (address_is_ipv4(&cast->first_mag) != address_is_ipv4(&cast->lma))
        command_usage_error("the MAGs and the LMA are of different address families");
    if (cast->first_node + cast->nodes - 1 > LOAD_MAX_NODES)
        command_usage_error("--first and --nodes give numbers past %d", LOAD_MAX_NODES);
}

static void check_plan(const struct plan *plan)
{
    if (bytes_all_zero((struct bytes){(const uint8_t *)plan->weights, sizeof(plan->weights)}))
        command_usage_error("--mix needs a weight above 0");
    if (plan->weights[ACTION_HANDOVER] && plan->cast.mags < 2)
        command_usage_error("a handover needs --mags 2 or more");
    if (!plan->weights[ACTION_ATTACH] && !plan->attached && !plan->state_path)
        command_usage_error("a mix without attach needs --attached or --state");
    if (plan->attached > plan->cast.nodes)
        command_usage_error("--attached is more than --nodes");
    if (plan->lifetime < MH_LIFETIME_UNIT || plan->lifetime > MAX_LIFETIME)
        command_usage_error("--lifetime takes 4s to %ds", (int)(MAX_LIFETIME / SECOND));
    if (!plan->duration || !plan->timeout || !plan->idle)
        command_usage_error("--duration, --timeout and --idle take a time above 0");
}

struct plan plan_from_arguments(int argc, char **argv)
{
    struct plan plan = {
        .cast = {.mags = 1, .nodes = 1000, .first_node = 1, .prefixes = 1},
        .weights[ACTION_ATTACH] = 1,
        .max_update_rate = 3, /* RFC 6275 12 */
        .technology = 4,      /* IEEE 802.11 */
        .duration = NEVER,
        .lifetime = 3600 * SECOND,
        .timeout = SECOND,
        .idle = 5 * SECOND,
        .progress = SECOND,
    };

    read_name(&plan.cast, "mn#@example.org");
    for (int option; (option = command_next_option(argc, argv, options)) != -1;)
        if (!read_cast_option(&plan.cast, option))
            read_option(&plan, option);
    if (argc - optind != 1)
        command_usage_error("load takes one address, the LMA's");
    plan.cast.lma = command_address(argv[optind]);
    check_cast(&plan.cast);
    check_plan(&plan);
    if (!plan.window)
        plan.window = plan.rate ? LOAD_MAX_WINDOW : DEFAULT_WINDOW;
    if (!plan.count)
        plan.count = plan.duration == NEVER ? plan.cast.nodes : UINT64_MAX;
    return plan;
}

/* Loads the programs, which the build has compiled and which stand in this file's data. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>

#include "base/log.h"
#include "daemons/forward/ebpf/engine.h"

#ifdef EBPF_OBJECT
#define OBJECT_BYTES ".incbin \"" EBPF_OBJECT "\"\n"
#else
#define OBJECT_BYTES ""
#endif

__asm__(".pushsection .rodata\n"
        ".balign 8\n"
        "ebpf_object:\n" OBJECT_BYTES "ebpf_object_end:\n"
        ".popsection");

extern const char ebpf_object[] __attribute__((visibility("hidden")));
extern const char ebpf_object_end[] __attribute__((visibility("hidden")));

/*
 * libbpf's warnings include the verifier's reasons, but also harmless ones such as an existing
 * qdisc, so only -v shows them.
 */
__attribute__((format(printf, 2, 0))) static int relay_message(enum libbpf_print_level level,
                                                               const char *format, va_list values)
{
    return level == LIBBPF_WARN && log_threshold >= LOG_LEVEL_DEBUG
               ? vfprintf(stderr, format, values)
               : 0;
}

static int program(const struct ebpf_engine *engine, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(engine->object, name));
}

static struct ebpf_program attachable(const struct ebpf_engine *engine, const char *name)
{
    struct bpf_prog_info about;
    uint32_t size = sizeof(about);

    memset(&about, 0, size); /* the kernel wants the padding zero too */
    bpf_obj_get_info_by_fd(program(engine, name), &about, &size);
    return (struct ebpf_program){name, program(engine, name), about.id};
}

static int map(const struct ebpf_engine *engine, const char *name)
{
    return bpf_object__find_map_fd_by_name(engine->object, name);
}

static bool load_programs(struct ebpf_engine *engine, struct error *error)
{
    size_t size = (uintptr_t)ebpf_object_end - (uintptr_t)ebpf_object;

    if (!size)
        return fail(error, "this program was built without clang");
    libbpf_set_print(relay_message);
    engine->object = bpf_object__open_mem(ebpf_object, size, NULL);
    if (!engine->object)
        return fail(error, "cannot read its programs: %m");
    if (engine->portable->role == ROLE_LMA)
        bpf_program__set_autoload(bpf_object__find_program_by_name(engine->object, "pmip_check"),
                                  false);
    if (bpf_object__load(engine->object) == 0)
        return true;
    return fail(error, "the kernel refuses its programs: %m (%s)",
                errno == EPERM ? "needs CAP_BPF and CAP_PERFMON, outside any user namespace"
                               : "needs Linux 6.1; -v gives the details");
}

static bool lead_stub_to(const struct ebpf_engine *engine, uint32_t role, const char *name,
                         struct error *error)
{
    int target = program(engine, name);

    return target < 0 ||
           bpf_map_update_elem(map(engine, "pmip_programs"), &role, &target, BPF_ANY) == 0 ||
           fail(error, "cannot link its programs: %m");
}

bool ebpf_load(struct ebpf_engine *engine, struct error *error)
{
    engine->records = (struct ebpf_pool){
        .name = "prefixes",
        .item_size = sizeof(struct ebpf_record),
        .segment_size = sizeof(struct ebpf_record_segment),
        .segment_items = EBPF_SEGMENT_RECORDS,
        .most_segments = EBPF_RECORD_SEGMENTS,
    };
    engine->plans = (struct ebpf_pool){
        .name = "prefixes with several paths",
        .item_size = sizeof(struct ebpf_plan),
        .segment_size = sizeof(struct ebpf_plan_segment),
        .segment_items = EBPF_SEGMENT_PLANS,
        .most_segments = EBPF_PLAN_SEGMENTS,
    };
    if (!load_programs(engine, error))
        return false;
    engine->enter = attachable(engine, "pmip_enter");
    engine->stubs[EBPF_TRANSPORT] = attachable(engine, "pmip_transport");
    engine->stubs[EBPF_ACCESS] = attachable(engine, "pmip_access");
    engine->totals = map(engine, "pmip_totals");
    engine->state = ebpf_map_memory(map(engine, "pmip_state"), sizeof(*engine->state));
    return (engine->state || fail(error, "cannot map its state: %m")) &&
           ebpf_pool_open(&engine->records, map(engine, "pmip_records"),
                          map(engine, "pmip_records_n"), error) &&
           ebpf_pool_open(&engine->plans, map(engine, "pmip_plans"), map(engine, "pmip_plans_n"),
                          error) &&
           lead_stub_to(engine, EBPF_TRANSPORT, "pmip_leave", error) &&
           lead_stub_to(engine, EBPF_ACCESS, "pmip_check", error);
}

void ebpf_unload(struct ebpf_engine *engine)
{
    ebpf_pool_close(&engine->records);
    ebpf_pool_close(&engine->plans);
    if (engine->state)
        munmap(engine->state, sizeof(*engine->state));
    bpf_object__close(engine->object);
}

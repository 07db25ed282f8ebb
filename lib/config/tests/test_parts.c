/* Settings that a module adds to a schema. */
#include "base/tests/check.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "config/parts.h"
#include "config/types.h"

struct file {
    struct config_item item;
    struct config_items nodes;
    bool verbose;
};

struct node {
    struct config_item item;
    bool enabled;
};

struct limits {
    unsigned most;
    string_list names;
};

static const struct setting file_settings[] = {
    {"verbose", &setting_flag, offsetof(struct file, verbose), .fallback = "true"}, {0}};
static const struct setting node_settings[] = {
    {"enabled", &setting_flag, offsetof(struct node, enabled), .fallback = "true"}, {0}};
static const struct setting limit_settings[] = {
    {"most", &setting_number, offsetof(struct limits, most), "2", .maximum = 9},
    {"names", &setting_string, offsetof(struct limits, names), .flags = SETTING_LIST},
    {0}};

static const struct config_schema sections[] = {
    {"node", sizeof(struct node), offsetof(struct file, nodes), node_settings, NULL}, {0}};
static const struct config_schema base = {"test", sizeof(struct file), 0, file_settings, sections};

static struct config_extended schema;
static struct config_part file_part, node_part;
static struct error error;
static unsigned freed;

static bool check_node(void *file, void *node, struct error *cause)
{
    const struct limits *limits = config_part_of(node, &node_part);

    return limits->names.count <= limits->most ||
           config_fail(file, config_line(node, "names"), cause, "too many names");
}

static void free_limits(void *values)
{
    freed += ((struct limits *)values)->most;
}

static int extend(void **state)
{
    (void)state;
    file_part =
        (struct config_part){NULL, sizeof(struct limits), limit_settings, .free = free_limits};
    node_part = (struct config_part){"node", sizeof(struct limits), limit_settings,
                                     .check = check_node, .free = free_limits};
    config_extend(&schema, &base);
    config_add_part(&schema, &file_part);
    config_add_part(&schema, &node_part);
    return 0;
}

static unsigned most_of(const struct config_item *item, const struct config_part *part)
{
    return ((struct limits *)config_part_of(item, part))->most;
}

TEST(each_item_has_its_own_values_and_defaults_beside_those_of_the_base)
{
    struct file *file = config_parse(&schema.file, "f",
                                     "most = 7 node a { most = 1 names = {x} } node b { }", &error);

    assert_non_null(file);
    assert_true(config_check_parts(&schema, &file->item, &error));
    assert_true(file->verbose);
    assert_true(((struct node *)config_find(&file->nodes, "a"))->enabled);
    assert_int_equal(most_of(&file->item, &file_part), 7);
    assert_int_equal(most_of(config_find(&file->nodes, "a"), &node_part), 1);
    assert_int_equal(most_of(config_find(&file->nodes, "b"), &node_part), 2);
    config_free_parts(&schema, &file->item);
    assert_int_equal(freed, 7 + 1 + 2);
    config_free(&file->item);
}

TEST(a_fault_in_a_part_has_its_line)
{
    assert_null(config_parse(&schema.file, "f", "\nnode a { name = x }", &error));
    assert_contains(error.text, "f:2: unknown setting 'name' in node \"a\"; did you mean 'names'?");

    struct file *file =
        config_parse(&schema.file, "f", "node a { }\nnode b {\nnames = {x, y, z} }", &error);

    assert_non_null(file);
    assert_false(config_check_parts(&schema, &file->item, &error));
    assert_string_equal(error.text, "f:3: too many names");
    config_free(&file->item);
}

/* Adds the part in a child process, which must end by a signal after it has printed `expected`. */
static void assert_refused(struct config_part *part, const char *expected)
{
    char said[256] = "";
    int ends[2], status;

    assert_int_equal(pipe(ends), 0);

    pid_t child = fork();

    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        dup2(ends[1], STDERR_FILENO);
        config_add_part(&schema, part);
        _exit(0);
    }
    close(ends[1]);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status));
    assert_true(read(ends[0], said, sizeof(said) - 1) > 0);
    close(ends[0]);
    assert_contains(said, expected);
}

TEST(a_part_that_does_not_fit_is_named)
{
    assert_refused(&(struct config_part){"node", sizeof(struct node), .settings = node_settings},
                   "'enabled': the name is taken");
    assert_refused(&(struct config_part){.section = "nodes"}, "'nodes': there is no such section");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_item_has_its_own_values_and_defaults_beside_those_of_the_base),
        cmocka_unit_test(a_fault_in_a_part_has_its_line),
        cmocka_unit_test(a_part_that_does_not_fit_is_named),
    };

    return cmocka_run_group_tests(tests, extend, NULL);
}

/* What is typed is what is read, or else the file is refused with its line and the cause. */
#include "base/tests/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/random.h"
#include "config/types.h"

struct file {
    struct config_item item;
    char *name, *command;
    string_list names;
    nanoseconds time;
    bool flag;
    struct config_items nodes;
};

#define IN_FILE(member) offsetof(struct file, member)

static const struct config_schema schema = {
    .size = sizeof(struct file),
    .settings =
        (const struct setting[]){
            {"name", &setting_string, IN_FILE(name), .fallback = NULL},
            {"command", &setting_string, IN_FILE(command), .flags = SETTING_COMMAND},
            {"names", &setting_string, IN_FILE(names), .flags = SETTING_LIST},
            {"time", &setting_seconds, IN_FILE(time), .maximum = 3600 * SECOND},
            {"flag", &setting_flag, IN_FILE(flag), .fallback = NULL},
            {0},
        },
    .sections =
        (const struct config_schema[]){
            {"node", sizeof(struct config_item), IN_FILE(nodes),
             .settings = (const struct setting[]){{0}}},
            {0},
        },
};

static struct error error;

static struct file *parse(const char *text)
{
    return config_parse(&schema, "f", text, &error);
}

static struct file *parse_valid(const char *text)
{
    struct file *file = parse(text);

    if (!file)
        print_error("%s\n%s\n", text, error.text);
    assert_non_null(file);
    return file;
}

/* As a value, in a list and as a section's name. */
static void assert_reads_as(const char *typed, const char *meant)
{
    struct file *file = parse_valid(
        text_format("name = %s\nnames = {a, %s}\nnode %s {}", typed, typed, typed).string);

    assert_string_equal(file->name, meant);
    assert_string_equal(file->names.items[1], meant);
    assert_non_null(config_find(&file->nodes, meant));
    config_free(&file->item);
}

TEST(names_are_read_as_typed)
{
    static const char *const cases[][2] = {
        {"*@visited.example", "*@visited.example"},
        {"+15550100@ims.example", "+15550100@ims.example"},
        {"a+b*c(d)$e", "a+b*c(d)$e"},
        {"/run//a/*b*/", "/run//a/*b*/"},
        {"LAB\\tom", "LAB\\tom"},
        {"\"LAB\\kim\"", "LAB\\kim"},
        {"\"LAB\\*\\9\\xyz\"", "LAB\\*\\9\\xyz"},
        {"'LAB\\tom\\x41'", "LAB\\tom\\x41"},
        {"\"\\\"\\\\\\'\\${A}\"", "\"\\'${A}"},
        {"'\\'\\\\\\\"${A}'", "'\\\\\"${A}"},
        {"\"\\x41\\xff0\"", "A\xff"
                            "0"},
        {"\"Zo\\303\\253\\342\\202\\2541\"", "Zo\xc3\xab\xe2\x82\xac"
                                             "1"},
        {"\"a # b // c /* d */\"", "a # b // c /* d */"},
        {"\"Zo\xc3\xab\t\"", "Zo\xc3\xab\t"},
        {"\"${TEST_SET}@x\"", "a\\\"b@x"},
        {"${TEST_SET:-c}/x", "a\\\"b/x"},
        {"${TEST_UNSET:-c d}", "c d"},
        {"\"a${TEST_UNSET:-}${TEST_EMPTY}${TEST_EMPTY:-b}\"", "a"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        assert_reads_as(cases[i][0], cases[i][1]);
}

TEST(what_cannot_be_kept_is_refused_with_line_and_cause)
{
    static const char *const cases[][2] = {
        {"node \"${TEST_UNSET}*\" {}", "the variable ${TEST_UNSET} is not set"},
        {"name = ${TEST_UNSET}", "the variable ${TEST_UNSET} is not set"},
        {"node \"${TEST_SET\" {}", "'${' is not closed"},
        {"name = ${TEST_SET\n}", "'${' is not closed"},
        {"name = \"${TEST_UNSET:-${TEST_SET}}\"", "a variable cannot stand inside another"},
        {"name = \"LAB\\tom\"", "'\\t' is ambiguous"},
        {"node \"LAB\\1234\" {}", "'\\123' is ambiguous"},
        {"node \"LAB\\303\\101\" {}", "'\\303' is ambiguous"},
        {"names = {\"LAB\\xavier\"}", "'\\xa' is ambiguous"},
        {"name = \"a\\x00b\"", "a value cannot hold a zero byte"},
        {"command = \"a\\0b\"", "a value cannot hold a zero byte"},
        {"command = \"\\777\"", "'\\777' is ambiguous"},
        {"name = a#b", "'#' inside a word"},
        {"node a#b\n{}", "'#' inside a word"},
        {"name = a b", "unknown setting 'b'; a value with a space needs quotation marks"},
        {"name = a\x0c", "the control character \\x0c"},
        {"\xef\xbb\xbfname = a", "a character outside ASCII"},
        {"name = \"a\\\nb\"", "the quotation mark is not closed"},
        {"name = 'a\\'", "the quotation mark is not closed"},
        {"/* a\n", "the comment is not closed"},
        {"names = {a,\n\n", "the brace is not closed"},
        {"names = {\n}", "an empty list"},
        {"names = {a b}", "expected ',' or '}', found 'b'"},
        {"names = a names = b", "'names' was already set on line 2"},
        {"name += a", "'+=' is for lists"},
        {"name = {a}", "'name' has one value"},
        {"name =\n\n", "expected a value, but the file ends"},
        {"name =\nflag = on", "'name' has no value"},
        {"name = //a\nnode b {}", "'name' has no value"},
        {"name * = a", "expected '=' after 'name', found '*'"},
        {"node a {} node 'a' {}", "node \"a\" was already defined on line 2"},
        {"time = 10 minutes", "time = \"10 minutes\": expected a duration"},
        {"flag = \"\xe2\x80\x8f\x1b\"", "flag = \"\\xe2\\x80\\x8f\\x1b\": expected true or false"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_null(parse(text_format("# one\r\n%s", cases[i][0]).string));
        assert_contains(error.text, text_format("f:2: %s", cases[i][1]).string);
    }
    assert_null(parse(text_format("name = %01001d", 0).string));
    assert_contains(error.text, "longer than 1000 bytes");
}

TEST(a_unit_may_stand_apart_from_its_number)
{
    static const char *const texts[] = {"time = 10 min",           "time = 600 s flag = on",
                                        "time=600 flag=1",         "time = 600 node a {}",
                                        "time = 600# ten minutes", "time = '10 min'"};

    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        struct file *file = parse_valid(texts[i]);

        assert_int_equal(file->time, 600 * SECOND);
        config_free(&file->item);
    }
    assert_null(parse("time = 10\nmin"));
}

TEST(lists_grow_and_commands_have_the_escapes_of_c)
{
    struct file *file = parse_valid("names+=a names += {b, // one\n/* two */ c,}\n"
                                    "command = \"\\t\\101\\x9\\.\\$A\" flag = Yes");

    assert_int_equal(file->names.count, 3);
    assert_string_equal(file->names.items[2], "c");
    assert_string_equal(file->command, "\tA\t\\.$A");
    assert_true(file->flag);
    config_free(&file->item);
}

TEST(a_list_whose_values_are_commented_out_counts_as_left_out)
{
    struct file *file = parse_valid("names = {\n# a,\n// b\n} names = { /* c */ } names = {d}");

    assert_int_equal(file->names.count, 1);
    assert_string_equal(file->names.items[0], "d");
    config_free(&file->item);
}

TEST(a_zero_byte_in_a_file_has_its_line)
{
    static const char content[] = "flag = on\r\n\rname = a\0b\n";
    FILE *stream = tmpfile();

    assert_int_equal(write(fileno(stream), content, sizeof(content) - 1), sizeof(content) - 1);
    assert_null(config_parse(&schema, text_format("/proc/self/fd/%d", fileno(stream)).string, NULL,
                             &error));
    assert_contains(error.text, ":3: not text, since it has a zero byte");
    fclose(stream);
}

/* One to twelve bytes, most of which mean something to the lexer. */
static struct text random_name(struct random *random)
{
    static const char special[] = "\\\\\"'${}*+=#/,() \t\n\r:-xtn01a";
    struct text name = {""};

    for (size_t left = 1 + random_below(random, 12); left > 0; left--)
        text_append(&name, "%c",
                    random_below(random, 8) ? special[random_below(random, sizeof(special) - 1)]
                                            : (int)(1 + random_below(random, 255)));
    return name;
}

/* Quotes the name as docs/configuration.md says. */
static struct text quoted(const char *name, char quote)
{
    struct text text = text_format("%c", quote);

    for (; *name; name++)
        if (quote == '"' && strchr("\n\r", *name))
            text_append(&text, "\\x%02x", (unsigned)*name);
        else
            text_append(&text, "%s%c", strchr(quote == '"' ? "\\\"$" : "\\'", *name) ? "\\" : "",
                        *name);
    text_append(&text, "%c", quote);
    return text;
}

TEST(any_name_comes_back_from_its_quoted_form)
{
    struct random random = random_from_seed(1);

    for (int round = 0; round < 3000; round++) {
        struct text name = random_name(&random);

        assert_reads_as(quoted(name.string, '"').string, name.string);
        if (!strpbrk(name.string, "\n\r"))
            assert_reads_as(quoted(name.string, '\'').string, name.string);
    }
}

/* Whether the text holds something that is documented to stand for something else. */
static bool has_syntax(const char *text, const char *quote)
{
    static const char *const in_word[] = {" ", "\t", "\n", "\r", "\"", "'", ":-", NULL};
    static const char *const in_single[] = {"'", "\\\\", NULL};
    static const char *const in_double[] = {"\"", "\\\\", "\\'", "\\$", "\\x", ":-", NULL};

    for (const char *const *mark = !*quote         ? in_word
                                   : *quote == '"' ? in_double
                                                   : in_single;
         *mark; mark++)
        if (strstr(text, *mark))
            return true;
    return false;
}

TEST(any_text_is_kept_or_refused)
{
    static const char *const quotes[] = {"", "'", "\""};
    struct random random = random_from_seed(2);
    int kept = 0, refused = 0;

    for (int round = 0; round < 20000; round++) {
        const char *quote = quotes[round % 3];
        struct text typed = random_name(&random);
        struct file *file = parse(text_format("name = %s%s%s", quote, typed.string, quote).string);

        if (!file) {
            assert_true(strncmp(error.text, "f:", 2) == 0 && strtol(error.text + 2, NULL, 10) > 0);
            assert_true(text_is_printable(bytes_of_string(error.text)));
            refused++;
            continue;
        }
        if (!has_syntax(typed.string, quote)) {
            assert_string_equal(file->name, typed.string);
            kept++;
        }
        config_free(&file->item);
    }
    assert_true(kept > 3000 && refused > 3000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_are_read_as_typed),
        cmocka_unit_test(what_cannot_be_kept_is_refused_with_line_and_cause),
        cmocka_unit_test(a_unit_may_stand_apart_from_its_number),
        cmocka_unit_test(lists_grow_and_commands_have_the_escapes_of_c),
        cmocka_unit_test(a_list_whose_values_are_commented_out_counts_as_left_out),
        cmocka_unit_test(a_zero_byte_in_a_file_has_its_line),
        cmocka_unit_test(any_name_comes_back_from_its_quoted_form),
        cmocka_unit_test(any_text_is_kept_or_refused),
    };

    setenv("TEST_SET", "a\\\"b", 1);
    setenv("TEST_EMPTY", "", 1);
    unsetenv("TEST_UNSET");
    return cmocka_run_group_tests(tests, NULL, NULL);
}

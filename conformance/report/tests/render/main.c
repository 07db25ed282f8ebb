/* report-render terminal|tap|junit|html|check-html <DOCUMENT */
#include "conformance/report/report.h"

#include <string.h>

static void report_terminal(FILE *stream, const json_t *run)
{
    const json_t *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result)
        report_terminal_case(stream, result, false);
    report_terminal_summary(stream, run, false);
}

static const struct format {
    const char *name;
    void (*write)(FILE *stream, const json_t *document);
} formats[] = {
    {"terminal", report_terminal},     {"tap", report_tap},
    {"junit", report_junit},           {"html", report_run_html},
    {"check-html", report_check_html}, {0},
};

int main(int argc, char **argv)
{
    json_t *document = json_loadf(stdin, 0, NULL);
    int status = 2;

    for (const struct format *format = formats; document && argc == 2 && format->name; format++) {
        if (strcmp(argv[1], format->name) == 0) {
            format->write(stdout, document);
            status = 0;
        }
    }
    json_decref(document);
    return status;
}

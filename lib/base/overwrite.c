#include "base/overwrite.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"

enum {
    EXAMINED_SIZE = 256 * 1024,
    BINARY_WITHIN = 512,
};

static bool is_capture(const char *start)
{
    static const char *const signatures[] = {
        "\xd4\xc3\xb2\xa1",
        "\xa1\xb2\xc3\xd4", /* pcap in both byte orders */
        "\x4d\x3c\xb2\xa1",
        "\xa1\xb2\x3c\x4d",            /* the same with nanoseconds */
        "\n\r\r\n",                    /* pcapng */
        "+---------+---------------+", /* K12 text */
    };

    for (size_t i = 0; i < ARRAY_LENGTH(signatures); i++)
        if (strncmp(start, signatures[i], strlen(signatures[i])) == 0)
            return true;
    return false;
}

static bool sets(const char *text, const char *setting)
{
    while ((text = strstr(text, setting))) {
        text += strlen(setting);
        if (text[strspn(text, " \t\r\n")] == '=')
            return true;
    }
    return false;
}

/* Every section of a key file has one of these settings. A report may quote their names. */
static bool is_key_file(const char *text)
{
    return *text != '<' && *text != '{' &&
           (sets(text, "integrity-key") || sets(text, "shared-key") || sets(text, "shared-text"));
}

/* A compressed file need not have a zero byte near its start, but it has other control bytes. */
static bool is_binary(const char *start, size_t size)
{
    for (size_t i = 0; i < size && i < BINARY_WITHIN; i++)
        if ((unsigned char)start[i] < ' ' && !isspace(start[i]) && start[i] != '\x1b')
            return true;
    return false;
}

static enum file_kind kind_of(const char *start, size_t size)
{
    if (is_capture(start))
        return FILE_CAPTURE;
    if (is_binary(start, size))
        return FILE_BINARY;
    return is_key_file(start) ? FILE_KEYS : FILE_REPLACEABLE;
}

enum file_kind overwrite_examine(const char *path)
{
    struct stat status;

    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return FILE_REPLACEABLE;

    int file = open(path, O_RDONLY | O_CLOEXEC);
    char *start = memory_new(EXAMINED_SIZE + 1);
    ssize_t size = file < 0 ? -1 : read(file, start, EXAMINED_SIZE);
    enum file_kind kind = size > 0 ? kind_of(start, (size_t)size) : FILE_REPLACEABLE;

    if (file >= 0)
        close(file);
    free(start);
    return kind;
}

bool overwrite_allowed(const char *path, struct error *error)
{
    static const char *const names[] = {
        [FILE_CAPTURE] = "a capture",
        [FILE_KEYS] = "a key file",
        [FILE_BINARY] = "a binary file, which may be a capture",
    };
    enum file_kind kind = overwrite_examine(path);

    return kind == FILE_REPLACEABLE ||
           fail(error, "%s: the output would replace %s", text_printable(path).string, names[kind]);
}

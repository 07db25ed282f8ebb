#include "conformance/runner/report_file.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/overwrite.h"

void report_json(FILE *stream, const json_t *document)
{
    json_dumpf(document, stream, JSON_INDENT(1) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
    fputc('\n', stream);
}

static bool write_and_close(const struct report_file *file, FILE *stream, const json_t *document)
{
    if (!stream)
        return false;
    file->write(stream, document);

    bool complete = !ferror(stream);

    return fclose(stream) == 0 && complete;
}

/* A symbolic link is followed, and the file keeps its mode. */
static bool replace_by_renaming(const struct report_file *file, const json_t *document)
{
    char *resolved = realpath(file->path, NULL);
    const char *target = resolved ? resolved : file->path;
    char *temporary = memory_format("%s.%d.tmp", target, getpid());
    FILE *stream = fopen(temporary, "wxe");
    struct stat status;

    if (stream && stat(target, &status) == 0)
        fchmod(fileno(stream), status.st_mode & ACCESSPERMS);

    bool done = write_and_close(file, stream, document) && rename(temporary, target) == 0;

    if (stream && !done)
        unlink(temporary);
    free(temporary);
    free(resolved);
    return done;
}

/* A file that is mounted, or whose folder is read-only, can only be written in place. */
static bool replace(const struct report_file *file, const json_t *document)
{
    return replace_by_renaming(file, document) ||
           write_and_close(file, fopen(file->path, "we"), document);
}

/* /dev/stdout and /dev/fd/3 name an open descriptor, even where that leads to a regular file. */
static bool is_stream(const char *path)
{
    struct stat status;

    return strncmp(path, "/dev/std", strlen("/dev/std")) == 0 ||
           fnmatch("/*/fd/[0-9]*", path, 0) == 0 ||
           (stat(path, &status) == 0 && !S_ISREG(status.st_mode));
}

bool report_file_begin(struct report_file *file, const json_t *unfinished, struct error *error)
{
    if (!file->path)
        return true;
    if (!overwrite_allowed(file->path, error))
        return false;
    if (is_stream(file->path))
        file->stream = fopen(file->path, "ae");
    else if (replace(file, unfinished))
        return true;
    return file->stream || fail(error, "cannot write %s: %m", file->path);
}

bool report_file_finish(struct report_file *file, const json_t *document, struct error *error)
{
    FILE *stream = file->stream;

    file->stream = NULL;
    return !file->path ||
           (stream ? write_and_close(file, stream, document) : replace(file, document)) ||
           fail(error, "cannot write %s: %m", file->path);
}

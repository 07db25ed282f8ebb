#include "conformance/runner/program.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Commands run in another folder. Links are kept, since a program may act on its own name. */
static bool export_if_executable(const char *path)
{
    struct stat status;

    if (stat(path, &status) < 0 || access(path, X_OK) < 0)
        return false;
    if (!S_ISREG(status.st_mode)) {
        errno = S_ISDIR(status.st_mode) ? EISDIR : EACCES;
        return false;
    }

    char *folder = *path == '/' ? NULL : get_current_dir_name();
    char *absolute = memory_format("%s%s%s", folder ? folder : "", folder ? "/" : "", path);

    setenv("PMIP_PROGRAM", absolute, 1);
    free(absolute);
    free(folder);
    return true;
}

static bool export_from_search_path(const char *name)
{
    bool found = false;

    for (const char *rest = getenv("PATH"); rest && *rest && !found; rest += *rest == ':') {
        int length = (int)strcspn(rest, ":");
        char *path = memory_format("%.*s/%s", length, rest, name);

        found = length && export_if_executable(path);
        rest += length;
        free(path);
    }
    return found;
}

bool program_export(const struct profile *profile, const char *chosen, struct error *error)
{
    const char *name = chosen ? chosen : profile->program;

    if (!profile->program)
        return !chosen || fail(error, "--program: the profile has no 'program' to replace");
    if (!strchr(name, '/'))
        return export_from_search_path(name) ||
               fail(error, "%s is not in PATH: give the path of your own build with --program",
                    name);
    if (chosen)
        return export_if_executable(name) || fail(error, "--program %s: %m", name);

    char *path = *name == '/' ? memory_format("%s", name)
                              : memory_format("%s/%s", getenv("PMIP_PROFILE_DIR"), name);
    bool found = export_if_executable(path) ||
                 config_fail(&profile->item, config_line(&profile->item, "program"), error,
                             "cannot run %s: %m; --program names another", path);

    free(path);
    return found;
}

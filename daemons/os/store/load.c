/* Reads what the last run has left in the state folder. file.c does all the writing. */
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/os/store/file.h"

static void read_boot_id(char boot[STORE_BOOT_SIZE])
{
    int source = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);

    strncpy(boot, "unknown", STORE_BOOT_SIZE);
    if (source < 0)
        return;
    if (read(source, boot, STORE_BOOT_SIZE) < 0)
        log_warning("cannot read the boot id: %m");
    close(source);
}

/* A power cut can leave a new file without its first bytes, so an empty one counts as none. */
static bool map_image(struct store_image *image, enum role role, struct error *error)
{
    int descriptor = open(image->path, O_RDONLY | O_CLOEXEC);
    struct stat status = {0};

    if (descriptor < 0)
        return errno == ENOENT || fail(error, "cannot open %s: %m", image->path);

    void *start = fstat(descriptor, &status) < 0 ? MAP_FAILED
                  : status.st_size
                      ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0)
                      : NULL;

    if (start == MAP_FAILED)
        fail(error, "cannot read %s: %m", image->path);
    else
        image->bytes = (struct bytes){start, (size_t)status.st_size};
    close(descriptor);
    return start != MAP_FAILED && (!start || store_check(image, role, error));
}

static void unmap_image(const struct store_image *image)
{
    if (image->bytes.size)
        munmap((void *)image->bytes.data, image->bytes.size);
}

static bool is_sound(const struct store_image *image)
{
    if (image->whole < image->bytes.size)
        log_warning("%s has a torn write at offset %zu, which is left out", image->path,
                    image->whole);
    return image->bytes.size && image->whole == image->bytes.size && image->ending != STORE_CUT_OFF;
}

bool store_file_load(struct store_file *file, const char *folder, store_restorer *restore,
                     void *core, bool *complete, struct error *error)
{
    file->path = memory_format("%s/bindings", folder);
    file->old_path = memory_format("%s.old", file->path);
    file->new_path = memory_format("%s.new", file->path);
    file->folder = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    file->descriptor = -1;
    read_boot_id(file->boot);

    struct store_image images[] = {{file->old_path, .boot = file->boot},
                                   {file->path, .boot = file->boot}};
    struct store_image *old = &images[0], *current = &images[1];
    size_t reduced = 0;
    bool loaded =
        map_image(current, file->role, error) &&
        ((current->bytes.size && !current->partial) || map_image(old, file->role, error)) &&
        store_replay(images, ARRAY_LENGTH(images), restore, core, &reduced, error);

    *complete = loaded && is_sound(current) && (!current->partial || is_sound(old)) && !reduced;
    file->untidy = !*complete || current->partial;
    file->size = current->whole;
    file->records = current->records;
    unmap_image(old);
    unmap_image(current);
    if (loaded && (file->platform->store.nodes->count || reduced))
        log_info("%s: nodes restored: %zu; changed by the configuration: %zu", file->path,
                 file->platform->store.nodes->count, reduced);
    return loaded;
}

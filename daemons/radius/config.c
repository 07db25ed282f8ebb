#include "daemons/radius/config.h"

#include <stdio.h>
#include <sys/stat.h>

#include <openssl/crypto.h>

/* clang-format off */
#define SERVER(member) offsetof(struct radius_server_config, member)
const struct setting radius_server_settings[] = {
    {"address", &setting_any_address, SERVER(parameters.address), .flags = SETTING_REQUIRED},
    {"secret-file", &setting_string, SERVER(secret_file), .flags = SETTING_REQUIRED | SETTING_PATH},
    {"port", &setting_number, SERVER(parameters.port), "1812", .minimum = 1, .maximum = UINT16_MAX},
    {"accounting-port", &setting_number, SERVER(parameters.accounting_port), "1813", .minimum = 1, .maximum = UINT16_MAX},
    {"timeout", &setting_seconds, SERVER(parameters.timeout), "1s", .minimum = 10 * MILLISECOND, .maximum = 30 * SECOND},
    {"retries", &setting_number, SERVER(parameters.retries), "2", .maximum = 10},
    {"dead-time", &setting_seconds, SERVER(parameters.dead_time), "30s", .maximum = 3600 * SECOND},
    {0},
};

#define NODE(member) offsetof(struct radius_node_config, member)
const struct setting radius_node_settings[] = {
    {"accounting", &setting_flag, NODE(accounting), .fallback = "false"},
    {"accounting-interval", &setting_seconds, NODE(interim_interval), "10min", .minimum = SECOND, .maximum = 86400 * SECOND},
    {0},
};
/* clang-format on */

bool radius_config_check(void *file, void *item, struct error *error)
{
    const struct config_item *server = item;

    return server->index < RADIUS_MAX_SERVERS ||
           config_fail(file, server->line, error, "there are %d RADIUS servers at most",
                       RADIUS_MAX_SERVERS);
}

bool radius_config_check_node(const struct daemon_config *config, const struct config_item *node,
                              bool radius, bool accounting, struct error *error)
{
    const char *setting = radius ? "radius" : "accounting";

    return !(radius || accounting) || config->radius_servers.all.count ||
           config_fail(&config->item, config_line(node, setting), error,
                       "'%s' needs a 'radius' section that names a server", setting);
}

/* The secret is the whole file, without the line's end. */
static bool read_line(FILE *file, struct radius_secret *secret)
{
    uint8_t text[RADIUS_MAX_SECRET + sizeof("\r\n")];
    size_t size = fread(text, 1, sizeof(text), file);

    size -= size && text[size - 1] == '\n';
    size -= size && text[size - 1] == '\r';

    bool valid = size && size <= RADIUS_MAX_SECRET && !memchr(text, '\n', size);

    if (valid)
        memcpy(secret->data, text, secret->size = size);
    OPENSSL_cleanse(text, sizeof(text));
    return valid;
}

static bool read_secret(const char *path, struct radius_secret *secret, struct error *error)
{
    struct stat status;

    if (stat(path, &status) < 0)
        return fail(error, "%s: %m", path);
    if (!S_ISREG(status.st_mode))
        return fail(error, "%s: not a regular file", path);
    if (status.st_mode & (S_IRWXG | S_IRWXO))
        return fail(error, "%s: a secret must be closed to its group and to others; chmod 600 it",
                    path);

    FILE *file = fopen(path, "re");

    if (!file)
        return fail(error, "%s: %m", path);
    setvbuf(file, NULL, _IONBF, 0); /* leaves no copy in a buffer */

    bool valid = read_line(file, secret);

    fclose(file);
    return valid || fail(error, "%s: expected one line of 1 to %d bytes", path, RADIUS_MAX_SECRET);
}

bool radius_config_read_secrets(const struct daemon_config *config, struct error *error)
{
    CONFIG_EACH(struct radius_server_config, server, &config->radius_servers)
        if (!read_secret(server->secret_file, &server->parameters.secret, error))
            return config_fail(&config->item, config_line(&server->item, "secret-file"), error,
                               "%s", error->text);
    return true;
}

/* pmip-conform sa-table */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "conformance/commands.h"
#include "esp/key_file.h"

static const char usage[] =
    "Usage: pmip-conform sa-table KEY-FILE\n"
    "Prints the file's associations, keys included, as lines for Wireshark's table esp_sa.\n";

static void print_key(const char *algorithm, const struct esp_key *key)
{
    printf(",\"%s\",\"%s", algorithm, key->size ? "0x" : "");
    for (size_t i = 0; i < key->size; i++)
        printf("%02x", key->data[i]);
    putchar('"');
}

/* An SPI is unique in the file, so the addresses can be left open. */
static void print_line(const struct esp_association *association, bool ipv4)
{
    printf("\"%s\",\"*\",\"*\",\"0x%08x\"", ipv4 ? "IPv4" : "IPv6", association->spi);
    print_key(association->cipher == ESP_NULL ? "NULL" : "AES-CBC [RFC3602]",
              &association->encryption_key);
    print_key("HMAC-SHA-256-128 [RFC4868]", &association->integrity_key);
    putchar('\n');
}

static bool has_family(const prefix_list *ranges, bool ipv4)
{
    for (size_t i = 0; i < ranges->count; i++)
        if (address_is_ipv4(&ranges->items[i].address) == ipv4)
            return true;
    return false;
}

static int print_table(const char *path)
{
    struct error error;
    struct key_file *keys = key_file_parse(path, NULL, &error);

    if (!keys) {
        fprintf(stderr, "pmip-conform: %s\n", error.text);
        return EXIT_USAGE;
    }
    CONFIG_EACH(struct key_entry, entry, &keys->entries)
        for (int ipv4 = 0; ipv4 <= 1; ipv4++)
            if (has_family(&entry->from, ipv4))
                print_line(&entry->association, ipv4);
    key_file_free(keys);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return EXIT_SUCCESS;
    perror("pmip-conform: standard output");
    return EXIT_FAILURE;
}

int command_sa_table(int argc, char **argv)
{
    static const struct option options[] = {{"help", no_argument, NULL, 'h'}, {0}};
    int option = getopt_long(argc, argv, "h", options, NULL);

    if (option == -1 && optind == argc - 1)
        return print_table(argv[optind]);
    fputs(usage, option == 'h' ? stdout : stderr);
    return option == 'h' ? EXIT_SUCCESS : EXIT_USAGE;
}

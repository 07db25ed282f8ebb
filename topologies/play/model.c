#include "topologies/play/model.h"

#include <stdlib.h>

static char *next_field(char **rest, const char *separators)
{
    static char none[] = "";
    char *field = strsep(rest, separators);

    return field ? field : none;
}

/* A node or a link keeps its line, which starts with its name. */
static void add_node(struct lab *lab, char *line)
{
    struct lab_node *node = memory_new(sizeof(*node));

    node->name = next_field(&line, "\t");
    node->is_mag = strcmp(next_field(&line, "\t"), "mag") == 0;
    node->has_daemon = strcmp(next_field(&line, "\t"), "daemon") == 0;
    node->identifier = next_field(&line, "\t");
    list_append(&lab->nodes, &node->link);
}

static void add_link(struct lab *lab, char *line)
{
    struct lab_link *link = memory_new(sizeof(*link));

    link->name = next_field(&line, "\t");
    link->folder = memory_format("%s/links/%s", lab->folder, link->name);
    link->mac_address = next_field(&line, "\t");
    link->dhcp_client = (pid_t)strtol(next_field(&line, "\t"), &link->dhcp_folder, 10);
    link->dhcp_folder += *link->dhcp_folder == ':';
    while (line && *line) {
        link->ends = memory_resize(link->ends, link->end_count + 1, sizeof(*link->ends));

        struct lab_end *end = &link->ends[link->end_count++];

        end->node = lab_node(lab, next_field(&line, ":"));
        end->interface = next_field(&line, ":");
        end->port = next_field(&line, "\t");
    }
    list_append(&lab->links, &link->link);
}

void lab_read(struct lab *lab, const char *folder, FILE *description)
{
    char *line = NULL;
    size_t capacity = 0;

    *lab = (struct lab){.folder = folder};
    while (getline(&line, &capacity, description) > 0) {
        line[strcspn(line, "\n")] = '\0';
        if (strncmp(line, "node\t", 5) == 0)
            add_node(lab, memory_format("%s", line + 5));
        else if (strncmp(line, "link\t", 5) == 0)
            add_link(lab, memory_format("%s", line + 5));
    }
    free(line);
}

void lab_free(struct lab *lab)
{
    LIST_EACH(struct lab_node, node, &lab->nodes, link) {
        free(node->name);
        free(node);
    }
    LIST_EACH(struct lab_link, link, &lab->links, link) {
        free(link->name);
        free(link->folder);
        free(link->ends);
        free(link);
    }
}

const struct lab_node *lab_node(const struct lab *lab, const char *name)
{
    LIST_EACH(struct lab_node, node, &lab->nodes, link)
        if (strcmp(node->name, name) == 0)
            return node;
    return NULL;
}

const struct lab_node *lab_node_with_identifier(const struct lab *lab, const char *identifier)
{
    LIST_EACH(struct lab_node, node, &lab->nodes, link)
        if (*identifier && strcmp(node->identifier, identifier) == 0)
            return node;
    return NULL;
}

const struct lab_link *lab_link(const struct lab *lab, const char *name)
{
    LIST_EACH(struct lab_link, link, &lab->links, link)
        if (strcmp(link->name, name) == 0)
            return link;
    return NULL;
}

const struct lab_end *lab_end(const struct lab_link *link, const char *node)
{
    for (size_t i = 0; i < link->end_count; i++)
        if (strcmp(link->ends[i].node->name, node) == 0)
            return &link->ends[i];
    return NULL;
}

struct text lab_namespace(const struct lab *lab, const struct lab_node *node)
{
    return text_format("%s/netns/%s", lab->folder, node->name);
}

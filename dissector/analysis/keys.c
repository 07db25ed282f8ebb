/* The key file of the preferences, with which the audit and the tree verify RFC 4285's MACs. */
#include <epan/prefs.h>
#include <wsutil/report_message.h>

#include "dissector/analysis/analysis.h"
#include "esp/authentication.h"

static const char *path = "";
static struct key_file *keys;
static int hf_valid = -1;

void keys_register(int protocol, module_t *preferences)
{
    static hf_register_info fields[] = {
        {&hf_valid,
         {"MAC is valid", "pmip.auth.valid", FT_BOOLEAN, BASE_NONE, NULL, 0,
          "By the key file of the preferences", HFILL}},
    };

    proto_register_field_array(protocol, fields, G_N_ELEMENTS(fields));
    prefs_register_filename_preference(preferences, "key_file", "Key file",
                                       "A key file of pmiplab, to verify authentication options",
                                       &path, FALSE);
}

struct key_file *keys_load(void)
{
    struct error error;

    keys_free();
    if (*path && !(keys = key_file_parse(path, NULL, &error)))
        report_failure("pmip.key_file: %s", error.text);
    return keys;
}

void keys_free(void)
{
    key_file_free(keys);
    keys = NULL;
}

static struct in6_addr address_of(const address *end)
{
    struct reader reader = reader_on((struct bytes){end->data, (size_t)end->len});

    return end->type == AT_IPv4 ? read_ipv4_address(&reader) : read_address(&reader);
}

void keys_show_verdict(tvbuff_t *message, packet_info *pinfo, proto_tree *tree)
{
    if (!keys || tvb_captured_length(message) < tvb_reported_length(message))
        return;

    struct in6_addr source = address_of(&pinfo->net_src), destination = address_of(&pinfo->net_dst);
    struct authentication found =
        authentication_verify(keys, &source, &destination, outline_captured_bytes(message));

    if (found.key)
        proto_item_set_generated(proto_tree_add_boolean(tree, hf_valid, message, 0, 0,
                                                        found.result == AUTHENTICATION_VALID));
}

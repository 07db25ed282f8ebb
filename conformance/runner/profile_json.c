/* A profile as JSON, for reports and for scripts. */
#include "conformance/runner/profile_json.h"

#include "conformance/runner/evidence.h"

static json_t *value_json(const struct setting_type *type, const void *value)
{
    if (type->is_string)
        return evidence_text(*(char *const *)value);
    if (type->choices)
        return json_string(type->choices[*(const unsigned *)value]);
    if (type == &setting_added_option)
        return json_string(added_option_text(value).string);
    if (type == &setting_number)
        return json_integer(*(const unsigned *)value);
    if (type == &setting_flag)
        return json_boolean(*(const bool *)value);
    if (type == &setting_seconds || type == &setting_milliseconds)
        return json_real((double)*(const nanoseconds *)value / SECOND);
    if (type == &setting_link_address)
        return json_string(text_hex(link_address_bytes(value)).string);
    if (type->size == sizeof(struct prefix))
        return json_string(prefix_text(value).string);
    return address_is_zero(value) ? json_null() : json_string(address_text(value).string);
}

static json_t *setting_json(const struct setting *setting, const struct config_item *item)
{
    const void *value = (const char *)item + setting->offset;
    CONFIG_LIST(const char) list;

    if (!(setting->flags & SETTING_LIST))
        return value_json(setting->type, value);

    json_t *values = json_array();

    memcpy(&list, value, sizeof(list));
    for (size_t i = 0; i < list.count; i++)
        json_array_append_new(values,
                              value_json(setting->type, list.items + i * setting->type->size));
    return values;
}

static json_t *settings_json(const struct config_item *item)
{
    json_t *settings = json_object();

    for (const struct setting *setting = item->schema->settings; setting->name; setting++)
        if (!(setting->flags & SETTING_COMMAND))
            json_object_set_new(settings, setting->name, setting_json(setting, item));
    return settings;
}

json_t *profile_json(const struct profile *profile)
{
    const struct config_schema *schema = profile->item.schema;
    json_t *commands = json_array();
    json_t *whole = json_pack("{so so so}", "path", evidence_text(profile->item.name), "settings",
                              settings_json(&profile->item), "commands", commands);

    for (const struct setting *setting = schema->settings; setting->name; setting++)
        if (profile_command(profile, setting->name))
            json_array_append_new(commands, json_string(setting->name));
    for (const struct config_schema *kind = schema->sections; kind->name; kind++) {
        json_t *sections = json_object();

        LIST_EACH(struct config_item, item, &profile_sections(profile, kind->name)->all, in_order)
            json_object_set_new(sections, item->name, settings_json(item));
        json_object_set_new(whole, kind->name, sections);
    }
    return whole;
}

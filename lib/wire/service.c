#include "wire/service.h"

#include <ctype.h>

#include "wire/cursor.h"

enum {
    LONGEST_LABEL = 63
};

static bool is_label(struct bytes label)
{
    for (size_t i = 0; i < label.size; i++)
        if (label.data[i] <= ' ' || label.data[i] > '~' || label.data[i] == '.')
            return false;
    return label.size && label.size <= LONGEST_LABEL;
}

bool mh_service_has_labels(struct bytes identifier)
{
    struct reader reader = reader_on(identifier);

    if (identifier.size < 2 || identifier.size > UINT8_MAX)
        return false;
    /* A digit is also the length of a long label. Text that begins with one stays text. */
    if (identifier.data[0] >= '0' && identifier.data[0] <= '9' && text_is_printable(identifier))
        return false;
    while (reader_left(&reader)) {
        uint8_t length = read_u8(&reader);

        if (!length && !reader_left(&reader))
            break; /* the root's empty label, which some senders add */
        if (!is_label(read_bytes(&reader, length)))
            return false;
    }
    return true;
}

struct bytes mh_service_name(struct bytes identifier, struct mh_service_name *storage)
{
    struct reader reader = reader_on(identifier);
    struct writer name = WRITER_ON(storage->data);

    if (!mh_service_has_labels(identifier))
        return identifier;
    for (uint8_t length; (length = read_u8(&reader));) {
        if (name.size)
            write_u8(&name, '.');
        write_bytes(&name, read_bytes(&reader, length));
    }
    return written(&name);
}

struct text mh_service_text(struct bytes identifier)
{
    struct mh_service_name storage;

    return text_escape(mh_service_name(identifier, &storage));
}

bool mh_service_equal(struct bytes a, struct bytes b)
{
    struct mh_service_name a_storage, b_storage;

    a = mh_service_name(a, &a_storage);
    b = mh_service_name(b, &b_storage);
    for (size_t i = 0; a.size == b.size && i < a.size; i++)
        if (tolower(a.data[i]) != tolower(b.data[i]))
            return false;
    return a.size == b.size;
}

bool mh_service_selects(struct bytes identifier, struct bytes name)
{
    return mh_service_has_labels(identifier) ? mh_service_equal(identifier, name)
                                             : bytes_equal(identifier, name);
}

struct bytes mh_service_labels(const char *name, struct mh_service_name *storage)
{
    struct writer labels = WRITER_ON(storage->data);

    do {
        struct bytes label = {(const uint8_t *)name, strcspn(name, ".")};

        if (!is_label(label))
            return (struct bytes){0};
        write_u8(&labels, (uint8_t)label.size);
        write_bytes(&labels, label);
        name += label.size;
    } while (*name++);
    return labels.overflowed ? (struct bytes){0} : written(&labels);
}

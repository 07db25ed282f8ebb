#include "base/tests/check.h"

#include "base/list.h"
#include "base/prefix_table.h"
#include "base/rate.h"
#include "base/small.h"
#include "base/timer.h"

enum {
    ITEMS = 2000
};

static struct item {
    struct table_link in_table;
    struct list_link in_list;
    struct timer timer;
    uint32_t key;
    bool present;
} items[ITEMS];

TEST(table_agrees_with_a_plain_array)
{
    struct random random = random_from_seed(1);
    struct table table = {0};

    for (int step = 0; step < 20 * ITEMS; step++) {
        uint32_t key = (uint32_t)random_below(&random, ITEMS);
        struct item *item = &items[key];

        assert_ptr_equal(TABLE_FIND(&table, &key, sizeof(key), struct item, in_table),
                         item->present ? item : NULL);
        item->key = key;
        item->present = !item->present;
        if (item->present)
            table_insert(&table, &item->in_table, &item->key, sizeof(key));
        else
            table_remove(&table, &item->in_table);
        assert_true(table.round + table.split >= table.count);
    }
    table_free(&table);
}

TEST(list_keeps_order_while_items_are_removed)
{
    struct list list = {0};
    size_t expected = 1;

    for (size_t i = 0; i < 9; i++)
        list_append(&list, &items[i].in_list);
    LIST_EACH(struct item, item, &list, in_list)
        if ((item - items) % 2 == 0)
            list_remove(&list, &item->in_list);
    LIST_EACH(struct item, item, &list, in_list) {
        assert_ptr_equal(item, &items[expected]);
        expected += 2;
    }
    assert_int_equal(expected, 9);
    assert_int_equal(list.count, 4);
}

static struct timers timers;

static void expire(struct timer *timer)
{
    struct item *item = CONTAINER_OF(timer, struct item, timer);

    assert_true(item->present);
    assert_int_equal(timers.now, timer->deadline);
    item->present = false;
}

TEST(timers_fire_once_at_their_deadlines_however_they_were_moved)
{
    struct random random = random_from_seed(2);

    memset(items, 0, sizeof(items));
    for (int step = 0; step < 10 * ITEMS; step++) {
        struct item *item = &items[random_below(&random, ITEMS)];

        item->timer.expired = expire;
        item->present = random_below(&random, 4) > 0;
        if (item->present)
            timer_set(&timers, &item->timer, timers.now + (nanoseconds)random_below(&random, 5000));
        else
            timer_stop(&timers, &item->timer);
        timers_advance(&timers, 1);
    }
    timers_advance(&timers, 5000);
    for (size_t i = 0; i < ITEMS; i++)
        assert_false(items[i].present);
    assert_int_equal(timers_next_deadline(&timers), NEVER);
    timers_free(&timers);
}

TEST(the_longest_prefix_matches)
{
    struct prefix_table table = {0};
    struct prefix_link wide, narrow;
    struct in6_addr inside, beside, outside;
    struct error error;

    prefix_parse("2001:db8::/32", &wide.prefix, &error);
    prefix_parse("2001:db8:0:8::/61", &narrow.prefix, &error);
    address_parse("2001:db8:0:f::1", &inside);
    address_parse("2001:db8:0:10::1", &beside);
    address_parse("3fff::1", &outside);
    prefix_table_insert(&table, &wide);
    prefix_table_insert(&table, &narrow);
    assert_ptr_equal(prefix_table_match(&table, &inside), &narrow);
    assert_ptr_equal(prefix_table_match(&table, &beside), &wide);
    assert_null(prefix_table_match(&table, &outside));
    prefix_table_remove(&table, &narrow);
    assert_ptr_equal(prefix_table_match(&table, &inside), &wide);
    prefix_table_free(&table);
}

TEST(a_rate_limit_allows_its_burst_and_then_its_rate)
{
    struct rate_limit limit = {0};
    int allowed = 0;

    for (nanoseconds now = 0; now <= 10 * SECOND; now += MILLISECOND)
        allowed += rate_allow(&limit, now, SECOND, 5);
    assert_int_equal(allowed, 5 + 10);
}

TEST(neighbouring_seeds_give_different_numbers_in_every_range)
{
    for (uint64_t limit = 2; limit <= 65536; limit *= 2) {
        bool differ = false;

        for (uint64_t seed = 1; seed < 16; seed++) {
            struct random first = random_from_seed(0), other = random_from_seed(seed);

            differ |= random_below(&first, limit) != random_below(&other, limit);
        }
        assert_true(differ);
    }
}

TEST(a_walk_that_pauses_meets_all_that_stay_while_the_table_grows)
{
    struct table table = {0};
    uint32_t added = 0;
    size_t bucket = 0;

    do {
        for (uint32_t until = added ? added + 3 : ITEMS / 4; added < until && added < ITEMS;
             added++) {
            items[added] = (struct item){.key = added};
            table_insert(&table, &items[added].in_table, &items[added].key, sizeof(added));
        }
        for (struct table_link *at = table.buckets[bucket]; at; at = at->next)
            CONTAINER_OF(at, struct item, in_table)->present = true;
    } while (++bucket < table_bucket_count(&table));

    for (size_t i = 0; i < ITEMS / 4; i++)
        assert_true(items[i].present);
    table_free(&table);
}

TEST(a_cursor_passes_over_what_is_removed)
{
    struct list list = {0}, cursors = {0};
    struct list_cursor cursor = {.next = &items[1].in_list};

    for (size_t i = 0; i < 3; i++)
        list_append(&list, &items[i].in_list);
    list_append(&cursors, &cursor.link);
    for (size_t i = 0; i < 3; i++) {
        list_cursors_pass(&cursors, &items[i].in_list);
        list_remove(&list, &items[i].in_list);
        assert_ptr_equal(cursor.next, i < 2 ? &items[i + 1].in_list : NULL);
    }
}

TEST(small_blocks_come_zeroed_and_never_overlap)
{
    static struct bytes blocks[ITEMS];
    struct random random = random_from_seed(2);

    for (int step = 0; step < 21 * ITEMS; step++) {
        size_t index = step < 20 * ITEMS ? random_below(&random, ITEMS) : (size_t)step % ITEMS;
        struct bytes *block = &blocks[index];

        for (size_t i = 0; i < block->size; i++)
            assert_int_equal(block->data[i], index % 255 + 1);
        if (block->data)
            small_free((void *)block->data, block->size);
        if (step >= 20 * ITEMS)
            continue;
        block->size = random_below(&random, 500);
        block->data = small_new(block->size);
        assert_true(bytes_all_zero(*block));
        memset((void *)block->data, (int)(index % 255 + 1), block->size);
    }
    assert_int_equal(small_count(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(table_agrees_with_a_plain_array),
        cmocka_unit_test(list_keeps_order_while_items_are_removed),
        cmocka_unit_test(timers_fire_once_at_their_deadlines_however_they_were_moved),
        cmocka_unit_test(a_walk_that_pauses_meets_all_that_stay_while_the_table_grows),
        cmocka_unit_test(a_cursor_passes_over_what_is_removed),
        cmocka_unit_test(small_blocks_come_zeroed_and_never_overlap),
        cmocka_unit_test(the_longest_prefix_matches),
        cmocka_unit_test(neighbouring_seeds_give_different_numbers_in_every_range),
        cmocka_unit_test(a_rate_limit_allows_its_burst_and_then_its_rate),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

#!/usr/bin/python3
"""The rows of run_pairs.py hold every pair, and its judge of streams finds each kind of fault."""

import sys
import traceback
from itertools import combinations, product
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.append(str(Path(__file__).resolve().parents[1]))

from covering import cover  # noqa: E402
from features import FACTORS, REFUSED  # noqa: E402
from streams import Excuse, Stream  # noqa: E402


def assert_covered(rows, refused):
    def is_refused(row):
        return any(all(row[factor] == value for factor, value in pair.items()) for pair in refused)

    for row in rows:
        assert all(row[factor] in values for factor, values in FACTORS.items()), row
    for one, other in combinations(FACTORS, 2):
        for values in product(FACTORS[one], FACTORS[other]):
            pair = dict(zip((one, other), values))
            assert any((row[one], row[other]) == values and is_refused(row) == (pair in refused)
                       for row in rows), f"no row has {pair}"


def test_the_rows_of_any_seed_hold_every_pair():
    refused = [pair for pair, _ in REFUSED]
    for seed in (1, 2, 3):
        rows = cover(FACTORS, refused, seed)
        assert_covered(rows, refused)
        assert len(rows) <= 44 + len(refused), len(rows)


def test_the_other_pairs_of_a_refused_row_are_in_rows_that_run():
    refused = [{"dialect": "draft", "family": "ipv4"}, {"mode": "plain", "tunnel": "ipv4/udp"}]
    assert_covered(cover(FACTORS, refused, 1), refused)


def test_the_seed_alone_decides_the_rows():
    assert cover(FACTORS, [], 7) == cover(FACTORS, [], 7) != cover(FACTORS, [], 8)


def stream(uplink, arrived, seen):
    return Stream("test", uplink, "a", 6, arrived, seen)


def test_a_loss_counts_unless_it_is_excused():
    lossy = stream(True, [0, 4], {0: "a", 2: "a", 3: "b", 4: "a"})
    assert lossy.lost(6) == [1, 2, 3, 5]
    lossy.excuses = [Excuse(range(1, 4))]
    assert lossy.lost(6) == [5]
    lossy.excuses = [Excuse(range(1, 4), but_on=frozenset("a"))]
    assert lossy.lost(6) == [2, 5]


def test_a_second_copy_is_a_duplicate():
    assert stream(False, [0, 1, 2, 1], {}).duplicated() == [1]


def test_order_is_owed_on_each_radio_and_in_the_uplink_as_the_mags_saw_it():
    assert stream(False, [0, 2, 1], {0: "a", 2: "a", 1: "a"}).reordered() == [1]
    assert stream(False, [0, 2, 1], {0: "a", 2: "b", 1: "a"}).reordered() == []
    assert stream(True, [0, 2, 1], {0: "a", 2: "a", 1: "a"}).reordered() == []
    assert stream(True, [0, 1, 2], {0: "a", 2: "a", 1: "a"}).reordered() == [2]


def test_a_packet_on_another_radio_has_strayed_and_is_no_delivery():
    moved = stream(False, [0, 1, 2], {0: "a", 1: "b", 2: "a"})
    assert moved.strayed(range(3)) == [1]
    assert moved.first_delivered(1) == 2
    assert moved.first_delivered(3) is None


def main():
    tests = [test for name, test in globals().items() if name.startswith("test_")]
    failed = False
    print(f"1..{len(tests)}")
    for number, test in enumerate(tests, 1):
        title = f"{number} {test.__name__.removeprefix('test_').replace('_', ' ')}"
        try:
            test()
            print(f"ok {title}")
        except AssertionError:
            failed = True
            print(f"not ok {title}", *traceback.format_exc().splitlines(), sep="\n# ")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

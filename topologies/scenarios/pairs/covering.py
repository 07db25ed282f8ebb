"""Chooses a few combinations of values that together hold every pair of values."""

import random
from collections.abc import Mapping, Sequence
from itertools import combinations, product

Factors = Mapping[str, Sequence[str]]
Row = dict[str, str]
Pair = frozenset[tuple[str, str]]

# For each row, the best of this many candidates is taken.
CANDIDATES = 20


def pairs_of(row: Row) -> set[Pair]:
    return {frozenset(pair) for pair in combinations(row.items(), 2)}


def contains(row: Row, part: Row) -> bool:
    return part.items() <= row.items()


def all_pairs(factors: Factors) -> list[Row]:
    return [{one: first, other: second} for one, other in combinations(factors, 2)
            for first, second in product(factors[one], factors[other])]


def complete(start: Row, factors: Factors, missing: set[Pair], avoided: Sequence[Row],
             chance: random.Random) -> Row:
    """Gives each further factor the value that adds the most missing pairs."""
    row = dict(start)
    for factor in chance.sample(list(factors), len(factors)):
        if factor in row:
            continue
        values = [value for value in chance.sample(factors[factor], len(factors[factor]))
                  if not any(contains({**row, factor: value}, part) for part in avoided)]
        row[factor] = max(values, key=lambda value: sum(
            frozenset((chosen, (factor, value))) in missing for chosen in row.items()))
    return {factor: row[factor] for factor in factors}


def cover(factors: Factors, refused: Sequence[Row], seed: int) -> list[Row]:
    """Rows that hold every pair that is not `refused`, and then a row for each pair that is.

    A row with a refused pair never runs, so it does not count for any other pair.
    """
    chance = random.Random(seed)
    # The pairs of the two largest factors decide the number of rows, so they are placed first.
    wanted = sorted((pair for pair in all_pairs(factors) if pair not in refused),
                    key=lambda pair: (-len(list(product(*map(factors.__getitem__, pair)))),
                                      chance.random()))
    missing = {frozenset(pair.items()) for pair in wanted}
    rows = []
    for pair in wanted:
        if frozenset(pair.items()) in missing:
            rows.append(max((complete(pair, factors, missing, refused, chance)
                             for _ in range(CANDIDATES)),
                            key=lambda row: len(pairs_of(row) & missing)))
            missing -= pairs_of(rows[-1])
    return rows + [complete(pair, factors, set(), [other for other in refused if other != pair],
                            chance) for pair in refused]

"""A user's path of weekly rates: one column of them, or week numbers beside them."""

import numpy as np

from sirest.arrays import Floats
from sirest.data.grid import read_grid
from sirest.data.numbers import is_number, parse_numbers
from sirest.data.source import Reading, Source


def read_rates(file: str) -> Floats:
    reading = Reading(file, Source(file=file))
    grid = read_grid(reading)
    first = next((i for i, row in enumerate(grid.rows) if is_number(row[0])), len(grid.rows))
    rows, numbers = grid.rows[first:], grid.numbers[first:]
    widths = {len(row) for row in grid.rows[max(first - 1, 0) :]}
    if not rows or widths not in ({1}, {2}):
        raise reading.error("expected one column of rates, or two columns: week and rate.")
    *weeks, rates = (
        parse_numbers(column, numbers, (), grid.delimiter, False, reading)
        for column in zip(*rows, strict=True)
    )
    wrong = np.isnan(rates) | (weeks[0] != np.arange(len(rates)) if weeks else False)
    if wrong.any():
        raise reading.error("every week from 0 on needs a rate, in order.", numbers[wrong.argmax()])
    return rates

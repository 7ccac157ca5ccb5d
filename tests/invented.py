"""Invented market history, and files that hold it."""

import io

import numpy as np
import openpyxl
import pandas as pd

import pricegrid as pg

PEAK = {"peak": pg.Calendar(days="mon-fri", hours="07:00-23:00"), "offpeak": None}


def history(start="2023-01-01", end="2023-12-31 23:00", zone="Europe/Berlin", seed=0):
    hours = pd.date_range(start, end, freq="h", tz=zone)
    rng = np.random.default_rng(seed)
    weather = rng.normal(size=len(hours) // 24 + 1).repeat(24)[: len(hours)]
    shape = np.sin((hours.hour.to_numpy() - 7) * np.pi / 12)
    spot = 50 + 15 * shape + 20 * weather + rng.normal(0, 8, len(hours))
    load = 100 + 20 * shape + 8 * weather + rng.normal(0, 3, len(hours))
    return pd.Series(spot, hours).round(2), pd.Series(load, hours).round(1)


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def write_market_files(folder):
    """A year of prices and loads, as prices.csv and load.csv."""
    for series, name, column in zip(history(), ("prices", "load"), ("price", "load (MW)"), strict=True):
        series.rename(column).rename_axis("time").to_csv(folder / f"{name}.csv")

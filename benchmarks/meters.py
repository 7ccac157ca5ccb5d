"""Read a year of half hours for 1,000 meters, in each shape of file. Writes the table in docs/meters.md.

python benchmarks/meters.py [SHAPE ...]
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import harness
import pricegrid as pg

METERS, DAYS = 1_000, 365
NAMES = [str(1_700_000_000_000 + k) for k in range(METERS)]
STAMPS = pd.date_range("2023-01-01", periods=48 * DAYS, freq="30min", tz="Europe/London")
DATES = pd.date_range("2023-01-01", periods=DAYS).strftime("%Y%m%d")
UNQUOTED = pyarrow.csv.WriteOptions(quoting_style="none")


def readings() -> np.ndarray:
    """(meters, half hours): kWh, to the watt hour."""
    return np.random.default_rng(0).gamma(2, 0.2, (METERS, 48 * DAYS)).round(3)


def days_of(values: np.ndarray) -> list[str]:
    return [
        f"{date},{','.join(map(str, day))}" for date, day in zip(DATES, values.reshape(-1, 48).tolist(), strict=True)
    ]


def nem12(path: Path) -> None:
    with path.open("w") as file:
        print("100,NEM12,202401010000,MDP,RETAILER", file=file)
        for k, values in enumerate(readings()):
            print(f"200,{4_100_000_000 + k},E1,E1,E1,N1,1,kWh,30,", file=file)
            file.writelines(f"300,{day},A,,,20240101000000,\n" for day in days_of(values))
        print("900", file=file)


def row_a_day(path: Path) -> None:
    with path.open("w") as file:
        print("MPAN,Date (UTC)", *(f"kWh {k + 1}" for k in range(48)), sep=",", file=file)
        for name, values in zip(NAMES, readings(), strict=True):
            file.writelines(f"{name},{day}\n" for day in days_of(values))


def column_a_meter(path: Path) -> None:
    columns = {f"{name} (kWh)": values for name, values in zip(NAMES, readings(), strict=True)}
    pyarrow.csv.write_csv(pa.table({"Start": STAMPS.strftime("%Y-%m-%d %H:%M"), **columns}), path, UNQUOTED)


def long_table() -> pa.Table:
    meter, stamp = np.divmod(np.arange(METERS * len(STAMPS)), len(STAMPS))
    starts = pa.array(STAMPS.strftime("%Y-%m-%d %H:%M").tolist())
    return pa.table({"MPAN": pa.array(NAMES).take(meter), "Start": starts.take(stamp), "kWh": readings().ravel()})


def file_a_meter(path: Path) -> None:
    path.mkdir()
    starts = pa.array(STAMPS.strftime("%Y-%m-%d %H:%M").tolist())
    for name, values in zip(NAMES, readings(), strict=True):
        pyarrow.csv.write_csv(pa.table({"Start": starts, "kWh": values}), path / f"{name}.csv", UNQUOTED)


SHAPES: dict[str, Callable[[Path], None]] = {
    "NEM12": nem12,
    "CSV, a row a day": row_a_day,
    "CSV, a column a meter": column_a_meter,
    "CSV, a row a reading": lambda path: pyarrow.csv.write_csv(long_table(), path, UNQUOTED),
    "Parquet, a row a reading": lambda path: pyarrow.parquet.write_table(long_table(), path),
    "CSV, a file a meter": file_a_meter,
}


def write(shape: str, path: Path) -> float:
    """Return the MWh written."""
    SHAPES[shape](path)
    return readings().sum() / 1000


def read(files: list[Path]) -> tuple[float, float, float]:
    """CPU seconds, the process's peak gigabytes, and the MWh read."""
    read_load, started = pg.read_load, process_time()
    total = read_load(files, timezone="Europe/London", meters="sum")
    return process_time() - started, harness.peak_gigabytes(), total.sum(skipna=False)


def main() -> None:
    rows = [["Shape", "MB", "CPU seconds", "Peak GB"]]
    for shape in sys.argv[1:] or SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            written = harness.alone(write, shape, path := Path(folder, "meters"))
            files = sorted(path.iterdir()) if path.is_dir() else [path]
            seconds, gigabytes, energy = harness.alone(read, files)
            np.testing.assert_allclose(energy, written, rtol=1e-9)
            megabytes = sum(file.stat().st_size for file in files) / 1e6
        rows.append([shape, f"{megabytes:.0f}", f"{seconds:.1f}", f"{gigabytes:.2f}"])
        print(*rows[-1], sep=" | ", flush=True)
    if not sys.argv[1:]:
        harness.publish("meters", f"{harness.markdown(rows)}\n\n{harness.machine('pandas', 'pyarrow')}", "meters.md")


if __name__ == "__main__":
    main()

"""Run each measurement alone in a fresh process, and write tables into the docs."""

import multiprocessing
import platform
import re
import resource
from collections.abc import Callable
from importlib import metadata
from os import cpu_count
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
MEMORY = 12 * 2**30  # of address space, for each process


def alone(work: Callable[..., Any], *arguments: Any, timeout: float = 900) -> Any:
    """The result of ``work``, or None if it had to be stopped."""
    with multiprocessing.get_context("spawn").Pool(1, resource.setrlimit, (resource.RLIMIT_AS, (MEMORY,) * 2)) as pool:
        try:
            return pool.apply_async(work, arguments).get(timeout)
        except multiprocessing.TimeoutError:
            return None


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median seconds, and the last result."""
    times = []
    for _ in range(repeats):
        started = perf_counter()
        result = work()
        times.append(perf_counter() - started)
    return median(times), result


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if platform.system() == "Darwin" else 1e6)


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in packages)
    processor = name[1].strip() if name else platform.machine()
    return f"{processor}, {cpu_count()} cores; Python {platform.python_version()}, {versions}."


def markdown(rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])


def publish(name: str, text: str, page: str = "benchmarks.md") -> None:
    """Replace what stands between the page's two markers of this name."""
    print(text, flush=True)
    path = ROOT / "docs" / page
    before, _, after = path.read_text(encoding="utf-8").split(marker := f"<!-- {name} -->")
    path.write_text(f"{before}{marker}\n{text}\n{marker}{after}", encoding="utf-8")

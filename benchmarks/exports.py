"""The time and memory to read a tensile test of a million rows, against one of a tenth of them."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from threading import Event, Thread

import numpy as np
import psutil

from mkslib import Swift
from mkslib.io.flow_curves import load_test

LAW, YOUNG = Swift(900, 0.008, 0.16), 200e3


def write_export(path: Path, rows: int) -> None:
    """A drawn, noisy test with semicolons and decimal commas, as Zwick's testXpert lays it out."""
    rng, elastic = np.random.default_rng(0), rows // 10
    plastic = np.r_[np.zeros(elastic), np.linspace(0, 0.2, rows - elastic)]
    stress = LAW(plastic) * np.minimum(np.arange(rows) / elastic, 1)
    stretch = np.exp(plastic + stress / YOUNG)
    force, travel = rng.normal(15 * stress / stretch, 2), rng.normal(50 * (stretch - 1), 1e-4)
    columns = 1e-3 * np.arange(rows), force, 1.4 * travel + force / 3e4, travel
    with path.open("w", encoding="cp1252") as file:
        file.write("Querschnitt;15;mm²\nMesslänge;50;mm\n")
        file.write("Prüfzeit;Standardkraft;Traversenweg;Standardweg\ns;N;mm;mm\n")
        for row in np.column_stack(columns).tolist():
            file.write("{:.3f};{:.7g};{:.7g};{:.7g}\n".format(*row).replace(".", ","))


def cost(path: Path) -> tuple[float, float]:
    """CPU seconds, and the most MB that the process holds beyond what it began with."""
    process, done = psutil.Process(), Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    Thread(target=watch, daemon=True).start()
    start = time.thread_time()
    test = load_test(path)
    seconds = time.thread_time() - start
    done.set()
    assert abs(test.young / YOUNG - 1) < 0.005
    assert abs(test.proof_stress / (LAW(0.002) / 1.004) - 1) < 0.005
    return seconds, (max(sizes) - sizes[0]) / 2**20


def measure() -> dict[str, float]:
    costs = []
    for rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            write_export(path := Path(folder, "test.TRA"), rows)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                costs.append(fresh.submit(cost, path).result())
    (few_seconds, few_mb), (seconds, mb) = costs
    return {
        "CPU seconds for 1,000,000 rows": seconds,
        "time per row over that at 100,000 (linear: 1)": seconds / few_seconds / 10,
        "MB for 1,000,000 rows": mb,
        "memory per row over that at 100,000 (linear: 1)": mb / few_mb / 10,
    }

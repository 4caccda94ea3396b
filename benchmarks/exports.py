"""The time and memory to read a tensile test of a million rows, against one of a tenth of them.

`python -m benchmarks.exports` redraws the sample exports in data/samples.
"""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from threading import Event, Thread

import numpy as np
import psutil

from mkslib import Swift, paths
from mkslib.io.measurements.flow_curves import load_test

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


def pulled(law: Swift, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Engineering strain and stress with a little noise, to Considère's point and into a neck."""
    plastic = np.r_[np.zeros(40), (law.n - law.e0) * np.linspace(0, 1, 240) ** 1.5]
    stress = law(plastic) * np.minimum(np.arange(plastic.size) / 40, 1)
    stretch, neck = np.exp(plastic + stress / 205e3), np.linspace(0, 1, 31)[1:]
    strain = np.r_[stretch, stretch[-1] + 0.05 * neck] - 1
    stress = np.r_[stress / stretch, stress[-1] / stretch[-1] * (1 - 0.2 * neck**2)]
    rng = np.random.default_rng(seed)
    return rng.normal(strain, 2e-6), rng.normal(stress, 0.15)


def draw_samples(folder: Path) -> None:
    """A test of ferrite as testXpert saves it, and one of martensite as Bluehill does."""
    credit = "Drawn by benchmarks/exports.py in mkslib. It is not a measurement."
    strain, stress = pulled(Swift(620, 0.01, 0.24), 0)
    strain += 0.002 * np.sqrt(np.clip(stress / 30, 0, 1))  # The grips settle.
    fall = 0.8 * stress[110] * np.sin(np.linspace(0.1, np.pi - 0.1, 20))  # An unloading loop.
    strain = np.insert(strain, 111, strain[110] - fall / 205e3)
    force = 30 * np.insert(stress, 111, stress[110] - fall)
    rows = zip(force, 412 + 120 * strain + force / 3e4, 80 * strain, strict=True)
    lines = ['"Probendicke";1,5;"mm"', '"Probenbreite";20;"mm"', '"Messlänge Standardweg";80;"mm"']
    lines += ['"Standardkraft";"Traversenweg absolut";"Standardweg"', '"N";"mm";"mm"']
    lines += ["{:.1f};{:.4f};{:.5f}".format(*row).replace(".", ",") for row in rows]
    text = "\n".join([f'"Bemerkung";"{credit}"', *lines, ""])
    (folder / "drawn_ferrite.TRA").write_bytes(text.encode("cp1252"))

    strain, stress = pulled(Swift(1700, 0.004, 0.12), 1)
    load = stress * np.pi * 0.125**2 / 6.894757e-3  # In lbf, on a bar of a quarter inch.
    gauged = np.minimum(strain, 0.04)  # The extensometer is taken off.
    rows = zip(1.25 * strain + load / 2e5, load, 100 * gauged, strict=True)
    lines = [f"Note,{credit}", 'Diameter,"0.25000",in', "", "Extension,Load,Strain 1"]
    lines += ["(in),(lbf),(%)", *('"{:.6f}","{:.1f}","{:.4f}"'.format(*row) for row in rows), ""]
    (folder / "drawn_martensite.csv").write_bytes("\n".join(lines).encode())


if __name__ == "__main__":
    draw_samples(paths.ROOT / "data" / "samples")

"""Rebuild the shipped physics model and data/physics. A run that is stopped resumes."""

import argparse
import json

from threadpoolctl import threadpool_limits

from mkslib import paths
from mkslib._storage import atomic_path
from mkslib.surrogate.registry import SHIPPED
from mkslib.training.composites import complete_composites
from mkslib.training.correcting import EFFORT, fit_correction, training_samples
from mkslib.training.ensembles import FOLDER, PLANS, complete
from mkslib.training.fitting import Effort, fit_model
from mkslib.training.limits import complete_limits
from mkslib.training.trials import run_trials


def main() -> None:
    parser = argparse.ArgumentParser("python -m mkslib.training", description=__doc__)
    parser.add_argument("--store", default=paths.ROOT / "runs" / "training", metavar="FOLDER")
    parser.add_argument("--workers", type=int, metavar="N", help="local cores (default: all)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    running = vars(parser.parse_args())
    if not paths.IS_CHECKOUT:
        parser.error("this rewrites a checkout; to adapt an installed model, use recalibrate")
    fit, tune, calibrate, test = (complete(FOLDER, name, **running) for name in PLANS)
    limits, composites = complete_limits(FOLDER, **running), complete_composites(FOLDER, **running)
    # The matrices are too small to gain from threads.
    with threadpool_limits(1):
        print("Fitting the model", flush=True)
        correction = fit_correction(training_samples(limits, composites), EFFORT)
        fit_model(fit, tune, calibrate, Effort(), correction).save(SHIPPED / "physics.npz")
        print("Running the trials of notebook 09", flush=True)
        trials = run_trials(fit, test, Effort(members=2, steps=6000), progress=True)
    with atomic_path(FOLDER / "trials.json") as scratch:
        scratch.write_text(json.dumps(trials, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()

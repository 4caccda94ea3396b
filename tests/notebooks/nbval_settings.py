"""A plugin for the runs of nbval: which outputs are results, and how near their numbers must be."""

import re

from nbval.plugin import IPyNbCell

from mkslib.notebook.study.runs import lasting_outputs

_compare = IPyNbCell.compare_outputs
# The numbers that nbval_sanitize.cfg blanks.
_NUMBER = re.compile(r"[-+]?(?:\d+\.(\d+)|\d{3,})(?:e([-+]?\d+))?(?! points)")


def drifted(fresh, committed):
    """The numbers of two texts that differ by over 1% and two units of their last digit."""
    found = []
    for new, old in zip(_NUMBER.finditer(fresh), _NUMBER.finditer(committed), strict=False):
        last_digit = 10.0 ** (int(old[2] or 0) - len(old[1] or ""))
        rounding = max(abs(float(new[0])), abs(float(old[0]))) < 1e-5
        if abs(float(new[0]) - float(old[0])) > 0.01 * abs(float(old[0])) + 2.01 * last_digit:
            found += [] if rounding else [f"{new[0]} for {old[0]}"]
    return found


def _text(outputs):
    return "".join(
        each.get("text") or each.get("data", {}).get("text/plain", "") for each in outputs
    )


def _compare_as_committed(cell, fresh, committed, *options):
    kept = [output for output in lasting_outputs(fresh) if output.get("name") != "stderr"]
    if not _compare(cell, kept, committed, *options):
        return False
    if numbers := drifted(_text(kept), _text(committed)):
        cell.comparison_traceback.append(f"Numbers have drifted: {', '.join(numbers)}")
    return not numbers


IPyNbCell.compare_outputs = _compare_as_committed

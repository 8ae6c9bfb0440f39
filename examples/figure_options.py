"""The options that the paper_*.py examples share."""

import argparse
import os
from pathlib import Path


def figure_options(description):
    """Returns the output folder, and a function that gives ``compare`` its shots, workers and results file."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("out"), help="folder for figures and results (default: out)")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of shots")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    def sampling(shots):
        shots = max(2, round(shots * arguments.scale))
        return {"shots": shots, "workers": arguments.workers, "out": arguments.out / "paper.csv", "progress": True}

    return arguments.out, sampling

"""What the studies in results/ took. A rerun overwrites those times, so the docs quote this copy."""

import json
from pathlib import Path

import pandas as pd


def measure() -> pd.DataFrame:
    frames = []
    for path in sorted(Path("results").glob("*/run.json")):
        run = json.loads(path.read_text())
        if run.get("replications_reused") == 0:
            times = pd.read_csv(path.with_name("times.csv")).groupby("method", sort=False)
            frame = times.agg(seconds=("seconds", "mean"), spent=("spent", "sum")).reset_index()
            wall = run["seconds_before"] + run["seconds_replicating"]
            frames.append(frame.assign(study=run["study"], wall=wall, n_jobs=run["n_jobs"]))
    return pd.concat(frames) if frames else pd.DataFrame(columns=["method"])

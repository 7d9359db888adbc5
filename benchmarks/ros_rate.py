"""The survey as ROS nodes at a rate, with a core kept busy, beside the same seeds unpaced."""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import common
import numpy as np

import proxnav


def fly(rate: float, seed: int, duration_s: float) -> list[float]:
    os.environ["ROS_DOMAIN_ID"] = str(seed % 100)
    options = {"seed": seed, "overrides": {"duration_s": duration_s}}
    paced = proxnav.launch("asteroid_survey", rate=rate, **options)
    errors = [
        run.metrics["errors"]["position_m"]["rms"]
        for run in (paced, proxnav.run("asteroid_survey", **options))
    ]
    health, repeats = paced.metrics["health"], int((np.diff(paced.estimate.stamps) <= 0).sum())
    counted = sum(sum(counts.values()) for counts in paced.metrics["counts"].values())
    kept = duration_s / paced.metrics["wall_s"]
    return [rate, seed, kept, health["alarms"], repeats, counted, errors[0] / errors[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rate", type=float)
    parser.add_argument("--duration-s", type=float, default=43_200)
    parser.add_argument("--together", type=int, default=1, help="stacks that run at once")
    options = parser.parse_args()
    with (
        subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy,
        ProcessPoolExecutor(options.together) as pool,
    ):
        try:
            flights = [
                pool.submit(fly, options.rate, seed, options.duration_s) for seed in range(101, 106)
            ]
            rows = [flight.result() for flight in flights]
        finally:
            busy.kill()
    titles = [
        "Rate",
        "Seed",
        "Rate with start-up",
        "Alarms",
        "Repeated stamps",
        "Counted",
        "Error ÷ unpaced",
    ]
    common.print_table(titles, rows)


if __name__ == "__main__":
    main()

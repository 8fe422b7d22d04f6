"""How often seeded, random slews under the moving sky are planned: python benchmarks/random_skies.py [COUNT [FIRST]]"""

import collections
import datetime
import sys
import time

import numpy as np
from scipy.spatial.transform import Rotation

import attitude_ps

VEHICLES = ("xte_150", "imager_keep_out", "imager_real_sky", "four_cmg_roll")


def draw(seed):
    """A scenario whose ends can be held: one that is refused on reading is drawn again."""
    rng = np.random.default_rng(seed)
    name = VEHICLES[seed % len(VEHICLES)]
    vehicle = attitude_ps.load_scenario(attitude_ps.example_path(name))
    while True:
        eccentricity, boresight = rng.choice([0.0, 0.05, 0.7]), rng.normal(size=3)
        angles = dict(zip(("raan_deg", "arg_perigee_deg", "true_anomaly_deg"), rng.uniform(0, 360, 3), strict=True))
        size = {"semi_major_axis_km": rng.uniform(6800, 7300) / (1 - eccentricity), "eccentricity": eccentricity}
        halves = {"sun": rng.uniform(20, 50), "moon": rng.uniform(5, 20), "earth": rng.uniform(5, 25)}
        changes = {
            "epoch": datetime.datetime(2030, 1, 1) + datetime.timedelta(rng.uniform(0, 365)),
            "orbit": size | angles | {"inclination_deg": rng.uniform(0, 110)},
            "keep_out": [{"boresight": boresight, "body": body, "half_angle_deg": h} for body, h in halves.items()],
        }
        for table in ("start", "end"):
            changes[table] = {"quaternion_xyzw": Rotation.random(None, rng).as_quat()}
            changes[table] |= {"track": "nadir"} if rng.random() < 0.5 else {}
        try:
            return name, vehicle.changed(changes)
        except attitude_ps.InputError:
            continue


if __name__ == "__main__":
    count, first = ([int(each) for each in sys.argv[1:]] + [24, 0][len(sys.argv) - 1 :])[:2]
    outcomes = collections.Counter()
    for seed in range(first, first + count):
        (name, scenario), started = draw(seed), time.process_time()
        try:
            result = f"verified, {attitude_ps.plan(scenario, baselines=False).duration_s:.1f} s"
        except attitude_ps.PlanningError as error:
            result = f"failed, {error}"
        outcomes[result.split(",")[0]] += 1
        guess = f"{scenario.outlook.arrival_s:.0f} s" + " of waiting" * bool(scenario.wait_s)
        print(f"{seed:3} {name:16} {time.process_time() - started:5.1f} s CPU  guess {guess}: {result}", flush=True)
    print(dict(outcomes))

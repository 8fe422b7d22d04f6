"""How the cost of a tour grows with its targets: python benchmarks/tours.py VEHICLE COUNT ...

VEHICLE is a shipped scenario, such as trace_100 or xte_150. The targets are random attitudes, up to 40° in yaw, pitch
and roll, with 30 s of dwell. The CPU time includes the workers, and the writing of every file.
"""

import os
import sys
import tempfile

import numpy as np

import attitude_ps as aps


def random_tour(vehicle, count):
    tables = aps.load_scenario(aps.example_path(vehicle)).to_dict()
    angles = np.random.default_rng(count).uniform(-40, 40, (count, 3))
    own = {
        "tour": {"order": "best", "return_to_start": True, "dwell_s": 30},
        "targets": [{"yaw_pitch_roll_deg": row} for row in angles.tolist()],
    }
    return aps.Tour.from_dict({key: value for key, value in tables.items() if key != "end"} | own)


if __name__ == "__main__":
    for count in map(int, sys.argv[2:] or [7, 30]):
        before = os.times()
        tour = aps.plan_tour(random_tour(sys.argv[1] if sys.argv[1:] else "trace_100", count))
        with tempfile.TemporaryDirectory() as folder:
            aps.write_tour(tour, folder)
        spent = np.subtract(os.times(), before)
        cpu_s, search = spent[:4].sum(), tour.summary["search"]
        leg_s = np.mean([leg.plan.planning_cpu_s for leg in tour.legs])
        print(
            f"{count} targets: {tour.duration_s:.1f} s of tour in {cpu_s:.0f} s of CPU ({spent[:2].sum():.0f} s in the "
            f"main process) and {spent[4]:.0f} s elapsed; the CPU of {cpu_s / leg_s:.0f} plans with baselines. "
            f"{search['legs_solved']} of {search['legs_possible']} legs solved, {search['legs_failed']} failed, "
            f"{search['legs_under_their_bound']} under their bound. Gap {search['gap_percent']:.2f}%, assured "
            f"{search['assured_gap_percent']:.1f}%, stopped by {search['stopped_by']}.",
            flush=True,
        )

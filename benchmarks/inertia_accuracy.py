"""How well simulated flights with the inertia 5% off give it back: python benchmarks/inertia_accuracy.py"""

import numpy as np

import attitude_ps as aps

FLIGHTS = 20

for name in ("trace_100", "imager_keep_out", "four_cmg_roll"):
    plan, errors, scores = aps.plan(aps.load_scenario(aps.example_path(name))), [], []
    for seed in range(FLIGHTS):
        flight = aps.simulate(plan, seed=seed, inertia_error_percent=5)
        estimate, truth = aps.estimate_inertia(plan.scenario, flight.history), np.array(flight.truth["inertia_kg_m2"])
        errors.append((estimate.inertia_kg_m2 - truth) / np.sqrt(np.outer(np.diag(truth), np.diag(truth))))
        scores.append((estimate.inertia_kg_m2 - truth) / estimate.sigma_kg_m2)
    print(f"{name}: worst element {np.abs(errors).max():.2%}, RMS error {np.sqrt(np.mean(np.square(scores))):.2f} σ")

"""The agilitoid in 10,000 directions, against one linear program for each: python benchmarks/agilitoid.py"""

import time

import numpy as np
from scipy.optimize import linprog

import attitude_ps as aps

DIRECTIONS = 10_000
rng = np.random.default_rng(0)
axes = rng.normal(size=(DIRECTIONS, 3))
axes /= np.linalg.norm(axes, axis=1, keepdims=True)


def cpu_s(work):
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def linear_program(wheels, axis):
    bounds = [(-most, most) for most in wheels.momenta_nms] + [(0, None)]
    return -linprog([0] * wheels.count + [-1], A_eq=np.c_[wheels.matrix, -axis], b_eq=[0] * 3, bounds=bounds).fun


trace = aps.load_scenario(aps.example_path("trace_100"))
programs_s, expected = cpu_s(lambda: [linear_program(trace.wheels, axis) for axis in axes[:500]])
programs_s *= DIRECTIONS / 500
print(f"linear programs, scaled from 500: {programs_s:.1f} s")
print(f"largest relative difference: {np.abs(aps.agilitoid(trace).momentum_nms(axes[:500]) / expected - 1).max():.1e}")
for name in ("trace_100", "four_cmg_roll", "six_cmg_roll"):
    shape = aps.agilitoid(aps.load_scenario(aps.example_path(name)))
    took_s, _ = cpu_s(lambda shape=shape: shape.agility_deg_s(axes))
    print(f"{name}: {took_s:.4f} s, 1/{programs_s / took_s:.0f} of the linear programs")

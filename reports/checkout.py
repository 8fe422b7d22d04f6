"""Plans shipped scenarios and writes their checkout reports: python reports/checkout.py [NAME ...] [--out FOLDER]"""

import argparse
from pathlib import Path

import attitude_ps as aps

ONE_OF_EACH_KIND = ["xte_150", "imager_keep_out", "four_cmg_roll", "iss_zpm_90"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", default=ONE_OF_EACH_KIND, help="as `attitude-ps example` lists them")
parser.add_argument("--out", type=Path, default=Path("out/reports"))
arguments = parser.parse_args()

for name in arguments.names:
    plan = aps.plan(aps.load_scenario(aps.example_path(name)))
    aps.write_plan(plan, arguments.out / name)
    print(f"{plan}\n  {arguments.out / name / 'report.html'}\n")

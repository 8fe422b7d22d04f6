"""How many slews of simulated flights `find_slews` lists once, with the right angle.

python -m benchmarks.slew_finding [FIRST_SEED COUNT]
"""

import sys
from collections import Counter

from tests.telemetry.simulated_flights import flight, score


def main(first: int = 50_000, count: int = 1000) -> None:
    marks: dict[str, Counter[str]] = {"all": Counter()}
    for seed in range(first, first + count):
        flown = flight(seed)
        scored = score(flown)
        for feature in ("all", f"noise of {flown.sigma_deg:g} deg", *flown.features):
            marks.setdefault(feature, Counter()).update(scored)
    for feature, counted in sorted(marks.items()):
        slews = counted.total() - counted["extra"]
        faults = ", ".join(f"{n} {mark}" for mark, n in counted.most_common() if mark != "right")
        print(f"{feature:>20} {slews:6} slews {counted['right'] / slews:7.2%} right   {faults}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""What rounding does to a verified table, and the report of the first that fails: python reports/edited_table.py"""

import attitude_ps as aps

FOLDER = "out/reports/edited_table"

plan = aps.plan(aps.load_scenario(aps.example_path("xte_150")))
for decimals in (8, 6, 4, 2, 1):
    checkout = aps.check(plan.scenario, plan.commands.round(decimals))
    print(f"{decimals} decimals: {'; '.join(checkout.failures) or 'verified'}")
    if not checkout.verified:
        aps.write_check(checkout, FOLDER)
        print(f"{FOLDER}/report.html")
        break

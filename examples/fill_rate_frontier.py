"""What does each point of fill rate cost? Builds a problem in Python, sweeps it, and writes frontier.png."""

import sa_opt

problem = sa_opt.Problem(
    model=sa_opt.Inventory(demand="gamma(mean=70, cv=0.35)", lead_time=2, order_up_to="level"),
    parameters={"level": sa_opt.Parameter(100, 600)},
    minimize="on_hand",
    subject_to=["fill_rate >= target"],
    constants={"target": 0.95},
)

targets = [0.85, 0.9, 0.95, 0.98, 0.99]
results = sa_opt.sweep(problem, "target", targets, tolerance=0.01)
for target, result in zip(targets, results, strict=True):
    print(f"{target:.0%}: order up to {result.x['level']:.0f}, and hold {result.objective} ({result.status})")

sa_opt.plots.frontier(results, "fill_rate").figure.savefig("frontier.png")

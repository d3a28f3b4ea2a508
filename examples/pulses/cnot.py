"""A CNOT by plain GRAPE, and by a search that minimises the RIM. Only noise tells them apart."""

from pathlib import Path

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "cnot.yaml"
SIGMA = 0.01


def main(budget: int = 100_000) -> dict[str, rimsweep.PulseSet]:
    system = rimsweep.System.load(SYSTEM)
    found = {
        "GRAPE": rimsweep.optimise(system, algorithm="lbfgs", budget=budget // 10),
        "robust": rimsweep.optimise(system, sigma=SIGMA, budget=budget),
    }
    print(f"pulse    infidelity   RIM at σ = {SIGMA}")
    for name, pulses in found.items():
        rim = rimsweep.rim(system.sample(pulses.best, sigma=SIGMA, samples=1024, method="sobol"))
        print(f"{name:8} {1 - pulses.fidelity[0]:10.1e} {rim:10.1e}")
    return found


if __name__ == "__main__":
    main()

"""Whether every equilibrium that is called found is stable, and agrees with `thermo`.

python -m benchmarks.accuracy.stable [MIXTURES [SEED]]

The judge is `thermo`'s Peng-Robinson equation, with its flash and with many random trial phases.
"""

import sys
from collections import Counter

import jax
import numpy as np
from thermo import (
    PRMIX,
    CEOSGas,
    CEOSLiquid,
    ChemicalConstantsPackage,
    FlashVLN,
    HeatCapacityGas,
    PropertyCorrelationsPackage,
)

import d12jax
from d12jax import equilibrium

NAMES = [
    "carbon dioxide", "methane", "nitrogen", "ethane", "propane", "butane", "hexane", "decane",
    "benzene", "toluene", "methanol", "ethanol", "acetone", "ethyl acetate", "cyclohexane",
]  # fmt: skip
# `thermo` has these two constants with more digits.
RULE = equilibrium.RULES["pr"]._replace(
    eos=equilibrium.RULES["pr"].eos._replace(omega_a=PRMIX.c1, omega_b=PRMIX.c2)
)
TRIALS, STEPS = 8, 25
UNSTABLE = -1e-7


def problems(count, seed, sizes=(2, 3, 4, 5)):
    """Mixtures with their T, P and feed. A third have water."""
    generator = np.random.default_rng(seed)
    everything = d12jax.phase_model(["water", *NAMES], "pr")[1].components
    for number in range(count):
        size = generator.choice(sizes)
        chosen = 1 + generator.choice(len(NAMES), size, replace=False)
        if number % 3 == 0:
            chosen[0] = 0
        kij = np.triu(generator.uniform(-0.02, 0.12, (size, size)), 1)
        mixture = equilibrium.Mixture(tuple(everything[i] for i in chosen), kij=kij + kij.T)
        T, P = generator.uniform(280, 450), 1e5 * np.exp(generator.uniform(-1, 5))
        yield mixture, T, P, generator.dirichlet(np.full(size, 0.8))


class Judge:
    def __init__(self, mixture, T):
        Tcs, Pcs, omegas = ([one[i] for one in mixture.components] for i in range(3))
        self.constants = {"Tcs": Tcs, "Pcs": Pcs, "omegas": omegas, "kijs": mixture.kij.tolist()}
        self.T = T

    def log_phi(self, P, x):
        state = PRMIX(**self.constants, zs=x.tolist(), T=self.T, P=P)
        roots = [np.array(getattr(state, f"lnphis_{root}", [np.inf] * len(x))) for root in "lg"]
        return min(roots, key=lambda log_phi: x @ log_phi)

    def is_stable(self, P, x):
        """Whether no trial lies below the tangent at x."""
        tangent = np.log(x) + self.log_phi(P, x)
        random = np.random.default_rng(0).dirichlet(np.full(len(x), 0.3), TRIALS)
        for w in (np.exp(tangent), *(np.eye(len(x)) + 1e-4), *(random + 1e-9)):
            for _ in range(STEPS):
                w = w / w.sum()
                following = tangent - self.log_phi(P, w)
                if w @ (np.log(w) - following) < UNSTABLE:
                    return False
                w = np.exp(following)
        return True

    def gibbs(self, P, shares, compositions):
        of_each = [x @ (np.log(x) + self.log_phi(P, x)) for x in map(np.array, compositions)]
        return np.dot(shares, of_each)

    def flash(self, P, z):
        """The shares and the compositions of the phases."""
        size = len(z)
        critical = {key: self.constants[key] for key in ("Tcs", "Pcs", "omegas")}
        constants = ChemicalConstantsPackage(**critical, MWs=[50.0] * size, CASs=[""] * size)
        heat = [HeatCapacityGas(poly_fit=(50, 1000, [30.0]))] * size
        correlations = PropertyCorrelationsPackage(
            constants, HeatCapacityGases=heat, skip_missing=True
        )
        liquid, gas = (kind(PRMIX, self.constants, heat) for kind in (CEOSLiquid, CEOSGas))
        found = FlashVLN(constants, correlations, [liquid] * 3, gas).flash(
            T=self.T, P=P, zs=list(z)
        )
        return found.betas, [phase.zs for phase in found.phases]


def verdicts(mixture, T, P, z):
    """One for the flash, and one for each of the bubble point and the dew point."""
    judge = Judge(mixture, T)
    phases = jax.tree.map(np.asarray, equilibrium.all_phases(RULE, mixture, T, P, z))
    shares, x = phases.fractions[: phases.number], phases.compositions[: phases.number]
    if not phases.converged:
        yield "flash: none"
    elif not judge.is_stable(P, x[0]):
        yield "flash: WRONG"
    else:
        yield f"flash: {phases.number} stable, {compared(judge, P, z, shares, x)}"
    for solver in (equilibrium.bubble_point, equilibrium.dew_point):
        point = solver(RULE, mixture, T, z)
        verdict = "none"
        if point.found:
            is_stable = judge.is_stable(float(point.P), np.asarray(point.composition))
            verdict = "stable" if is_stable else "WRONG"
        yield f"{solver.__name__}: {verdict}"


def compared(judge, P, z, shares, x):
    try:
        their_shares, their_x = judge.flash(P, z)
    except Exception:
        return "thermo fails"
    if min(their_shares) < 0:
        return "thermo fails"
    if len(their_x) == len(x):
        distances = np.abs(x[:, None] - np.array(their_x)).max(axis=-1)
        if distances.min(axis=1).max() < 1e-4:
            return "as thermo"
    is_lower = judge.gibbs(P, shares, x) < judge.gibbs(P, their_shares, their_x) + 1e-12
    return "below thermo's Gibbs energy" if is_lower else "WRONG"


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    count, seed = [*map(int, sys.argv[1:]), 0, 0][:2]
    counts = Counter(one for problem in problems(count or 300, seed) for one in verdicts(*problem))
    print(*(f"{verdict}: {number}" for verdict, number in sorted(counts.items())), sep="\n")

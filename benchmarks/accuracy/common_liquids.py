"""Write the Chebyshev series through CoolProp's values for the commonest liquids."""

import numpy as np
import orjson
from numpy.polynomial import chebyshev

from d12jax.properties.pure import common_liquids, reference

NAMES = (
    "Water",
    "Methanol",
    "Ethanol",
    "Acetone",
    "Benzene",
    "Toluene",
    "CycloHexane",
    "n-Hexane",
    "n-Heptane",
    "n-Octane",
    "n-Decane",
    "n-Dodecane",
)
T_NODES, P_NODES = chebyshev.chebpts1(16), chebyshev.chebpts1(11)
COLDEST, HOTTEST = 250.0, 425.0  # K
HOTTEST_REDUCED = 0.75
DECIMALS = 11


def between(nodes, ends):
    return ends[0] + (nodes + 1) / 2 * (ends[1] - ends[0])


def liquid(name, T, P):
    """The density and the viscosity of the liquid, also where it would boil."""
    from CoolProp import CoolProp

    fluid = CoolProp.AbstractState("HEOS", name)
    fluid.specify_phase(CoolProp.iphase_liquid)
    fluid.update(CoolProp.PT_INPUTS, P, T)
    try:
        return fluid.rhomass(), fluid.viscosity()
    except ValueError:  # The fluid has no viscosity equation.
        return fluid.rhomass(), np.nan


def series(nodes, values):
    return chebyshev.chebfit(nodes, values, len(nodes) - 1)


def fit(name):
    constants = reference.library_constants(name)
    ends = max(constants.T_min, COLDEST), min(HOTTEST_REDUCED * constants.Tc, HOTTEST)
    T, P = between(T_NODES, ends), between(P_NODES, common_liquids.P_RANGE)
    found = {"pressure": series(T_NODES, np.log(reference.library_vapour_pressure(name, T)))}
    logs = np.log([[liquid(name, t, p) for t in T] for p in P]).T
    for key, values in zip(("rho", "mu"), logs, strict=True):
        if np.isfinite(values).all():
            found[key] = series(P_NODES, series(T_NODES, values).T).T
    rounded = {key: np.round(values, DECIMALS).tolist() for key, values in found.items()}
    return {"constants": constants._asdict(), "T": ends, **rounded}


def main():
    lines = [b'"%s":%s' % (name.encode(), orjson.dumps(fit(name))) for name in NAMES]
    common_liquids.FILE.write_bytes(b"{\n" + b",\n".join(lines) + b"\n}\n")


if __name__ == "__main__":
    main()

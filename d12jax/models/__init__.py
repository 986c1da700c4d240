"""Models of D12, as pure JAX functions of a `State` with their records."""

from d12jax.core.errors import unknown
from d12jax.models import (
    auto,
    description,
    empirical,
    free_volume,
    hard_sphere,
    hydrodynamic,
    lennard_jones,
    liquids,
)
from d12jax.models.record import Model, Parameter, model
from d12jax.models.state import Compound, State

MODELS: dict[str, Model] = {
    item.name: item
    for module in (free_volume, lennard_jones, hydrodynamic, hard_sphere, liquids, empirical, auto)
    for item in vars(module).values()
    if isinstance(item, Model)
}
for _built_in in MODELS.values():
    description.attach(_built_in)

# Phenylmethanol in CO2, with the constants and the first state of Pizarro et al.
CHECK_STATE = State(
    T=313.16,
    P=150e5,
    rho=781.1502,
    mu=67.2e-6,
    solute=Compound(
        M=0.10814,
        Tc=720.21,
        Pc=44e5,
        Vc=300e-6,
        omega=0.3949,
        Tb=478.61,
        Vb=112.426e-6,
        sigma=5.644598e-10,
        epsilon=557.4425,
        vdw_volume=111.72e-30,
        vdw_area=144.7e-20,
        parachor=259.4,
        catchpole_class=2.0,
        hydrogen_bonding=1.0,
    ),
    solvents=(
        Compound(
            M=0.04401,
            Tc=304.1,
            Pc=73.8e5,
            Vc=93.9e-6,
            omega=0.239,
            Tb=194.7,
            Vb=35.019e-6,
            Vstar=33.87e-6,
            sigma=3.26192e-10,
            epsilon=500.71,
            vdw_volume=34.12e-30,
            vdw_area=54.06e-20,
            parachor=49.0,
            diffusion_volume=26.9,
        ),
    ),
)


def get_model(name: str | Model) -> Model:
    """The model of this name. A user's own `Model` passes through."""
    if isinstance(name, Model):
        return name
    key = str(name).strip().lower().replace("_", "-")
    if key not in MODELS:
        raise unknown("model", name, MODELS, "`d12jax models` lists them.")
    return MODELS[key]


__all__ = ["CHECK_STATE", "MODELS", "Compound", "Model", "Parameter", "State", "get_model", "model"]

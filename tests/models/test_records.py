"""What must hold for every model."""

import pickle

import jax
import numpy as np
import pytest
from quick import quick_jit

from d12jax import MODELS, Compound, InputError, model
from d12jax.models import CHECK_STATE
from d12jax.workflows.states.applicability import needs_of, traced_needs

ETHANOL = CHECK_STATE.solvents[0]._replace(
    M=0.046069,
    Tc=513.9,
    Pc=61.4e5,
    Vc=167.1e-6,
    omega=0.644,
    Tb=351.4,
    Vstar=59.36e-6,
    sigma=4.23738e-10,
    epsilon=1291.41,
)
every_model = pytest.mark.parametrize("m", MODELS.values(), ids=list(MODELS))


def mixed(x):
    return CHECK_STATE._replace(solvents=(*CHECK_STATE.solvents, ETHANOL), x=(1 - x, x))


@every_model
def test_check_value_jit_batch_and_float32(m):
    T, rho = np.array([313.16, 320, 333]), np.array([781.1502, 700, 850])
    compiled = jax.jit(m)
    single = np.array(
        [
            compiled(CHECK_STATE._replace(T=t, rho=r))
            for t, r in zip(T.tolist(), rho.tolist(), strict=True)
        ]
    )
    assert single.dtype == np.float32
    with jax.enable_x64(True):
        eager = m(CHECK_STATE)
        batch = jax.jit(jax.vmap(lambda t, r: m(CHECK_STATE._replace(T=t, rho=r))))(T, rho)
        np.testing.assert_allclose(
            quick_jit(m)(CHECK_STATE._replace(T=T, rho=rho)), batch, rtol=1e-12
        )
    np.testing.assert_allclose(eager, m.check, rtol=1e-5)
    np.testing.assert_allclose(batch[0], eager, rtol=1e-12)
    np.testing.assert_allclose(single, batch, rtol=1e-4)


@every_model
def test_gradients_are_finite_and_right(m, x64):
    both = quick_jit(jax.value_and_grad(lambda state, parameters: m(state, **parameters), (0, 1)))
    for x in (0.0, 1.0, 0.1):
        state = mixed(x)._replace(rho=700.0)
        value, gradient = both(state, m.defaults)
        assert np.isfinite([value, *jax.tree.leaves(gradient)]).all()
    up, down = (both(state._replace(T=state.T + step), m.defaults)[0] for step in (1e-3, -1e-3))
    np.testing.assert_allclose(gradient[0].T, (up - down) / 2e-3, rtol=1e-6, atol=1e-22)


@every_model
def test_the_record_tells_the_truth(m):
    for solvents in (1, 2):
        assert traced_needs(m, solvents) == needs_of(m, solvents)
    assert m.summary and m.reference
    assert all(p.bounds[0] <= p.value <= p.bounds[1] for p in m.parameters.values())
    assert pickle.loads(pickle.dumps(m.function)) is m.function


@pytest.mark.parametrize("name", ["lsm-mp", "wilke-chang", "auto"])
def test_continuous_as_the_cosolvent_vanishes(name, x64):
    np.testing.assert_allclose(MODELS[name](mixed(1e-9)), MODELS[name](CHECK_STATE), rtol=1e-7)


def test_a_solvent_split_in_two_is_the_same_solvent(x64):
    three = CHECK_STATE._replace(
        solvents=(ETHANOL, *CHECK_STATE.solvents, ETHANOL), x=(0.03, 0.9, 0.07)
    )
    np.testing.assert_allclose(MODELS["lsm-mp"](three), MODELS["lsm-mp"](mixed(0.1)), rtol=1e-12)


def test_self_diffusion_is_tlsm_of_the_solvent_in_itself(x64):
    itself = CHECK_STATE._replace(solute=CHECK_STATE.solvents[0])
    np.testing.assert_allclose(MODELS["lsm"](CHECK_STATE), MODELS["tlsm"](itself), rtol=1e-12)


def test_past_close_packing_there_is_no_value():
    assert np.isnan(MODELS["tlsm"](CHECK_STATE._replace(rho=3000.0)))


def test_worked_examples_of_the_liquid_correlations(x64):
    state = CHECK_STATE._replace(
        T=298.15,
        mu=9.163064908813372e-4,
        solute=Compound(Vb=4.0203262233375156e-5),
        solvents=(Compound(Vb=8.816478555304741e-5),),
    )
    # From the documentation of the azoth package.
    np.testing.assert_allclose(MODELS["siddiqi-lucas"](state), 1.9844756155084e-09, rtol=1e-10)
    # Vinyl chloride in water, from the documentation of polykin 0.8.
    state = state._replace(T=298.0, mu=0.89e-3, solute=Compound(Vb=62.5e-3 / 910))
    assert f"{MODELS['hayduk-minhas-aqueous'](state):.1e}" == "1.3e-09"


@pytest.mark.parametrize(
    ("association", "smallest", "constant"),
    [(2.6, 2.5, 25.2e-8), (1.0, 2.0, 18.9e-8), (1.0, 2.5, 17.5e-8)],
)
def test_scheibel_joins_its_constants_for_small_solutes(association, smallest, constant):
    state = CHECK_STATE._replace(
        T=300.0,
        mu=1e-3,
        solute=Compound(Vb=27e-6),
        solvents=(Compound(Vb=90e-6, association=association),),
    )
    np.testing.assert_allclose(
        MODELS["scheibel"](state, smallest=smallest), 1e-4 * constant * 300 / 3, rtol=4e-3
    )


def test_wrong_parameters_are_named():
    with pytest.raises(InputError, match="Unknown parameter of dhb 'b'"):
        MODELS["dhb"](CHECK_STATE, b=1.0)
    with pytest.raises(InputError, match="must take a state"):
        model("mine", {"a": 1.0})(lambda state, b: b)

"""The columns of each kind of table, with the headers that people give them."""

import math

from d12jax.io.headers import Field

_OF = r"(?:[ _,]?(?:mix|solvent|solv|exp|B|1))?"
_SYMBOL = r"D[ _]?(?:∞|inf)?(?:12|21|AB|1,2)?(?:∞|inf)?"
_D = rf"(?:{_SYMBOL}|diffusivity|(?:tracer |binary )?diffusion coeff(?:icient)?)(?:[ _,]?exp)?"
_ERROR = r"(?:u|err|error|sd|std|stdev|stderr|sigma|σ|Δ|δ|±|\+/-|uncertainty|unc)"
_BASIS = "mol|wt|mass|kg|percent|vol|v/v|w/w"
_SOLUTE = "(?:solut[eo]|soluté|tracer)"
_SOLVENT = r"solvente?[ _]?([1-9]\d?)?"
_COSOLVENT = "(?:co-?solvent|modifier)"
CAS = r"CAS(?:[ _-]?(?:registry[ _])?(?:RN|No\.?|Nr\.?|number|#))?"
SMILES = r"(?:(?:canonical|isomeric)[ _]?)?SMILES(?:[ _]string)?"

# Headers such as `solute_cas`, "Solvent 2 CAS No." and "SMILES (solute)".
_IDENTIFIERS = tuple(
    Field(f"{key}_{kind}", pattern)
    for key, role in (("solute", _SOLUTE), ("solvent{}", _SOLVENT), ("solvent2", _COSOLVENT))
    for kind, word in (("cas", CAS), ("smiles", SMILES))
    for pattern in (rf"{role}[ _.,:(-]*{word}\)?", rf"{word}[ _.,:(-]*(?:of )?{role}\)?")
)

T = Field(
    "T_K",
    "T|temp\\.?|temperatur[ea]?|température|θ",
    "temperature",
    plausible=(150, 1000),
    blocks=True,
)
P = Field(
    "P_Pa",
    "P|press\\.?|pressure|pressão|presión|pression|druck",
    "pressure",
    plausible=(10, 1e9),
    blocks=True,
)


def _uncertainty_of(key: str, symbol: str, kind: str) -> Field:
    """Headers such as `u_T_K`, "u(P)/bar" and "T_err (K)"."""
    return Field(
        f"u_{key}",
        rf"{_ERROR}[ _]?(?:\((?:{symbol})\)|(?:{symbol}))|(?:{symbol})[ _]{_ERROR}",
        kind,
        strict=False,
    )


_INPUT_UNCERTAINTIES = (
    _uncertainty_of("T_K", "T", "temperature difference"),
    _uncertainty_of("P_Pa", "P", "pressure"),
    _uncertainty_of("rho_kg_m3", "rho|ρ", "density"),
    _uncertainty_of("mu_Pa_s", "mu|μ|eta|η", "viscosity"),
)
STATES = (
    Field("solute", _SOLUTE, blocks=True),
    Field("solvent{}", _SOLVENT, blocks=True),
    *_IDENTIFIERS,
    T,
    P,
    *_INPUT_UNCERTAINTIES,
    Field(
        "rho_kg_m3",
        f"(?:rho|ρ|dens(?:ity|idade|idad|ité)?|dichte){_OF}",
        "density",
        plausible=(0.01, 4000),
    ),
    Field(
        "mu_Pa_s",
        f"(?:mu|μ|eta|η|visc(?:osity|osidade|osidad|osité)?){_OF}",
        "viscosity",
        plausible=(3e-6, 10),
    ),
    Field(
        "D12_m2_s",
        rf"{_D}(?: ?(?:±|\+/-) ?[^\s(/\[×]+)?",
        "diffusivity",
        plausible=(1e-13, 1e-3),
        labelled=True,
    ),
    Field(
        "u_D12_m2_s",
        rf"{_ERROR}[ _]?(?:\({_D}\)|{_D})?|{_D}[ _]{_ERROR}",
        "diffusivity",
        strict=False,
        plausible=(1e-30, 1e-3),
    ),
    Field(
        "u_D12_relative",
        rf"{_ERROR}(?:_?r(?:el)?)?[ _]?(?:\({_D}\)|{_D})?(?=[ _/(\[]*(?:%|percent))",
        "fraction",
        strict=False,
    ),
    Field("V_m3_mol", f"(?:V|Vm|molar volume){_OF}", "molar volume", plausible=(1e-5, 1)),
    Field("solvent2", _COSOLVENT),
    Field(
        "x{}",
        rf"x[ _]?([1-9]\d?)(?![-,\d])(?=[ _/(\[]*(?:$|%|{_BASIS}|-))",
        "fraction",
        strict=False,
    ),
    Field(
        "w{}",
        rf"w[ _]?([1-9]\d?)(?![-,\d])(?=[ _/(\[]*(?:$|%|{_BASIS}|-))",
        "fraction",
        strict=False,
    ),
    Field("x:{}", r"x[_ (]+([^()\[\]/%]+?)\)?(?= ?(?:$|[(\[/%]))", "fraction", strict=False),
    Field("w:{}", r"w[_ (]+([^()\[\]/%]+?)\)?(?= ?(?:$|[(\[/%]))", "fraction", strict=False),
    Field("x:{}", r"([^()\[\]/%]+?)(?= ?[(\[/ ] ?mol ?%)", "fraction", strict=False),
    Field("w:{}", r"([^()\[\]/%]+?)(?= ?[(\[/ ] ?(?:wt\.?|mass) ?%)", "fraction", strict=False),
)

EQUILIBRIA = (
    Field("component{}", "comp(?:onent|ound)[ _]?([12])", blocks=True),
    T,
    P,
    Field("x{}", "x[ _]?([12])?(?= ?(?:$|[(/%\\[] ?(?:mol|%|-|$)))", "fraction", strict=False),
    Field("y{}", "y[ _]?([12])?(?= ?(?:$|[(/%\\[] ?(?:mol|%|-|$)))", "fraction", strict=False),
    Field("phases", "phases", "number", plausible=(1, 3)),
    Field("x:{}", r"x[_ (]*([a-z][^()\[\]/%]+?)\)?(?= ?(?:$|[(\[/%]))", "fraction", strict=False),
    Field(
        "y:{}",
        r"y[_ (]*((?!ear\b)[a-z][^()\[\]/%]+?)\)?(?= ?(?:$|[(\[/%]))",
        "fraction",
        strict=False,
    ),
)

RUNS = (
    Field("file", "file(?:[ _]?name)?|trace"),
    Field("injections", "injections?(?:[ _]times?)?(?![ _]interval)", "time", listed=True),
    Field("interval", "(?:injection[ _])?interval", "time"),
    Field("channel", "channel|wavelength(?: ?[(/]nm\\)?|_nm)?"),
    Field("holdup", "hold[ _-]?up(?:[ _]time)?|t0", "time"),
    *(field for field in STATES if "D12" not in field.key and field not in _INPUT_UNCERTAINTIES),
)

COMPOUNDS = (
    Field("name", "name|compound|substance|component"),
    Field("M", "M|MW|molar[ _]mass|molecular[ _]weight", "molar mass", plausible=(1e-3, 100)),
    Field("Tc", "T_?c", "temperature", plausible=(4, 3000)),
    Field("Pc", "P_?c", "pressure", plausible=(1e5, 5e7)),
    Field("Vc", "V_?c", "molar volume", plausible=(3e-5, 1e-2)),
    Field("omega", "omega|ω|acentric[ _]factor", "number", least=-math.inf, plausible=(-0.5, 3)),
    Field("Tb", "T_?bp?", "temperature", plausible=(4, 2000)),
    Field("Vb", "V_?bp?", "molar volume", plausible=(1e-5, 1e-2)),
    Field("Vstar", "V_?star", "molar volume", plausible=(1e-5, 1e-2)),
    Field("Vx", "V_?x|mcgowan(?:[ _]volume)?", "molar volume", plausible=(3e-6, 1e-2)),
    Field("sigma", "(?:sigma|σ)(?:[ _]?LJ)?", "length", plausible=(2e-10, 3e-9)),
    Field(
        "epsilon",
        "(?:eps|epsilon|ε)(?:[ _]?LJ)?(?:/k_?B?(?=.*K))?",
        "temperature",
        plausible=(4, 5000),
    ),
    Field("vdw_volume", "V[ _]?vdW", "volume", plausible=(1e-30, 1e-26)),
    Field("vdw_area", "A[ _]?vdW", "area", plausible=(1e-20, 1e-16)),
    *(
        Field(name, name.replace("_", "[ _]"), "number")
        for name in ("parachor", "diffusion_volume", "association")
    ),
    Field("catchpole_class", "catchpole[ _]class", "number", plausible=(1, 2)),
    Field("hydrogen_bonding", "hydrogen[ _]bonding", "number", strict=False, plausible=(0, 1)),
    Field("cas", CAS),
    Field("smiles", SMILES),
    *(Field(name, name) for name in ("formula", "aliases", "source", "family")),
    Field("groups_original", "groups(?:[ _]original)?"),
    Field("groups_dortmund", "groups[ _]dortmund"),
    Field("{}", "((?:SRK|PR)_C[123]|PRSV_m1)", "number", least=-math.inf),
)

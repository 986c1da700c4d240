"""The columns of each kind of table, with the headers that people give them."""

import math

from d12jax.io.fields import Field

# A subscript that names the solvent. An "m" counts only before a unit in brackets or after a slash.
_OF_SOLVENT = r"(?:[ _,]?(?:mix|solvent|solv|exp|B|1|m(?= ?[(\[/])))?"
_SYMBOL = r"D[ _]?(?:∞|inf)?(?:12|21|AB|1,2)?(?:∞|inf)?"
_D = rf"(?:{_SYMBOL}|diffusivity|(?:tracer |binary )?diffusion coeff(?:icient)?)(?:[ _,]?exp)?"
_ERROR = r"(?:u|err|error|sd|std|stdev|stderr|sigma|σ|Δ|δ|±|\+/-|uncertainty|unc)"
_BASIS = "mol|wt|mass|kg|percent|vol|v/v|w/w"
_SOLUTE = "(?:solut[eo]|soluté|tracer)"
_SOLVENT = r"solvente?[ _]?([1-9]\d?)?"
_COSOLVENT = "(?:co-?solvent|modifier)"
CAS = r"CAS(?:[ _-]?(?:registry[ _])?(?:RN|No\.?|Nr\.?|number|#))?"
SMILES = r"(?:(?:canonical|isomeric)[ _]?)?SMILES(?:[ _]string)?"

_TEMPERATURE = r"T|temp\.?|temperatur[ea]?|température|θ"
_PRESSURE = r"P|press\.?|pressure|pressão|presión|pression|druck"
T = Field("T_K", _TEMPERATURE, "temperature", plausible=(150, 1000), blocks=True)
P = Field("P_Pa", _PRESSURE, "pressure", plausible=(10, 1e9), blocks=True)


def _identifiers(key: str, role: str) -> list[Field]:
    """Headers such as `solute_cas`, "Solvent 2 CAS No." and "SMILES (solute)"."""
    between = "[ _.,:(-]*"
    fields = []
    for suffix, word in (("cas", CAS), ("smiles", SMILES)):
        fields.append(Field(f"{key}_{suffix}", rf"{role}{between}{word}\)?"))
        fields.append(Field(f"{key}_{suffix}", rf"{word}{between}(?:of )?{role}\)?"))
    return fields


def _uncertainty_of(key: str, symbol: str, kind: str) -> Field:
    """Headers such as `u_T_K`, "u(P)/bar" and "T_err (K)"."""
    word_first = rf"{_ERROR}[ _]?(?:\((?:{symbol})\)|(?:{symbol}))"
    word_last = rf"(?:{symbol})[ _]{_ERROR}"
    return Field(f"u_{key}", f"{word_first}|{word_last}", kind, strict=False)


_INPUT_UNCERTAINTIES = (
    _uncertainty_of("T_K", "T", "temperature difference"),
    _uncertainty_of("P_Pa", "P", "pressure"),
    _uncertainty_of("rho_kg_m3", "rho|ρ", "density"),
    _uncertainty_of("mu_Pa_s", "mu|μ|eta|η", "viscosity"),
)


def _fraction(key: str, pattern: str, empty_is_zero: bool = False) -> Field:
    return Field(key, pattern, "fraction", strict=False, empty_is_zero=empty_is_zero)


_DENSITY = f"(?:rho|ρ|dens(?:ity|idade|idad|ité)?|dichte){_OF_SOLVENT}"
_VISCOSITY = f"(?:mu|μ|eta|η|visc(?:osity|osidade|osidad|osité)?){_OF_SOLVENT}"
_MOLAR_VOLUME = f"(?:V|Vm|molar volume){_OF_SOLVENT}"
_PLUS_MINUS = r"(?: ?(?:±|\+/-) ?[^\s(/\[×]+)?"  # As in "D12 ± ΔD12".
_OF_D = rf"[ _]?(?:\({_D}\)|{_D})?"
_U_D = rf"{_ERROR}{_OF_D}|{_D}[ _]{_ERROR}"
_IN_PERCENT = r"(?=[ _/(\[]*(?:%|percent))"
_U_D_RELATIVE = rf"{_ERROR}(?:_?r(?:el)?)?{_OF_D}{_IN_PERCENT}|u_?r(?:el)?[ _]?(?:\({_D}\)|{_D})"

# What follows the symbol of a fraction: the number of a solvent, or the name of a compound.
_NUMBER = rf"[ _]?([1-9]\d?)(?![-,\d])(?=[ _/(\[]*(?:$|%|{_BASIS}|-))"
_NAME = r"[^()\[\]/%]+?"
_END_OF_NAME = r"\)?(?= ?(?:$|[(\[/%]))"
_COMPONENT_NUMBER = r"[ _]?([12])?(?= ?(?:$|[(/%\[] ?(?:mol|%|-|$)))"

STATES = (
    Field("solute", _SOLUTE, blocks=True),
    Field("solvent{}", _SOLVENT, blocks=True),
    *_identifiers("solute", _SOLUTE),
    *_identifiers("solvent{}", _SOLVENT),
    *_identifiers("solvent2", _COSOLVENT),
    T,
    P,
    *_INPUT_UNCERTAINTIES,
    Field("rho_kg_m3", _DENSITY, "density", plausible=(0.01, 4000)),
    Field("mu_Pa_s", _VISCOSITY, "viscosity", plausible=(3e-6, 10)),
    Field("D12_m2_s", _D + _PLUS_MINUS, "diffusivity", plausible=(1e-13, 1e-3), labelled=True),
    Field("u_D12_m2_s", _U_D, "diffusivity", strict=False, plausible=(1e-30, 1e-3)),
    _fraction("u_D12_relative", _U_D_RELATIVE),
    _fraction("shared_error_relative", "shared[ _]error(?:[ _]relative)?"),
    Field("shared_error_group", "shared[ _]error[ _]group"),
    Field("V_m3_mol", _MOLAR_VOLUME, "molar volume", plausible=(1e-5, 1)),
    Field("solvent2", _COSOLVENT),
    _fraction("x{}", f"x{_NUMBER}"),
    _fraction("w{}", f"w{_NUMBER}"),
    # Such as "x_ethanol", and then such as "ethanol (mol%)".
    _fraction("x:{}", f"x[_ (]+({_NAME}){_END_OF_NAME}", empty_is_zero=True),
    _fraction("w:{}", f"w[_ (]+({_NAME}){_END_OF_NAME}", empty_is_zero=True),
    _fraction("x:{}", rf"({_NAME})(?= ?[(\[/ ] ?mol ?%)", empty_is_zero=True),
    _fraction("w:{}", rf"({_NAME})(?= ?[(\[/ ] ?(?:wt\.?|mass) ?%)", empty_is_zero=True),
)

EQUILIBRIA = (
    Field("component{}", "comp(?:onent|ound)[ _]?([12])", blocks=True),
    T,
    P,
    _fraction("x{}", f"x{_COMPONENT_NUMBER}"),
    _fraction("y{}", f"y{_COMPONENT_NUMBER}"),
    Field("phases", "phases", "number", plausible=(1, 3)),
    _fraction("x:{}", f"x[_ (]*([a-z]{_NAME}){_END_OF_NAME}"),
    _fraction("y:{}", rf"y[_ (]*((?!ear\b)[a-z]{_NAME}){_END_OF_NAME}"),  # But not "year".
)

_APPARATUS = (
    Field("coil_radius", "coil[ _]radius", "length"),
    Field("radius", "(?:(?:tube|inner)[ _])?radius", "length"),
    Field("length", "(?:(?:tube|column)[ _])?length", "length"),
    Field("loop", "(?:injection[ _])?loop(?:[ _]volume)?", "volume", strict=False),
    Field("cell", "(?:detector[ _])?cell(?:[ _]volume)?", "volume", strict=False),
    Field("time_constant", "time[ _-]constant", "time", strict=False),
    Field("flow", "flow(?:[ _]?rate)?", "flow"),
)
RUNS = (
    Field("file", "file(?:[ _]?name)?|trace"),
    Field("injections", "injections?(?:[ _]times?)?(?![ _]interval)", "time", listed=True),
    Field("interval", "(?:injection[ _])?interval", "time"),
    Field("channel", "channel|wavelength(?: ?[(/]nm\\)?|_nm)?"),
    Field("holdup", "hold[ _-]?up(?:[ _]time)?|t0", "time"),
    Field("reference", "reference(?:[ _](?:file|run|trace))?"),
    *(
        field
        for part in _APPARATUS
        for field in (part, _uncertainty_of(part.key, part.pattern, part.kind))
    ),
    Field("tubing", "tubing"),
    Field("known_D12", f"(?:known[ _])?{_D}", "diffusivity"),
    *(field for field in STATES if not field.key.startswith(("D12", "u_D12", "shared_error"))),
)

_EPSILON = "(?:eps|epsilon|ε)(?:[ _]?LJ)?(?:/k_?B?(?=.*K))?"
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
    Field("epsilon", _EPSILON, "temperature", plausible=(4, 5000)),
    Field("vdw_volume", "V[ _]?vdW", "volume", plausible=(1e-30, 1e-26)),
    Field("vdw_area", "A[ _]?vdW", "area", plausible=(1e-20, 1e-16)),
    Field("parachor", "parachor", "number"),
    Field("diffusion_volume", "diffusion[ _]volume", "number"),
    Field("association", "association", "number"),
    Field("catchpole_class", "catchpole[ _]class", "number", plausible=(1, 2)),
    Field("hydrogen_bonding", "hydrogen[ _]bonding", "number", strict=False, plausible=(0, 1)),
    Field("cas", CAS),
    Field("smiles", SMILES),
    Field("formula", "formula"),
    Field("aliases", "aliases"),
    Field("source", "source"),
    Field("family", "family"),
    Field("groups_original", "groups(?:[ _]original)?"),
    Field("groups_dortmund", "groups[ _]dortmund"),
    Field("{}", "((?:SRK|PR)_C[123]|PRSV_m1)", "number", least=-math.inf),
)

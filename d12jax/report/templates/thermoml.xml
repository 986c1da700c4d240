<?xml version="1.0" encoding="UTF-8"?>
{% macro compound(name) %}<RegNum><nOrgNum>{{ numbers[name] }}</nOrgNum></RegNum>{% endmacro %}
{% macro variable(number, tag, text, name=none) %}
    <Variable>
      <nVarNumber>{{ number }}</nVarNumber>
      <VariableID><VariableType><{{ tag }}>{{ text }}</{{ tag }}></VariableType>{% if name %}{{ compound(name) }}{% endif %}</VariableID>
    </Variable>
{% endmacro %}
{% macro value(number, amount) %}
      <VariableValue><nVarNumber>{{ number }}</nVarNumber><nVarValue>{{ "%.10g" % amount }}</nVarValue><nVarDigits>5</nVarDigits></VariableValue>
{% endmacro %}
<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">
  <Version><nVersionMajor>4</nVersionMajor><nVersionMinor>0</nVersionMinor></Version>
  <Citation><sTitle>Tracer diffusion coefficients by Taylor dispersion</sTitle></Citation>
{% for name, identity in compounds.items() %}
  <Compound>
    <RegNum>{% if identity.get("cas") %}<nCASRNum>{{ identity["cas"].replace("-", "") }}</nCASRNum>{% endif %}<nOrgNum>{{ numbers[name] }}</nOrgNum></RegNum>
    <sCommonName>{{ printable(name) }}</sCommonName>
  </Compound>
{% endfor %}
{% for rows in systems %}
{% set solute, solvents = rows[0]["solute"], rows[0]["solvents"] %}
{% set is_self = solute in solvents %}
{% set has_pressure = rows | selectattr("P_Pa", "defined") | selectattr("P_Pa", "gt", 0) | list | length == rows | length %}
  <PureOrMixtureData>
    <nPureOrMixtureDataNumber>{{ loop.index }}</nPureOrMixtureDataNumber>
{% for name in ([] if is_self else [solute]) + solvents | list %}
    <Component>{{ compound(name) }}</Component>
{% endfor %}
    <Property>
      <nPropNumber>1</nPropNumber>
      <Property-MethodID>
        <PropertyGroup><TransportProp><ePropName>{{ "Self" if is_self else "Tracer" }} diffusion coefficient, m2/s</ePropName><eMethodName>Taylor dispersion method</eMethodName></TransportProp></PropertyGroup>
        {{ compound(solute) }}
      </Property-MethodID>
      <ePresentation>Direct value, X</ePresentation>
{% if not is_self %}
      <Solvent>{% for name in solvents %}{{ compound(name) }}{% endfor %}</Solvent>
      <eStandardState>Infinite dilution solute</eStandardState>
{% endif %}
      <CombinedUncertainty>
        <nCombUncertAssessNum>1</nCombUncertAssessNum>
        <eCombUncertEvalMethod>Propagation of evaluated standard uncertainties</eCombUncertEvalMethod>
        <nCombCoverageFactor>{{ coverage }}</nCombCoverageFactor>
      </CombinedUncertainty>
    </Property>
    <PhaseID><ePhase>Fluid (supercritical or subcritical phases)</ePhase></PhaseID>
{{ variable(1, "eTemperature", "Temperature, K") }}
{% if has_pressure %}{{ variable(2, "ePressure", "Pressure, kPa") }}{% endif %}
{% for name in solvents[1:] %}
{{ variable(2 + loop.index, "eSolventComposition", "Solvent: %s fraction" % ("Mass" if rows[0]["by_mass"] else "Mole"), name) }}
{% endfor %}
{% for row in rows %}
    <NumValues>
{{ value(1, row["T_K"]) }}
{% if has_pressure %}{{ value(2, row["P_Pa"] / 1000) }}{% endif %}
{% for name in solvents[1:] %}{{ value(2 + loop.index, row["x%d" % (loop.index + 1)]) }}{% endfor %}
      <PropertyValue>
        <nPropNumber>1</nPropNumber><nPropValue>{{ "%.10g" % row["D12_m2_s"] }}</nPropValue><nPropDigits>4</nPropDigits>
        <CombinedUncertainty><nCombUncertAssessNum>1</nCombUncertAssessNum><nCombExpandUncertValue>{{ "%.10g" % (coverage * row["u_D12_m2_s"]) }}</nCombExpandUncertValue></CombinedUncertainty>
      </PropertyValue>
    </NumValues>
{% endfor %}
  </PureOrMixtureData>
{% endfor %}
</DataReport>

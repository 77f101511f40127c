"""PNA's names for what the control plane sees. Its externs are PSA's."""

from dataclasses import replace

from interpreter.targets.psa import vocabulary as psa

VOCABULARY = replace(
    psa.VOCABULARY,
    name="pna",
    profile_property="pna_implementation",
    counter_property="pna_direct_counter",
    meter_property="pna_direct_meter",
    idle_property="pna_idle_timeout",
    marker_type="PNA_CounterType_t",
)

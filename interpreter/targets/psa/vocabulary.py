"""PSA's names for what the control plane sees."""

from interpreter.targets.vocabulary import StandardExtern, Vocabulary

VOCABULARY = Vocabulary(
    "psa",
    {
        "Counter": StandardExtern("counter", "n_counters", index_position=1),
        "DirectCounter": StandardExtern("direct_counter"),
        "Meter": StandardExtern("meter", "n_meters", index_position=0),
        "DirectMeter": StandardExtern("direct_meter"),
        "Register": StandardExtern("register", index_position=1),
        "Digest": StandardExtern("digest"),
        "ActionProfile": StandardExtern("action_profile"),
        "ActionSelector": StandardExtern("action_selector"),
    },
    profile_property="psa_implementation",
    counter_property="psa_direct_counter",
    meter_property="psa_direct_meter",
    idle_property="psa_idle_timeout",
    marker_type="PSA_CounterType_t",
    algorithms={"ONES_COMPLEMENT16": "csum16", "TARGET_DEFAULT": "crc32"},
)

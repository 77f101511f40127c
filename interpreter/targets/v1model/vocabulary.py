"""V1Model's names for what the control plane sees."""

from interpreter.targets.vocabulary import StandardExtern, Vocabulary

VOCABULARY = Vocabulary(
    "v1model",
    {
        "counter": StandardExtern("counter", index_position=0),
        "direct_counter": StandardExtern("direct_counter"),
        "meter": StandardExtern("meter", index_position=0),
        "direct_meter": StandardExtern("direct_meter"),
        "register": StandardExtern("register", index_position=1),
        "action_profile": StandardExtern("action_profile"),
        "action_selector": StandardExtern("action_selector"),
    },
    profile_property="implementation",
    counter_property="counters",
    meter_property="meters",
    idle_property="support_timeout",
    digest_function="digest",
    runs_direct_resources_on_hit=True,
)

"""The parts of gnmi.proto, and of gNOI's system.proto, that are used here."""

from p4runtime_server.messages import define_module

gnmi = define_module(
    "gnmi",
    {
        "Key": "string key 1, string value 2",
        "PathElem": "string name 1, Key[] key 2",
        "Path": "string origin 2, PathElem[] elem 3, string target 4",
        "TypedValue": "string string_val 1, uint64 uint_val 3, bool bool_val 4, "
        "bytes json_val 10, bytes json_ietf_val 11",
        "Update": "Path path 1, TypedValue val 3",
        "Notification": "int64 timestamp 1, Path prefix 2, Update[] update 4",
        "ModelData": "string name 1, string organization 2",
        "CapabilityRequest": "",
        "CapabilityResponse": "ModelData[] supported_models 1, int32[] supported_encodings 2, "
        "string gNMI_version 3",
        "GetRequest": "Path prefix 1, Path[] path 2, int32 type 3",
        "GetResponse": "Notification[] notification 1",
        "SetRequest": "Path prefix 1, Path[] delete 2, Update[] replace 3, Update[] update 4, "
        "Update[] union_replace 6",
        "UpdateResult": "Path path 2, int32 op 4",
        "SetResponse": "Path prefix 1, UpdateResult[] response 2, int64 timestamp 4",
        "Subscription": "Path path 1, int32 mode 2, uint64 sample_interval 3, "
        "bool suppress_redundant 4, uint64 heartbeat_interval 5",
        "SubscriptionList": "Path prefix 1, Subscription[] subscription 2, int32 mode 5, "
        "bool updates_only 9",
        "SubscribeRequest": "SubscriptionList subscribe 1",
        "SubscribeResponse": "Notification update 1, bool sync_response 3",
    },
)
gnoi = define_module("gnoi.system", {"TimeRequest": "", "TimeResponse": "uint64 time 1"})

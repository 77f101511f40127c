// What bmv2's Thrift clients send and expect. Service, method and type names, field numbers and
// enum values are the wire's and the clients'; parameter names never travel.
//
// Every `context` is bmv2's context id. A simple_switch has only context 0, and it is ignored.

// ---- Errors ----

enum TableOperationErrorCode {
  TABLE_FULL = 1, INVALID_HANDLE, EXPIRED_HANDLE, COUNTERS_DISABLED, METERS_DISABLED,
  AGEING_DISABLED, INVALID_TABLE_NAME, INVALID_ACTION_NAME, WRONG_TABLE_TYPE,
  INVALID_MBR_HANDLE = 10, MBR_STILL_USED, MBR_ALREADY_IN_GRP, MBR_NOT_IN_GRP, INVALID_GRP_HANDLE,
  GRP_STILL_USED, EMPTY_GRP, DUPLICATE_ENTRY, BAD_MATCH_KEY, INVALID_METER_OPERATION,
  DEFAULT_ACTION_IS_CONST = 20, DEFAULT_ENTRY_IS_CONST, NO_DEFAULT_ENTRY,
  INVALID_ACTION_PROFILE_NAME, NO_ACTION_PROFILE_SELECTION, IMMUTABLE_TABLE_ENTRIES,
  BAD_ACTION_DATA, NO_TABLE_KEY, ERROR = 100
}
enum CounterOperationErrorCode { INVALID_COUNTER_NAME = 1, INVALID_INDEX, ERROR }
enum MeterOperationErrorCode {
  INVALID_METER_NAME = 1, INVALID_INDEX, BAD_RATES_LIST, INVALID_INFO_RATE_VALUE,
  INVALID_BURST_SIZE_VALUE, ERROR
}
enum RegisterOperationErrorCode { INVALID_REGISTER_NAME = 1, INVALID_INDEX, ERROR }
enum ParseVSetOperationErrorCode { INVALID_PARSE_VSET_NAME = 1, ERROR }
enum LearnOperationErrorCode { INVALID_LIST_ID = 1, INVALID_LIST_NAME, ERROR }
enum SwapOperationErrorCode { CONFIG_SWAP_DISABLED = 1, ONGOING_SWAP, NO_ONGOING_SWAP }
enum DevMgrErrorCode { ERROR = 1 }
enum CrcErrorCode { INVALID_CALCULATION_NAME = 1, WRONG_TYPE_CALCULATION, INVALID_CONFIG }
enum ToeplitzHashErrorCode { INVALID_CALCULATION_NAME = 1, WRONG_TYPE_CALCULATION, INVALID_KEY }
enum IdLookupErrorCode { INVALID_RESOURCE_TYPE = 0, INVALID_RESOURCE_NAME }
enum McOperationErrorCode {
  TABLE_FULL = 1, INVALID_MGID, INVALID_MGRP_HANDLE, INVALID_L1_HANDLE, ERROR
}
enum MirroringOperationErrorCode { SESSION_NOT_FOUND = 1 }

exception InvalidTableOperation { 1: TableOperationErrorCode code }
exception InvalidCounterOperation { 1: CounterOperationErrorCode code }
exception InvalidMeterOperation { 1: MeterOperationErrorCode code }
exception InvalidRegisterOperation { 1: RegisterOperationErrorCode code }
exception InvalidParseVSetOperation { 1: ParseVSetOperationErrorCode code }
exception InvalidLearnOperation { 1: LearnOperationErrorCode code }
exception InvalidSwapOperation { 1: SwapOperationErrorCode code }
exception InvalidDevMgrOperation { 1: DevMgrErrorCode code }
exception InvalidCrcOperation { 1: CrcErrorCode code }
exception InvalidToeplitzHashOperation { 1: ToeplitzHashErrorCode code }
exception InvalidIdLookup { 1: IdLookupErrorCode code }
exception InvalidMcOperation { 1: McOperationErrorCode code }
exception InvalidMirroringOperation { 1: MirroringOperationErrorCode code }

// ---- Keys and entries. Values are big-endian, in whole bytes. ----

enum BmMatchParamType { EXACT = 0, LPM, TERNARY, VALID, RANGE }
struct BmMatchParamExact { 1: binary key }
struct BmMatchParamLPM { 1: binary key, 2: i32 prefix_length }
struct BmMatchParamTernary { 1: binary key, 2: binary mask }
struct BmMatchParamValid { 1: bool key }
struct BmMatchParamRange { 1: binary start, 2: binary end_ }

// Only the member that `type` names is set.
struct BmMatchParam {
  1: BmMatchParamType type, 2: BmMatchParamExact exact, 3: BmMatchParamLPM lpm,
  4: BmMatchParamTernary ternary, 5: BmMatchParamValid valid, 6: BmMatchParamRange range
}

// The smallest priority wins; -1 is reported where a table has none.
struct BmAddEntryOptions { 1: i32 priority }

enum BmActionEntryType { NONE = 0, ACTION_DATA, MBR_HANDLE, GRP_HANDLE }
struct BmActionEntry {
  1: BmActionEntryType action_type, 2: string action_name, 3: list<binary> action_data,
  4: i32 mbr_handle, 5: i32 grp_handle
}
struct BmMtEntryLife { 1: i32 timeout_ms, 2: i32 time_since_hit_ms }
struct BmMtEntry {
  1: list<BmMatchParam> match_key, 2: BmAddEntryOptions options, 3: i32 entry_handle,
  4: BmActionEntry action_entry, 5: BmMtEntryLife life
}
struct BmMtActProfMember { 1: i32 mbr_handle, 2: string action_name, 3: list<binary> action_data }
struct BmMtActProfGroup { 1: i32 grp_handle, 2: list<i32> mbr_handles }

// ---- Externs and the switch. Thrift has no unsigned types: these are two's complement. ----

struct BmCounterValue { 1: i64 bytes, 2: i64 packets }
struct BmMeterRateConfig { 1: double units_per_micros, 2: i32 burst_size }
struct BmCrc16Config {
  1: i16 polynomial, 2: i16 initial_remainder, 3: i16 final_xor_value,
  4: bool data_reflected, 5: bool remainder_reflected
}
struct BmCrc32Config {
  1: i32 polynomial, 2: i32 initial_remainder, 3: i32 final_xor_value,
  4: bool data_reflected, 5: bool remainder_reflected
}
struct MirroringSessionConfig { 1: i32 port, 2: i32 mgid }
struct DevMgrPortInfo {
  1: i32 port_num, 2: string iface_name, 3: bool is_up, 4: map<string, string> extra
}
struct BmConfig {
  1: i64 device_id, 2: i32 thrift_port, 3: string notifications_socket,
  4: string elogger_socket, 5: string debugger_socket
}
enum BmResourceType { MATCH_TABLE = 0, ACTION_PROFILE, COUNTER, METER, REGISTER, LEARNING_LIST }

// Multiplexed as "standard".
service Standard {
  // Any table
  i64 bm_mt_get_num_entries(1: i32 context, 2: string table) throws (1: InvalidTableOperation error)
  list<BmMtEntry> bm_mt_get_entries(1: i32 context, 2: string table)
      throws (1: InvalidTableOperation error)
  BmMtEntry bm_mt_get_entry(1: i32 context, 2: string table, 3: i32 handle)
      throws (1: InvalidTableOperation error)
  BmMtEntry bm_mt_get_entry_from_key(1: i32 context, 2: string table, 3: list<BmMatchParam> key,
      4: BmAddEntryOptions options) throws (1: InvalidTableOperation error)
  BmActionEntry bm_mt_get_default_entry(1: i32 context, 2: string table)
      throws (1: InvalidTableOperation error)
  void bm_mt_clear_entries(1: i32 context, 2: string table, 3: bool also_default)
      throws (1: InvalidTableOperation error)
  void bm_mt_delete_entry(1: i32 context, 2: string table, 3: i32 handle)
      throws (1: InvalidTableOperation error)
  void bm_mt_reset_default_entry(1: i32 context, 2: string table)
      throws (1: InvalidTableOperation error)
  void bm_mt_set_entry_ttl(1: i32 context, 2: string table, 3: i32 handle, 4: i32 milliseconds)
      throws (1: InvalidTableOperation error)

  // Tables whose entries hold an action
  i32 bm_mt_add_entry(1: i32 context, 2: string table, 3: list<BmMatchParam> key, 4: string action,
      5: list<binary> data, 6: BmAddEntryOptions options) throws (1: InvalidTableOperation error)
  void bm_mt_modify_entry(1: i32 context, 2: string table, 3: i32 handle, 4: string action,
      5: list<binary> data) throws (1: InvalidTableOperation error)
  void bm_mt_set_default_action(1: i32 context, 2: string table, 3: string action,
      4: list<binary> data) throws (1: InvalidTableOperation error)

  // Tables whose entries point into an action profile
  i32 bm_mt_indirect_add_entry(1: i32 context, 2: string table, 3: list<BmMatchParam> key,
      4: i32 member, 5: BmAddEntryOptions options) throws (1: InvalidTableOperation error)
  i32 bm_mt_indirect_ws_add_entry(1: i32 context, 2: string table, 3: list<BmMatchParam> key,
      4: i32 group, 5: BmAddEntryOptions options) throws (1: InvalidTableOperation error)
  void bm_mt_indirect_modify_entry(1: i32 context, 2: string table, 3: i32 handle, 4: i32 member)
      throws (1: InvalidTableOperation error)
  void bm_mt_indirect_ws_modify_entry(1: i32 context, 2: string table, 3: i32 handle, 4: i32 group)
      throws (1: InvalidTableOperation error)
  void bm_mt_indirect_set_default_member(1: i32 context, 2: string table, 3: i32 member)
      throws (1: InvalidTableOperation error)
  void bm_mt_indirect_ws_set_default_group(1: i32 context, 2: string table, 3: i32 group)
      throws (1: InvalidTableOperation error)
  void bm_mt_indirect_delete_entry(1: i32 context, 2: string table, 3: i32 handle)
      throws (1: InvalidTableOperation error)
  void bm_mt_indirect_reset_default_entry(1: i32 context, 2: string table)
      throws (1: InvalidTableOperation error)
  void bm_mt_indirect_set_entry_ttl(1: i32 context, 2: string table, 3: i32 handle,
      4: i32 milliseconds) throws (1: InvalidTableOperation error)

  // Action profiles
  i32 bm_mt_act_prof_add_member(1: i32 context, 2: string profile, 3: string action,
      4: list<binary> data) throws (1: InvalidTableOperation error)
  void bm_mt_act_prof_modify_member(1: i32 context, 2: string profile, 3: i32 member,
      4: string action, 5: list<binary> data) throws (1: InvalidTableOperation error)
  void bm_mt_act_prof_delete_member(1: i32 context, 2: string profile, 3: i32 member)
      throws (1: InvalidTableOperation error)
  BmMtActProfMember bm_mt_act_prof_get_member(1: i32 context, 2: string profile, 3: i32 member)
      throws (1: InvalidTableOperation error)
  list<BmMtActProfMember> bm_mt_act_prof_get_members(1: i32 context, 2: string profile)
      throws (1: InvalidTableOperation error)
  i32 bm_mt_act_prof_create_group(1: i32 context, 2: string profile)
      throws (1: InvalidTableOperation error)
  void bm_mt_act_prof_delete_group(1: i32 context, 2: string profile, 3: i32 group)
      throws (1: InvalidTableOperation error)
  void bm_mt_act_prof_add_member_to_group(1: i32 context, 2: string profile, 3: i32 member,
      4: i32 group) throws (1: InvalidTableOperation error)
  void bm_mt_act_prof_remove_member_from_group(1: i32 context, 2: string profile, 3: i32 member,
      4: i32 group) throws (1: InvalidTableOperation error)
  BmMtActProfGroup bm_mt_act_prof_get_group(1: i32 context, 2: string profile, 3: i32 group)
      throws (1: InvalidTableOperation error)
  list<BmMtActProfGroup> bm_mt_act_prof_get_groups(1: i32 context, 2: string profile)
      throws (1: InvalidTableOperation error)

  // Direct counters and meters
  BmCounterValue bm_mt_read_counter(1: i32 context, 2: string table, 3: i32 handle)
      throws (1: InvalidTableOperation error)
  void bm_mt_write_counter(1: i32 context, 2: string table, 3: i32 handle, 4: BmCounterValue count)
      throws (1: InvalidTableOperation error)
  void bm_mt_reset_counters(1: i32 context, 2: string table) throws (1: InvalidTableOperation error)
  list<BmMeterRateConfig> bm_mt_get_meter_rates(1: i32 context, 2: string table, 3: i32 handle)
      throws (1: InvalidTableOperation error)
  void bm_mt_set_meter_rates(1: i32 context, 2: string table, 3: i32 handle,
      4: list<BmMeterRateConfig> rates) throws (1: InvalidTableOperation error)

  // Arrays and value sets
  BmCounterValue bm_counter_read(1: i32 context, 2: string name, 3: i32 index)
      throws (1: InvalidCounterOperation error)
  void bm_counter_write(1: i32 context, 2: string name, 3: i32 index, 4: BmCounterValue count)
      throws (1: InvalidCounterOperation error)
  void bm_counter_reset_all(1: i32 context, 2: string name)
      throws (1: InvalidCounterOperation error)
  list<BmMeterRateConfig> bm_meter_get_rates(1: i32 context, 2: string name, 3: i32 index)
      throws (1: InvalidMeterOperation error)
  void bm_meter_set_rates(1: i32 context, 2: string name, 3: i32 index,
      4: list<BmMeterRateConfig> rates) throws (1: InvalidMeterOperation error)
  void bm_meter_array_set_rates(1: i32 context, 2: string name, 3: list<BmMeterRateConfig> rates)
      throws (1: InvalidMeterOperation error)
  i64 bm_register_read(1: i32 context, 2: string name, 3: i32 index)
      throws (1: InvalidRegisterOperation error)
  list<i64> bm_register_read_all(1: i32 context, 2: string name)
      throws (1: InvalidRegisterOperation error)
  void bm_register_write(1: i32 context, 2: string name, 3: i32 index, 4: i64 value)
      throws (1: InvalidRegisterOperation error)
  void bm_register_write_range(1: i32 context, 2: string name, 3: i32 index, 4: i32 stop,
      5: i64 value) throws (1: InvalidRegisterOperation error)
  void bm_register_reset(1: i32 context, 2: string name) throws (1: InvalidRegisterOperation error)
  list<binary> bm_parse_vset_get(1: i32 context, 2: string name)
      throws (1: InvalidParseVSetOperation error)
  void bm_parse_vset_add(1: i32 context, 2: string name, 3: binary bits)
      throws (1: InvalidParseVSetOperation error)
  void bm_parse_vset_remove(1: i32 context, 2: string name, 3: binary bits)
      throws (1: InvalidParseVSetOperation error)
  void bm_parse_vset_clear(1: i32 context, 2: string name)
      throws (1: InvalidParseVSetOperation error)

  // Hashes
  void bm_set_crc16_custom_parameters(1: i32 context, 2: string name, 3: BmCrc16Config crc16)
      throws (1: InvalidCrcOperation error)
  void bm_set_crc32_custom_parameters(1: i32 context, 2: string name, 3: BmCrc32Config crc32)
      throws (1: InvalidCrcOperation error)
  void bm_set_toeplitz_hash_key(1: i32 context, 2: string name, 3: binary bits)
      throws (1: InvalidToeplitzHashOperation error)

  // Digests
  void bm_learning_ack(1: i32 context, 2: i32 digest, 3: i64 buffer, 4: list<i32> samples)
      throws (1: InvalidLearnOperation error)
  void bm_learning_ack_buffer(1: i32 context, 2: i32 digest, 3: i64 buffer)
      throws (1: InvalidLearnOperation error)
  void bm_learning_set_timeout(1: i32 context, 2: i32 digest, 3: i32 milliseconds)
      throws (1: InvalidLearnOperation error)
  void bm_learning_set_buffer_size(1: i32 context, 2: i32 digest, 3: i32 size)
      throws (1: InvalidLearnOperation error)

  // The switch
  BmConfig bm_mgmt_get_info()
  string bm_get_config()
  binary bm_get_config_md5()
  string bm_serialize_state()
  void bm_reset_state()
  i32 bm_get_id_from_name(1: i32 context, 2: BmResourceType kind, 3: string name)
      throws (1: InvalidIdLookup error)
  void bm_load_new_config(1: string config) throws (1: InvalidSwapOperation error)
  void bm_swap_configs() throws (1: InvalidSwapOperation error)
  list<DevMgrPortInfo> bm_dev_mgr_show_ports() throws (1: InvalidDevMgrOperation error)
  void bm_dev_mgr_add_port(1: string iface, 2: i32 port, 3: string capture)
      throws (1: InvalidDevMgrOperation error)
  void bm_dev_mgr_remove_port(1: i32 port) throws (1: InvalidDevMgrOperation error)
}

// Multiplexed as "simple_pre_lag", and as "simple_pre", whose clients leave out `lags`.
// `ports` and `lags` are strings of 0 and 1, with number 0 on the right.
service SimplePreLAG {
  i32 bm_mc_mgrp_create(1: i32 context, 2: i32 group) throws (1: InvalidMcOperation error)
  void bm_mc_mgrp_destroy(1: i32 context, 2: i32 group) throws (1: InvalidMcOperation error)
  i32 bm_mc_node_create(1: i32 context, 2: i32 rid, 3: string ports, 4: string lags)
      throws (1: InvalidMcOperation error)
  void bm_mc_node_update(1: i32 context, 2: i32 node, 3: string ports, 4: string lags)
      throws (1: InvalidMcOperation error)
  void bm_mc_node_destroy(1: i32 context, 2: i32 node) throws (1: InvalidMcOperation error)
  void bm_mc_node_associate(1: i32 context, 2: i32 group, 3: i32 node)
      throws (1: InvalidMcOperation error)
  void bm_mc_node_dissociate(1: i32 context, 2: i32 group, 3: i32 node)
      throws (1: InvalidMcOperation error)
  void bm_mc_set_lag_membership(1: i32 context, 2: i16 lag, 3: string ports)
      throws (1: InvalidMcOperation error)
  string bm_mc_get_entries(1: i32 context) throws (1: InvalidMcOperation error)
}

// Multiplexed as "simple_switch". The setters that return i32 give 0 for success.
service SimpleSwitch {
  void mirroring_session_add(1: i32 session, 2: MirroringSessionConfig target)
      throws (1: InvalidMirroringOperation error)
  void mirroring_session_delete(1: i32 session) throws (1: InvalidMirroringOperation error)
  MirroringSessionConfig mirroring_session_get(1: i32 session)
      throws (1: InvalidMirroringOperation error)
  i32 mirroring_mapping_add(1: i32 session, 2: i32 port)
  i32 mirroring_mapping_delete(1: i32 session)
  i32 mirroring_mapping_get_egress_port(1: i32 session)
  i32 set_all_egress_queue_depths(1: i32 depth)
  i32 set_egress_queue_depth(1: i32 port, 2: i32 depth)
  i32 set_egress_priority_queue_depth(1: i32 port, 2: i32 priority, 3: i32 depth)
  i32 set_all_egress_queue_rates(1: i64 rate)
  i32 set_egress_queue_rate(1: i32 port, 2: i64 rate)
  i32 set_egress_priority_queue_rate(1: i32 port, 2: i32 priority, 3: i64 rate)
  i64 get_time_elapsed_us()
  i64 get_time_since_epoch_us()
}

// Multiplexed as "petrel": our own, for `petrel cli`. Both strings are JSON.
service Petrel {
  string answer(1: string request)
}

match_kind { exact }
action NoAction() { exit; } // error: 'NoAction' must be an action with no parameters and an empty body
extern packet_out { void emit(); }
control Send(packet_out packet) {
    table t { actions = {} }
    apply { packet.emit(); } // error: 'emit' needs a header
}

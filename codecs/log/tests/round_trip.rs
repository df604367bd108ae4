//! Any bytes come back exactly.

use bitwell_log::Log;
use bitwell_testkit::check_codec;

#[test]
fn awkward_inputs_come_back_and_garbled_payloads_do_no_harm() {
    check_codec::<Log>("");
    check_codec::<Log>("memory=1048576");
}

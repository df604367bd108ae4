//! `cm` through its public interface.

use bitwell_arithmetic::Cm;
use bitwell_testkit::check_codec;

#[test]
fn awkward_inputs_come_back() {
    check_codec::<Cm>("");
}

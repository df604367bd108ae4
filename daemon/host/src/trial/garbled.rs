//! A decoder may get any bytes. It may refuse them or give wrong ones, and nothing else.

use bitwell_codec_api::abi::CORRUPT;
use bitwell_codec_api::{Error, MAX_BLOCK};
use fastrand::Rng;

use super::harness::Harness;
use super::result::TrialResult;

/// How often each kind of damage is tried.
const ROUNDS: usize = 5;

/// Changes a payload, or the length that it is said to decode to.
type Damage = fn(&mut Vec<u8>, &mut usize, &mut Rng);

const DAMAGES: [(&str, Damage); 8] = [
    ("an empty payload", |payload, _, _| payload.clear()),
    ("a payload without its last byte", |payload, _, _| _ = payload.pop()),
    ("a truncated payload", |payload, _, random| payload.truncate(random.usize(..=payload.len()))),
    ("a payload with a changed byte", |payload, _, random| {
        random.choice(payload.iter_mut()).into_iter().for_each(|byte| *byte ^= random.u8(1..));
    }),
    ("a random payload", |payload, _, random| random.fill(payload)),
    ("a payload of one repeated byte", |payload, _, random| {
        payload.fill([0, 0x7F, 0x80, 0xFF][random.usize(..4)]);
    }),
    ("the payload of a longer block", |_, len, random| *len = random.usize(1..=*len)),
    ("the payload of a shorter block", |_, len, random| {
        *len = MAX_BLOCK.min(*len + random.usize(1..=*len));
    }),
];

pub(super) fn check(harness: &Harness) -> TrialResult<()> {
    let blocks = harness.case.blocks();
    let payloads = harness.encoder()?.encode_run(&blocks)?;
    let mut random = Rng::with_seed(harness.case.seed);
    for (name, damage) in [DAMAGES; ROUNDS].concat() {
        let Some(victim) = random.choice(0..payloads.len()) else { break };
        let mut decoder = harness.decoder()?;
        let mut run = payloads.iter().zip(&blocks);
        run.by_ref()
            .take(victim)
            .try_for_each(|(payload, block)| decoder.expect(payload, block))?;
        // A decoder that noticed nothing must survive the blocks that follow too.
        for (index, (payload, block)) in run.enumerate() {
            let (mut payload, mut len) = (payload.clone(), block.len());
            if index == 0 {
                damage(&mut payload, &mut len, &mut random);
            }
            let step = format!("decode {} {name}", if index == 0 { "of" } else { "after" });
            if !decoder.decode(&step, &payload, len, goes_on)? {
                break;
            }
        }
    }
    Ok(())
}

fn goes_on(decoded: Result<&[u8], Error>) -> TrialResult<bool> {
    match decoded {
        Err(error) if error.status() != CORRUPT => {
            Err(format!("it failed, but not with BITWELL_CORRUPT: {error}"))
        }
        decoded => Ok(decoded.is_ok()),
    }
}

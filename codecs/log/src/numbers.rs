//! Codes numbers as differences from a base.

use crate::form::{Form, POWERS_OF_TEN};
use crate::hash::{self, join};
use crate::kernel::Kernel;
use crate::line::Line;
use crate::mixer::{Mixer, Rates, SymbolCoder};

/// What a number may be coded against: zero, the slot's last, the slot's last for the line's key,
/// the latest of about the same size in any slot, and the last plus the last difference.
pub const BASES: usize = 4;
const OWN: u8 = 1;
const PEER: u8 = 3;
/// The size classes after 0, +1 and -1 are bit lengths, from 2 up to this.
const LONGER: usize = 14;
const REBASE: usize = 15;

/// What a slot knows about its numbers.
#[derive(Clone, Copy, Default)]
pub struct Series {
    pub family: u32,
    /// The base in use, xor [`OWN`].
    base: u8,
    /// The latest size classes, the latest lowest.
    sizes: u16,
    /// The top of the last difference.
    top: u16,
    /// What modelling the second and third nibble of a difference has gained lately.
    gains: [i16; 2],
    /// The encoder's running estimate of each base's cost.
    costs: [u16; BASES],
    count: u16,
}

impl Series {
    #[inline(always)]
    pub fn base(&self) -> usize {
        usize::from(self.base ^ OWN)
    }
}

/// Where a number stands.
pub struct Place<'a> {
    pub name: u64,
    pub form: Form,
    pub last: u64,
    pub keyed: u64,
    pub line: &'a Line,
}

pub struct Numbers {
    pub mixer: Mixer,
    /// The latest numbers that changed, in any slot.
    peers: [u64; 8],
    newest: usize,
    /// The latest clock time, and its digits of fraction.
    clock: (u64, usize),
    /// For the encoder: when each slot last had each difference from each base.
    seen: Vec<u16>,
}

impl Numbers {
    pub fn new() -> Self {
        let rates = Rates::falling(1600, 50, 6);
        Self {
            mixer: Mixer::new(rates),
            peers: [0; 8],
            newest: 0,
            clock: (0, 0),
            seen: vec![0; 8192],
        }
    }

    /// Notes a number, however it was coded.
    #[inline(always)]
    pub fn note(&mut self, form: Form, value: u64) {
        if form.is_clock() {
            self.clock = (value, form.digits());
        } else {
            self.newest = (self.newest + 1) % self.peers.len();
            self.peers[self.newest] = value;
        }
    }

    #[inline(always)]
    fn base(&self, base: usize, place: &Place) -> u64 {
        match base {
            0 => 0,
            1 => place.last,
            2 => place.keyed,
            _ if place.form.is_clock() => {
                let ((time, had), wanted) = (self.clock, place.form.digits());
                if wanted >= had {
                    time.wrapping_mul(POWERS_OF_TEN[wanted - had])
                } else {
                    time / POWERS_OF_TEN[had - wanted]
                }
            }
            _ => {
                let peers =
                    (0..self.peers.len()).map(|age| self.peers[(self.newest + 8 - age) % 8]);
                let mut alike =
                    peers.filter(|&peer| peer / 2 <= place.last && place.last / 2 <= peer);
                alike.next().unwrap_or(self.peers[self.newest % 8])
            }
        }
    }

    /// About how many bits `value` would take.
    #[inline(always)]
    pub fn estimate(&self, series: &Series, place: &Place, value: u64) -> u32 {
        length(value.wrapping_sub(self.base(series.base(), place)))
    }

    /// The base that the encoder should use from now on.
    #[inline(always)]
    fn best_base(&mut self, series: &mut Series, place: &Place, value: u64) -> usize {
        let current = series.base();
        let mut lengths = [0; BASES];
        for base in 0..BASES {
            let difference = value.wrapping_sub(self.base(base, place));
            let context = join(place.name ^ base as u64, difference);
            let seen = &mut self.seen[hash::place(context, 8192)];
            let stamp = u16::from(hash::check(context)) << 8 | series.count & 255;
            let age = if *seen ^ stamp < 256 {
                u32::from(stamp.wrapping_sub(*seen) as u8)
            } else {
                u32::MAX
            };
            *seen = stamp;
            lengths[base] = length(difference);
            let cost = (lengths[base] + 1).min(if age == u32::MAX {
                99
            } else {
                32 - age.leading_zeros() + 1
            });
            let cost = cost.min(lengths[current].max(lengths[0].min(24)) + 8);
            series.costs[base] =
                series.costs[base] - (series.costs[base] >> 5) + ((cost as u16) << (9 - 5));
        }
        let score = |base: usize| u32::from(series.costs[base]) + lengths[base] * 16;
        let best = (0..BASES).min_by_key(|&base| score(base)).unwrap_or(current);
        if score(best) + (300) < score(current) { best } else { current }
    }

    /// Codes `value`, and returns it with its size class.
    #[inline(always)]
    pub fn code<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        series: &mut Series,
        place: &Place,
        value: u64,
    ) -> (u64, u64) {
        if series.count == 0 && place.form.is_clock() {
            series.base = PEER ^ OWN;
        }
        series.count = series.count.wrapping_add(1).max(1);
        let wanted = if C::ENCODES { self.best_base(series, place, value) } else { 0 };
        let line = place.line;
        let mut excluded = 0;
        let (base, difference, class, contexts) = loop {
            let base = self.base(series.base(), place);
            let difference = value.wrapping_sub(base);
            let shape = u64::from(place.form.0) << 8 | series.base() as u64;
            let name = join(place.name, shape);
            let contexts = [
                join(name, 0),
                join(name ^ 1, u64::from(series.top) << 8 | u64::from(series.sizes >> 8)),
                join(
                    name ^ 2,
                    if line.template == line.literal.wrapping_mul(0x9E37_79B9_7F4A_7C15)
                        || line.key == 0
                    {
                        line.earlier[0] ^ line.jump
                    } else {
                        line.key
                    },
                ),
                join(name ^ 3, line.near[0] ^ line.jump),
                join(join(line.literal, shape), u64::from(series.sizes & 255)),
            ];
            let class = match difference as i64 {
                _ if wanted != series.base() => REBASE,
                0 => 0,
                1 => 1,
                -1 => 2,
                _ => (length(difference) as usize + 1).min(LONGER),
            };
            let class = self.mixer.code(kernel, coder, contexts, excluded, class);
            if class != REBASE || excluded != 0 {
                break (base, difference, class, contexts);
            }
            series.base = coder.raw_bits(2, wanted as u32) as u8 ^ OWN;
            excluded = 1 << REBASE;
        };
        let mut size = class as u64;
        let mut top = size;
        let difference = if class < 3 {
            [0, 1, u64::MAX][class]
        } else {
            let magnitude = (difference as i64).unsigned_abs();
            let mut bits = class as u32 - 1;
            if class >= LONGER {
                let mut escape = 15;
                while escape == 15 && bits < 64 {
                    let more = (length(difference).saturating_sub(bits) as usize).min(15);
                    let contexts = within(contexts, u64::from(bits) << 32);
                    escape = self.mixer.code(kernel, coder, contexts, 0, more);
                    bits += escape as u32;
                }
                bits = bits.min(64);
                size = u64::from(bits) + 1;
            }
            // The sign takes the place of the leading one.
            let body = magnitude & !(1 << (bits - 1)) | (difference >> 63) << (bits - 1);
            let (mut left, mut known) = (bits, 0u64);
            for level in 0..3 {
                if left == 0
                    || level > 0 && series.gains[level - 1] < 0 && !series.count.is_multiple_of(16)
                {
                    break;
                }
                let count = left.min(4);
                left -= count;
                let contexts = within(contexts, known << 12 | size << 4 | (level as u64 + 1));
                let nibble = (body >> left) as usize & ((1 << count) - 1);
                let excluded = (0xFFFF_0000u32 >> (16 - (1 << count))) as u16;
                let nibble = self.mixer.code(kernel, coder, contexts, excluded, nibble);
                known = known << count | nibble as u64 & ((1 << count) - 1);
                if level == 0 {
                    top = size << 4 | known;
                } else {
                    let gain = log2_sixteenths(self.mixer.last_share << count) - 15 * 16 + 1;
                    let average = &mut series.gains[level - 1];
                    *average += (gain * 2 - i32::from(*average >> 6)) as i16;
                }
            }
            let body = raw(coder, known, left, body);
            let magnitude = body | 1 << (bits - 1);
            if body >> (bits - 1) & 1 == 1 { magnitude.wrapping_neg() } else { magnitude }
        };
        series.sizes = series.sizes << 8 | size as u16;
        series.top = top as u16;
        (base.wrapping_add(difference), size)
    }

    /// Codes a count or a distance below `2^30`, its top bits modelled under `contexts`.
    #[inline(always)]
    pub fn code_count<K: Kernel, const N: usize>(
        &mut self,
        kernel: K,
        coder: &mut impl SymbolCoder,
        contexts: [u64; N],
        nibbles: u32,
        count: u64,
    ) -> u64 {
        let length = (count + 1).ilog2() as usize;
        let mut bits = self.mixer.code(kernel, coder, contexts, 0, length.min(15));
        if bits == 15 {
            bits +=
                self.mixer.code(kernel, coder, within(contexts, 0), 0, length.saturating_sub(15));
        }
        let (mut left, mut known) = (bits as u32, 1);
        for _ in 0..nibbles.min(left.div_ceil(4)) {
            let width = left.min(4);
            let contexts = within(contexts, known << 5 | u64::from(left));
            left -= width;
            let nibble = ((count + 1) >> left) as usize & ((1 << width) - 1);
            let excluded = (0xFFFF_0000u32 >> (16 - (1 << width))) as u16;
            known =
                known << width | self.mixer.code(kernel, coder, contexts, excluded, nibble) as u64;
        }
        raw(coder, known, left, count + 1) - 1
    }

    pub fn memory(&self) -> usize {
        self.mixer.rows.memory() + size_of_val(&self.seen[..])
    }
}

/// The bit length of a signed difference's size.
#[inline(always)]
fn length(difference: u64) -> u32 {
    64 - (difference as i64).unsigned_abs().leading_zeros()
}

#[inline(always)]
fn log2_sixteenths(value: u32) -> i32 {
    let whole = value.ilog2();
    (whole * 16 + (value << 4 >> whole & 15)) as i32
}

/// The same contexts, narrowed by what is known of the value.
#[inline(always)]
pub fn within<const N: usize>(mut contexts: [u64; N], known: u64) -> [u64; N] {
    for context in &mut contexts {
        *context = join(*context, known);
    }
    contexts
}

/// Appends the low `count` bits of `value` to `known`, unmodelled.
#[inline(always)]
pub fn raw(coder: &mut impl SymbolCoder, mut known: u64, mut count: u32, value: u64) -> u64 {
    while count > 0 {
        let width = count.min(24);
        count -= width;
        known = known << width
            | u64::from(coder.raw_bits(width, (value >> count) as u32 & ((1 << width) - 1)));
    }
    known
}

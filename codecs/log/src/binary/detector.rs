//! How an encoder tells text from what the model would be slow on and no good at.

use crate::run::SECTION;

/// A section is binary if more than one byte in this many is foreign to text.
const FOREIGN_SHARE: usize = 16;
/// A section that codes to more than this is noise, such as bare base64.
const NOISY_TEXT: usize = SECTION / 8 * 5;
/// The same for a section that is far from UTF-8 or has no lines.
const NOISY_OTHER: usize = SECTION / 4;
/// The most sections taken for noise before the model gets another try.
const LONGEST_REST: usize = 255;

/// Judges each section by its bytes, and by what the model made of the last that it was given.
#[derive(Default)]
pub struct Detector {
    /// How many whole sections the model was last rested for, and how many of them are left.
    rest: usize,
    left: usize,
}

impl Detector {
    /// Whether the next section should go the binary way.
    #[inline(always)]
    pub fn is_binary(&mut self, section: &[u8]) -> bool {
        if self.left > 0 && section.len() == SECTION {
            self.left -= 1;
            return true;
        }
        // These are in no UTF-8 text, and are not among the controls that logs use as separators.
        let is_foreign = |byte: &u8| u8::from(matches!(byte, 0 | 2..=7 | 0x0E..=0x1A | 0xF5..));
        // Summing bytes a piece at a time is what the compiler makes vector code of.
        let count = |piece: &[u8]| usize::from(piece.iter().map(is_foreign).sum::<u8>());
        section.chunks(128).map(count).sum::<usize>() * FOREIGN_SHARE > section.len()
    }

    /// Notes that the model coded `section` in `cost` bytes.
    pub fn note_cost(&mut self, section: &[u8], cost: usize) {
        if section.len() < SECTION {
            return;
        }
        let is_noise = cost > NOISY_TEXT || cost > NOISY_OTHER && !is_lines_of_utf8(section);
        self.rest = if is_noise { (4 * self.rest + 3).min(LONGEST_REST) } else { 0 };
        self.left = self.rest;
    }
}

fn is_lines_of_utf8(section: &[u8]) -> bool {
    section.contains(&b'\n') && section.utf8_chunks().count() * FOREIGN_SHARE < section.len()
}

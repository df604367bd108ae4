//! From a file's bytes to text, however an editor saved it.

use crate::error::Fault;

/// Decodes UTF-8 or UTF-16, and removes a byte-order mark and the line ends of other systems.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let valid = &bytes[..error.utf8_error().valid_up_to()];
            let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
            Fault::at(line, "this line is not UTF-8; save the file as UTF-8".into())
        })?,
    };
    Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Fault> {
    let (pairs, odd) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    text.ok().filter(|text| odd.is_empty() && !text.contains('\0')).ok_or_else(|| {
        Fault::at(1, "the file is neither UTF-8 nor UTF-16; save it as UTF-8".into())
    })
}

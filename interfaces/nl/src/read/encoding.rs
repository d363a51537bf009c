//! Text as editors and shells save it.

use std::borrow::Cow;

/// The text without a byte-order mark, with UTF-16 turned into UTF-8, and with line feeds alone.
pub(super) fn plain(bytes: &[u8]) -> Cow<'_, [u8]> {
    let text = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => rest.into(),
        [0xFF, 0xFE, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        [1..=0x7F, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7F, ..] => from_utf16(bytes, u16::from_be_bytes),
        _ => bytes.into(),
    };
    if text.iter().find(|byte| matches!(byte, b'\r' | b'\n')) != Some(&b'\r') {
        return text;
    }
    if text.contains(&b'\n') {
        text.iter().copied().filter(|&byte| byte != b'\r').collect()
    } else {
        text.iter().map(|&byte| if byte == b'\r' { b'\n' } else { byte }).collect()
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Cow<'static, [u8]> {
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16_lossy(&units).into_bytes().into()
}

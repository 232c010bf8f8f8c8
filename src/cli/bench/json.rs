//! Results as JSON.

use std::ffi::OsStr;

/// A quoted JSON string. Bytes that are not UTF-8 become U+FFFD.
pub(super) fn json_string(text: impl AsRef<OsStr>) -> String {
    let mut json = String::from('"');
    for character in text.as_ref().to_string_lossy().chars() {
        match character {
            '"' | '\\' => json.extend(['\\', character]),
            _ if character.is_control() => json += &format!("\\u{:04x}", u32::from(character)),
            _ => json.push(character),
        }
    }
    json + "\""
}

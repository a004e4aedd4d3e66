//! From the bytes of a file to text whose lines end in `\n`.

use std::borrow::Cow;

use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252,
    WINDOWS_1253,
};

use crate::{InputError, InputErrorKind};

/// Decodes UTF-8 or UTF-16, each with or without a byte-order mark, or else Windows-1252.
pub(super) fn decode(bytes: &[u8]) -> Result<String, InputError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let (text, damaged) = if encoding == WINDOWS_1252 {
        // One line pasted into a UTF-8 file must not garble the names on the others.
        let lines = bytes.split_inclusive(|byte| b"\r\n".contains(byte));
        (Cow::Owned(lines.map(decode_line).collect()), false)
    } else {
        encoding.decode_without_bom_handling(&bytes[mark..])
    };
    let text = normalise(&text);
    let fault = |position: usize, found: String| {
        let line = format!("line {}", line_of(&text, position));
        InputError::new(InputErrorKind::Malformed, line, found, "save it as plain text in UTF-8")
    };
    if let Some(position) = text.find('\0') {
        return Err(fault(position, "a zero byte, as in a workbook or other binary file".into()));
    }
    if damaged {
        let position = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        return Err(fault(position, format!("bytes that are not valid {}", encoding.name())));
    }
    Ok(text)
}

fn decode_line(line: &[u8]) -> Cow<'_, str> {
    str::from_utf8(line)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::from)
}

/// The encoding of a file with no byte-order mark. In UTF-16, digits, Latin letters and line
/// ends each have a zero byte, always on the same side.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |side: usize| head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) > head.len() / 8 {
        if odd > even { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// What [`decode`] makes of `name` if it was saved in another code page of Windows.
pub(super) fn garbled_forms(name: &str) -> impl Iterator<Item = String> {
    [GBK, BIG5, SHIFT_JIS, EUC_KR, WINDOWS_1251, WINDOWS_1253].into_iter().filter_map(move |page| {
        let (bytes, _, is_lossy) = page.encode(name);
        let form = decode_line(&bytes);
        (!is_lossy && form != name).then(|| form.into_owned())
    })
}

/// `text` without a byte-order mark or a DOS end-of-file mark, and with `\n` for every line end.
pub(crate) fn normalise(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\r') {
        // A CRLF file written through a Windows text stream has a second CR.
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    }
}

/// The line, counted from 1, that holds the byte at `position`.
pub(crate) fn line_of(text: &str, position: usize) -> usize {
    1 + text.bytes().take(position).filter(|&byte| byte == b'\n').count()
}

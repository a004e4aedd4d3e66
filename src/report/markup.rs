//! Numbers and the user's text, made fit for a page.

/// A number rounded to at most `digits` significant digits, with a true minus sign.
pub(super) fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-3..10_f64.powi(digits.max(5) as i32)).contains(&rounded.abs()) {
        minus(&rounded.to_string())
    } else {
        minus(&format!("{rounded:e}")).replace("inf", "∞")
    }
}

pub(super) fn minus(number: &str) -> String {
    number.replace('-', "−")
}

/// Limits as an inequality, or nothing if there are none.
pub(super) fn limits(bounds: crate::Bounds) -> String {
    let [lower, upper] = [bounds.lower, bounds.upper].map(|limit| number(limit, 6));
    match [bounds.lower, bounds.upper].map(f64::is_finite) {
        _ if bounds.is_fixed() => format!("= {lower}"),
        [true, true] => format!("{lower} … {upper}"),
        [true, false] => format!("≥ {lower}"),
        [false, true] => format!("≤ {upper}"),
        [false, false] => String::new(),
    }
}

/// At most `most` characters, on one line, and none that XML forbids.
pub(super) fn shorten(text: &str, most: usize) -> String {
    let forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let cut = text.chars().nth(most).is_some();
    let kept = text.chars().take(most - usize::from(cut));
    kept.map(|c| if forbidden(c) { ' ' } else { c }).chain(cut.then_some('…')).collect()
}

/// Text for the content of an HTML element.
pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

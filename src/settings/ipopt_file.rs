//! IPOPT's own options file: a name and a value on each line, and comments after `#`.

use super::keys::invalid;
use super::resolve::check_option;
use super::{OptionValue, Settings};
use crate::text::excerpt;
use crate::{InputError, InputErrorKind};

pub(super) fn parse(source: &str) -> Result<Settings, InputError> {
    let mut settings = Settings::default();
    for (index, line) in source.lines().map(str::trim).enumerate() {
        if !is_blank(line) {
            add(&mut settings, line)
                .map_err(|error| error.within(format!("line {}", index + 1)))?;
        }
    }
    Ok(settings)
}

fn is_blank(text: &str) -> bool {
    text.trim_start().chars().next().is_none_or(|first| first == '#')
}

fn add(settings: &mut Settings, line: &str) -> Result<(), InputError> {
    let (name, value) = split(line).ok_or_else(|| {
        let remedy = "write one option on each line, as in `tol 1e-8`, with no `=`";
        InputError::new(InputErrorKind::Malformed, excerpt(line), "not a name and a value", remedy)
    })?;
    // IPOPT ignores the case of names.
    let name = name.to_lowercase();
    check_option(&name, &value)?;
    if settings.ipopt.get(&name).is_some_and(|earlier| *earlier != value) {
        let key = format!("ipopt.{name}");
        let found = "an earlier line gives it another value";
        return Err(invalid(InputErrorKind::RepeatedName, &key, found, "keep one of the lines"));
    }
    settings.ipopt.insert(name, value);
    Ok(())
}

fn split(line: &str) -> Option<(&str, OptionValue)> {
    let (name, rest) = line.split_once(char::is_whitespace)?;
    let rest = rest.trim_start();
    let (value, rest) = match rest.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"').map(|(text, rest)| (text.into(), rest))?,
        None => {
            // As in IPOPT, a `#` within a word is part of it.
            let (word, rest) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            (bare_value(word)?, rest)
        }
    };
    (is_blank(rest) && !name.contains('=')).then_some((name, value))
}

fn bare_value(word: &str) -> Option<OptionValue> {
    if word.is_empty() || word.starts_with(['=', '#']) {
        return None;
    }
    let integer = word.parse().map(OptionValue::Integer).ok();
    // Fortran writes the exponent of a double with a `d`.
    let real = || word.replace(['d', 'D'], "e").parse().map(OptionValue::Real).ok();
    let flag = || word.to_lowercase().parse::<bool>().map(OptionValue::from).ok();
    Some(integer.or_else(real).or_else(flag).unwrap_or_else(|| word.into()))
}

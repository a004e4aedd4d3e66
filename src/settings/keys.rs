//! The names of the keys, and the errors that name one.

use std::fmt::Display;

use crate::{InputError, InputErrorKind, text};

/// Every key with its table. The keys above the first table have the table "".
const KEYS: [(&str, &str); 14] = [
    ("", "tolerance"),
    ("", "scaling"),
    ("", "threads"),
    ("", "time_limit"),
    ("", "memory_limit"),
    ("", "mesh"),
    ("", "ipopt"),
    ("mesh", "intervals"),
    ("mesh", "points"),
    ("mesh", "edges"),
    ("mesh", "refine"),
    ("mesh", "coarse_start"),
    ("mesh", "max_points"),
    ("mesh", "max_meshes"),
];

pub(super) fn is_key(name: &str) -> bool {
    KEYS.iter().any(|&(_, key)| key == name)
}

/// The error for a bad value of `key`.
pub(super) fn invalid(
    kind: InputErrorKind,
    key: &str,
    found: impl Display,
    remedy: impl Display,
) -> InputError {
    InputError::new(kind, format!("setting {}", text::excerpt(key)), found, remedy)
}

/// The error for a `name` that `table` does not have, with the nearest key of any table.
pub(super) fn unknown(table: &str, name: &str) -> InputError {
    let wanted: String = name.to_lowercase().chars().take(100).collect();
    let (home, nearest) = KEYS
        .into_iter()
        .min_by_key(|&(home, key)| {
            // A shortened name such as `tol` counts as one slip.
            let shortened = wanted.len() >= 3 && key.starts_with(&wanted);
            let distance = strsim::osa_distance(&wanted, key);
            (if shortened { distance.min(1) } else { distance }, home != table)
        })
        .unwrap_or(KEYS[0]);
    let hint = if home == table {
        String::new()
    } else if home.is_empty() {
        ", which belongs at the top, before any [table]".to_owned()
    } else {
        format!(", which belongs under [{home}]")
    };
    let (key, found) = match table {
        "" => (name.to_owned(), "not known".to_owned()),
        _ => (format!("{table}.{name}"), format!("not known under [{table}]")),
    };
    let remedy =
        format!("the nearest valid name is `{nearest}`{hint} (IPOPT's options go under [ipopt])");
    invalid(InputErrorKind::UnknownName, &key, found, remedy)
}

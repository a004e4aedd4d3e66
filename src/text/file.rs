//! Reading within a size limit, and writing that never leaves half a file.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use super::decode::decode;
use crate::{InputError, InputErrorKind};

/// The bytes of a file, which is refused unread if it has more than `limit` of them.
pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let unreadable = |error| io_error(path, "read", error, "check the path and its permissions");
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > limit {
        return Err(too_large(path, size, limit));
    }
    // A pipe states no size, and a file can grow.
    let mut bytes = Vec::with_capacity(usize::try_from(size).unwrap_or(0));
    file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(too_large(path, format!("more than {limit}"), limit));
    }
    Ok(bytes)
}

/// The decoded text of a file of at most `limit` bytes. Its lines end in `\n`.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, InputError> {
    decode(&read_bytes(path, limit)?).map_err(|error| error.within(path.display()))
}

/// Creates a folder and its parents, unless they exist.
#[cfg(any(test, feature = "report"))]
pub(crate) fn create_folder(path: &Path) -> Result<(), InputError> {
    fs::create_dir_all(path)
        .map_err(|error| io_error(path, "created", error, "choose a folder that can be written"))
}

/// Writes a file through a buffer. On any failure, a file already at `path` stays as it was.
pub(crate) fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), InputError> {
    let remedy = "choose a file in a folder that exists, can be written and has room";
    replace(path, write).map_err(|error| io_error(path, "written", error, remedy))
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    // Following links first replaces the file that a link points to, and not the link.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let existing = fs::metadata(&target).ok();
    if existing.as_ref().is_some_and(|old| !old.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    if existing.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return Err(io::Error::other("it is read-only"));
    }
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    // `create_new` gives the permissions of any new file, where the default would be private.
    let mut draft = tempfile::Builder::new()
        .make_in(folder.unwrap_or(Path::new(".")), |draft| File::create_new(draft))?;
    if let Some(old) = existing {
        draft.as_file().set_permissions(old.permissions())?;
    }
    let mut writer = BufWriter::with_capacity(1 << 16, draft.as_file_mut());
    write(&mut writer)?;
    writer.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
    draft.persist(&target).map(drop).map_err(|failure| failure.error)
}

/// The error for a file of `size` bytes that may have only `limit`.
pub(super) fn too_large(path: &Path, size: impl Display, limit: u64) -> InputError {
    let remedy = format!("the limit for this kind of file is {} MB", limit as f64 / 1e6);
    InputError::new(InputErrorKind::TooLarge, path.display(), format!("{size} bytes"), remedy)
}

fn io_error(path: &Path, action: &str, error: io::Error, remedy: &str) -> InputError {
    let found = format!("cannot be {action} ({error})");
    InputError::new(InputErrorKind::Io, path.display(), found, remedy)
}

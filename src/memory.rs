//! Large blocks of memory: whether the system would give them, and how to get them fast. Rust ends the
//! process when an allocation fails, so large work asks first.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs;
use std::path::Path;
use std::sync::OnceLock;

/// Less than this is taken for granted, so small work pays nothing.
const SMALL: f64 = 64e6;
/// The bytes of a large page, on most machines.
const LARGE_PAGE: usize = 1 << 21;

/// `vec![value; len]`, for a list that may be long and will be written throughout.
pub(crate) fn filled<T: Clone>(value: T, len: usize) -> Vec<T> {
    let mut list = with_capacity(len);
    list.resize(len, value);
    list
}

/// `collect`, for a list that may be long.
pub(crate) fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut list = with_capacity(items.len());
    list.extend(items);
    list
}

/// `Vec::with_capacity`, for a list that may be long and will soon be full.
///
/// The system finds each page of a block when that is first touched, which on a fine mesh takes as long
/// as a factorisation. So it is asked for them all at once, and for large ones.
pub(crate) fn with_capacity<T>(len: usize) -> Vec<T> {
    let mut list = Vec::with_capacity(len);
    ask_for_pages(list.spare_capacity_mut());
    list
}

/// A list that holds `len` zeros from the place given with it. That is on a cache line, and for a long list
/// on a large page, so that it takes no small ones.
pub(crate) fn aligned_zeros(len: usize) -> (Vec<f64>, usize) {
    const CACHE_LINE: usize = 64;
    let is_long = len >= LARGE_PAGE / 2 / size_of::<f64>();
    let alignment = if is_long { LARGE_PAGE } else { CACHE_LINE };
    let step = alignment / size_of::<f64>();
    let len = len.next_multiple_of(step);
    let mut list = vec![0.0; len + step];
    let start = list.as_ptr().align_offset(alignment).min(step);
    list.truncate(start + len);
    ask_for_pages(&mut list[start..]);
    (list, start)
}

#[cfg(target_os = "linux")]
fn ask_for_pages<T>(block: &mut [T]) {
    use std::cell::Cell;
    use std::time::{Duration, Instant};

    /// A multiple of the size of a page on any machine.
    const PAGE: usize = 1 << 16;
    /// A large page that takes longer is no faster than small ones. The system has had to move memory to
    /// make it, or to get it from the host of a virtual machine, and will have to for the next.
    const SLOW: Duration = Duration::from_millis(1);
    /// So long after that, only small pages are asked for.
    const PAUSE: Duration = Duration::from_millis(250);
    thread_local!(static LAST_SLOW: Cell<Option<Instant>> = const { Cell::new(None) });

    let (start, len) = (block.as_mut_ptr().cast::<u8>(), size_of_val(block));
    let pages = |size: usize| {
        let skipped = start.align_offset(size).min(len);
        skipped..len - (len - skipped) % size
    };
    let advise = |bytes: std::ops::Range<usize>, advice| {
        // SAFETY: the bytes lie within the block, and neither advice changes what they hold. A system
        // that does not know one only returns an error.
        unsafe { libc::madvise(start.add(bytes.start).cast(), bytes.len(), advice) };
    };
    for first in pages(LARGE_PAGE).step_by(LARGE_PAGE) {
        let began = Instant::now();
        if LAST_SLOW.get().is_some_and(|then| began - then < PAUSE) {
            break;
        }
        advise(first..first + LARGE_PAGE, libc::MADV_HUGEPAGE);
        advise(first..first + LARGE_PAGE, libc::MADV_POPULATE_WRITE);
        if began.elapsed() > SLOW {
            LAST_SLOW.set(Some(began));
        }
    }
    if !pages(PAGE).is_empty() {
        advise(pages(PAGE), libc::MADV_POPULATE_WRITE);
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_pages<T>(_: &mut [T]) {}

/// Whether `bytes` more fit the limits on the process and on its container. `spare` bytes are
/// allocated besides but hardly used, so they count only against the address space.
pub(crate) fn is_available(bytes: f64, spare: f64) -> bool {
    static CONTAINER: OnceLock<f64> = OnceLock::new();
    let container = || {
        let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        container_limit(&groups, Path::new("/sys/fs/cgroup"))
    };
    bytes + spare < SMALL
        || (bytes <= *CONTAINER.get_or_init(container) && can_reserve(&[bytes, spare]))
}

/// Asks for blocks of these sizes at once, and returns them untouched. That tests `ulimit`, and on
/// most systems each block against the size of memory and swap. It goes round the program's
/// allocator, which may keep or count them.
fn can_reserve(sizes: &[f64]) -> bool {
    let [size, others @ ..] = sizes else { return true };
    let Ok(layout) = Layout::array::<u8>((*size as usize).max(1)) else { return false };
    // SAFETY: the size is not zero.
    let block = std::hint::black_box(unsafe { System.alloc(layout) });
    if block.is_null() {
        return false;
    }
    let all_fit = can_reserve(others);
    // SAFETY: the block came from `System`, with this layout.
    unsafe { System.dealloc(block, layout) };
    all_fit
}

/// The least limit on the Linux control groups in `groups` and on their parents. These do not refuse
/// an allocation, but kill the process that uses it.
fn container_limit(groups: &str, root: &Path) -> f64 {
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (tree, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit =
            |group| fs::read_to_string(tree.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(limit).reduce(f64::min)
    });
    limits.fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::{container_limit, is_available};

    #[test]
    fn no_machine_has_an_exabyte() {
        assert!(is_available(1e8, 1e8) && !is_available(f64::INFINITY, 0.0));
        assert!(!is_available(1e18, 0.0) && !is_available(1.0, 1e18));
    }

    #[test]
    fn the_tightest_control_group_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "2000000000\n"),
            ("memory/memory.limit_in_bytes", "3000000000\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, limit).unwrap();
        }
        assert_eq!(container_limit("0::/job/step\n", root.path()), 2e9);
        assert_eq!(container_limit("5:cpu:/job\n4:memory:/hidden\n", root.path()), 3e9);
        assert_eq!(container_limit("0::/\n", root.path()), f64::INFINITY);
    }
}

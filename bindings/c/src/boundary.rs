//! What crosses to and from C: texts, arrays, and errors in place of panics.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The cause of this thread's latest failure. It lasts until the thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_last_error() -> *const c_char {
    LAST_ERROR.try_with(|error| error.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn hearken_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Runs `work`. An error or a panic becomes the last error, and gives `None`.
pub fn guard<T>(work: impl FnOnce() -> Outcome<T>) -> Option<T> {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => return Some(value),
        Ok(Err(error)) => error.to_string(),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied());
            format!("a fault in Hearken: {}", text.unwrap_or("unknown"))
        }
    };
    // A thread that is ending has nowhere to keep it.
    _ = LAST_ERROR.try_with(|error| error.replace(to_c(&cause)));
    None
}

pub fn given<T>(handle: Option<T>, name: &str) -> Outcome<T> {
    handle.ok_or_else(|| format!("{name} is NULL").into())
}

pub fn to_c(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

/// # Safety
/// `pointer` is null, or a text that ends with a zero and outlives `'a`.
pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Outcome<Option<&'a str>> {
    // SAFETY: the caller's promise.
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str());
    text.transpose().map_err(|_| format!("{name} is not UTF-8").into())
}

/// A file's name, which on Unix may be any bytes.
///
/// # Safety
/// As for [`text`].
pub unsafe fn path<'a>(pointer: *const c_char, name: &str) -> Outcome<Option<&'a Path>> {
    #[cfg(unix)]
    if !pointer.is_null() {
        use std::os::unix::ffi::OsStrExt;
        // SAFETY: the caller's promise.
        let bytes = unsafe { CStr::from_ptr(pointer) }.to_bytes();
        return Ok(Some(std::ffi::OsStr::from_bytes(bytes).as_ref()));
    }
    // SAFETY: the caller's promise.
    Ok(unsafe { text(pointer, name) }?.map(Path::new))
}

/// # Safety
/// `pointer` is null, or has `count` items that outlive `'a`.
pub unsafe fn items<'a, T>(pointer: *const T, count: usize, name: &str) -> Outcome<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    } else if pointer.is_null() || !pointer.is_aligned() {
        return Err(format!("{name} is NULL or misaligned").into());
    } else if count > isize::MAX as usize / size_of::<T>() {
        return Err(format!("the length of {name} is negative or too great").into());
    }
    // SAFETY: the caller's promise, and the checks above.
    Ok(unsafe { std::slice::from_raw_parts(pointer, count) })
}

//! Text for people to read.

use super::error::{Error, Result, log};
use std::io::{ErrorKind, Write};
use std::path::Path;

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| log!("warning: {warning}"));
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()).and_then(|()| super::files::sync(&out)) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// A path as one word of a command that the user may paste into a shell.
pub fn shell_word(path: &Path) -> String {
    let path =
        if path.as_os_str().as_encoded_bytes().starts_with(b"-") { &Path::new(".").join(path) } else { path };
    let text = path.to_string_lossy();
    shlex::try_quote(&text).map_or_else(|_| text.to_string(), String::from)
}

pub fn some_lines(lines: &[usize]) -> String {
    let shown: Vec<_> = lines.iter().take(5).map(usize::to_string).collect();
    let (plural, more) =
        (if lines.len() > 1 { "s" } else { "" }, if lines.len() > shown.len() { " and more" } else { "" });
    format!("line{plural} {}{more}", shown.join(", "))
}

pub fn rough_duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..360_000.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86400.0),
    }
}

/// With so many significant digits, and an exponent only where the size calls for one.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        "0".into()
    } else if (1e-4..1e7).contains(&value.abs()) {
        format!("{value:.*}", (digits as f64 - 1.0 - value.abs().log10().floor()).max(0.0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

/// With two decimals, and no sign if that rounds it to zero.
pub fn hundredths(value: f64) -> String {
    format!("{:.2}", if value.abs() < 0.005 { 0.0 } else { value })
}

/// The error of a value that is shown in hundredths. Only an exact value's reads 0.00.
pub fn error_in_hundredths(error: f64) -> String {
    hundredths(if error > 0.0 { error.max(0.01) } else { error })
}

#[test]
fn a_small_error_is_not_shown_as_none() {
    let shown = [0.0, 1e-9, 0.004, 0.014, 0.25, f64::NAN].map(error_in_hundredths);
    assert_eq!(shown, ["0.00", "0.01", "0.01", "0.01", "0.25", "NaN"]);
}

#[test]
fn a_value_that_rounds_to_zero_has_no_sign() {
    assert_eq!([-0.0, -0.0049, -0.0051, 0.0051].map(hundredths), ["0.00", "0.00", "-0.01", "0.01"]);
}

#[test]
fn digits_are_counted_from_the_first_that_is_not_zero() {
    let shown = [0.143137, 1094.29, -39.7787, 1.5e-6].map(|value| significant(value, 3));
    assert_eq!(shown, ["0.143", "1094", "-39.8", "1.50e-6"]);
}

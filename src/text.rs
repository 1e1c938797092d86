//! Numbers for people to read.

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

#[test]
fn a_value_that_rounds_to_zero_has_no_sign() {
    assert_eq!([-0.0, -0.0049, -0.0051, 0.0051].map(hundredths), ["0.00", "0.00", "-0.01", "0.01"]);
}

#[test]
fn digits_are_counted_from_the_first_that_is_not_zero() {
    let shown = [0.143137, 1094.29, -39.7787, 1.5e-6].map(|value| significant(value, 3));
    assert_eq!(shown, ["0.143", "1094", "-39.8", "1.50e-6"]);
}

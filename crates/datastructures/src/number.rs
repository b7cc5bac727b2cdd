//! Numbers as text, read and written by the rules that Redis clients see.

pub use itoa::Buffer as IntBuffer;

/// Reads an integer in its one canonical spelling: no `+`, spaces, leading zeros or `-0`.
#[inline]
pub fn parse_i64(text: &[u8]) -> Option<i64> {
    let (negative, digits) = match text {
        [b'0'] => return Some(0),
        [b'1'..=b'9', ..] => (false, text),
        [b'-', b'1'..=b'9', ..] => (true, &text[1..]),
        _ => return None,
    };
    // Nineteen digits always fit a u64, and twenty never fit an i64.
    if digits.len() > 19 {
        return None;
    }
    let mut magnitude = 0u64;
    for digit in digits {
        let digit = digit.wrapping_sub(b'0');
        if digit > 9 {
            return None;
        }
        magnitude = magnitude * 10 + u64::from(digit);
    }
    if negative { 0i64.checked_sub_unsigned(magnitude) } else { i64::try_from(magnitude).ok() }
}

/// Reads a float in any form of C's `strtod`, hexadecimal and `inf` included. NaN, surrounding
/// spaces, and values that overflow or vanish to zero are refused.
#[inline]
pub fn parse_f64(text: &[u8]) -> Option<f64> {
    let value = parse_f64_saturating(text)?;
    let out_of_range = (value.is_infinite() || value == 0.0) && has_nonzero_digit(text);
    (!out_of_range).then_some(value)
}

/// Like [`parse_f64`], but a value out of range becomes infinity or zero, as in score ranges.
#[inline]
pub fn parse_f64_saturating(text: &[u8]) -> Option<f64> {
    if let Some(integer) = parse_i64(text) {
        return Some(integer as f64);
    }
    let text = str::from_utf8(text).ok()?;
    text.parse().ok().or_else(|| parse_hexadecimal(text)).filter(|value: &f64| !value.is_nan())
}

/// Whether the mantissa of a well-formed float has a digit other than zero.
fn has_nonzero_digit(text: &[u8]) -> bool {
    let hexadecimal = text.iter().any(|byte| byte.eq_ignore_ascii_case(&b'x'));
    let (radix, exponent_mark) = if hexadecimal { (16, b'p') } else { (10, b'e') };
    text.iter()
        .take_while(|byte| !byte.eq_ignore_ascii_case(&exponent_mark))
        .any(|&byte| char::from(byte).to_digit(radix).is_some_and(|digit| digit != 0))
}

#[cold]
fn parse_hexadecimal(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let body = unsigned.strip_prefix("0x").or_else(|| unsigned.strip_prefix("0X"))?;
    let (digits, exponent) = body.split_once(['p', 'P']).unwrap_or((body, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let mut exponent = i64::from(exponent.parse::<i32>().ok()?) - 4 * fraction.len() as i64;
    let mut mantissa = 0u64;
    for digit in whole.chars().chain(fraction.chars()) {
        let digit = u64::from(digit.to_digit(16)?);
        if mantissa >> 60 == 0 {
            mantissa = mantissa << 4 | digit;
        } else {
            // Digits beyond the mantissa only break a tie in rounding.
            mantissa |= u64::from(digit != 0);
            exponent += 4;
        }
    }
    // Two steps, since the power alone may be out of range while the product is not.
    let exponent = exponent.clamp(-2000, 2000) as i32;
    let value = mantissa as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
    Some(if text.starts_with('-') { -value } else { value })
}

/// The integer that `value` is printed as, if it is whole and small enough.
#[inline]
pub fn as_exact_integer(value: f64) -> Option<i64> {
    let integer = value as i64;
    (value.abs() <= (1u64 << 62) as f64 && integer as f64 == value).then_some(integer)
}

/// Room to print one float.
#[derive(Default)]
pub struct FloatBuffer {
    bytes: [u8; 32],
    len: usize,
}

impl FloatBuffer {
    /// An empty buffer.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Prints `value` with the fewest digits that read back exactly, laid out as Redis does.
    pub fn format(&mut self, value: f64) -> &[u8] {
        self.len = 0;
        if value.is_nan() {
            return b"nan";
        }
        if value.is_sign_negative() {
            self.push(b"-");
        }
        let value = value.abs();
        if value.is_infinite() {
            self.push(b"inf");
        } else if let Some(integer) = as_exact_integer(value) {
            self.push(IntBuffer::new().format(integer).as_bytes());
        } else {
            let mut digits = Self::new();
            let scale = digits.shortest_digits(value);
            self.lay_out(&digits.bytes[..digits.len], scale);
        }
        &self.bytes[..self.len]
    }

    /// Stores the significant digits of `value`, and returns the power of ten of the last one.
    fn shortest_digits(&mut self, value: f64) -> i32 {
        let mut printer = ryu::Buffer::new();
        let text = printer.format_finite(value);
        let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        for digit in whole.bytes().chain(fraction.bytes()).skip_while(|&digit| digit == b'0') {
            self.push(&[digit]);
        }
        let mut scale = exponent.parse().unwrap_or(0) - fraction.len() as i32;
        while self.bytes[..self.len].ends_with(b"0") {
            self.len -= 1;
            scale += 1;
        }
        scale
    }

    fn lay_out(&mut self, digits: &[u8], scale: i32) {
        const ZEROS: &[u8] = b"00000000";
        let before_point = digits.len() as i32 + scale;
        let exponent = before_point - 1;
        if (0..8).contains(&scale) {
            self.push(digits);
            self.push(&ZEROS[..scale as usize]);
        } else if scale < 0 && (scale > -7 || exponent.abs() < 4) {
            let (whole, fraction) = digits.split_at(before_point.max(0) as usize);
            self.push(if whole.is_empty() { b"0" } else { whole });
            self.push(b".");
            self.push(&ZEROS[..(-before_point).max(0) as usize]);
            self.push(fraction);
        } else {
            self.push(&digits[..1]);
            if digits.len() > 1 {
                self.push(b".");
                self.push(&digits[1..]);
            }
            self.push(if exponent < 0 { b"e" } else { b"e+" });
            self.push(IntBuffer::new().format(exponent).as_bytes());
        }
    }

    #[inline]
    fn push(&mut self, bytes: &[u8]) {
        self.bytes[self.len..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_canonical_integers_are_read() {
        assert_eq!(parse_i64(b"-9223372036854775808"), Some(i64::MIN));
        assert_eq!(parse_i64(b"9223372036854775807"), Some(i64::MAX));
        for text in ["", "-", "-0", "+1", "01", " 1", "1 ", "1.0", "9223372036854775808"] {
            assert_eq!(parse_i64(text.as_bytes()), None, "{text:?}");
        }
    }

    #[test]
    fn floats_are_read_as_strtod_reads_them() {
        let infinity = f64::INFINITY;
        for (text, value) in
            [(".5", 0.5), ("5.", 5.0), ("+INF", infinity), ("-0x1.8p1", -3.0), ("0e9", 0.0)]
        {
            assert_eq!(parse_f64(text.as_bytes()), Some(value), "{text}");
        }
        for text in ["", " 1", "1 ", "nan", "1e", "0x", "1e400", "1e-400", "0xep9999"] {
            assert_eq!(parse_f64(text.as_bytes()), None, "{text:?}");
        }
        assert_eq!(parse_f64_saturating(b"1e400"), Some(infinity));
    }

    #[test]
    fn floats_are_printed_as_redis_prints_them() {
        let texts = "0 -0 inf -inf 1.5 4000000000000000000 5e+18 1.5e+22 123456789012345670000000 \
                     1.2345678901234568e+24 0.000001 1e-7 1.2345e-4 0.0012345678 1.2345671234567e+6 1e-320";
        for text in texts.split(' ') {
            assert_eq!(FloatBuffer::new().format(text.parse().unwrap()), text.as_bytes(), "{text}");
        }
    }

    proptest! {
        #[test]
        fn printed_floats_read_back(value in any::<f64>()) {
            prop_assert_eq!(parse_f64(FloatBuffer::new().format(value)), Some(value));
        }
    }
}

//! The arithmetic of INCRBYFLOAT: x87 extended precision, printed with 17 decimals.
//!
//! Redis computes in C's `long double`, so adding 0.1 to 0.2 gives `0.3`. Doing that in software
//! gives the same digits on every processor.

use rustc_apfloat::ieee::X87DoubleExtended;
use rustc_apfloat::{Float, Round, Status};

use crate::Error;

const MAX_TEXT: usize = 5 * 1024 - 1;
const DECIMALS: usize = 17;

/// A number that is not NaN.
#[derive(Clone, Copy)]
pub(crate) struct LongDouble(X87DoubleExtended);

impl LongDouble {
    pub const ZERO: Self = Self(X87DoubleExtended::ZERO);

    /// Reads `text` by the rules of [`redoubt_datastructures::number::parse_f64`], in a wider range.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let rough = redoubt_datastructures::number::parse_f64_saturating(text)
            .filter(|_| text.len() <= MAX_TEXT)?;
        let mut text = str::from_utf8(text).ok()?.to_ascii_lowercase();
        if text.contains("inf") {
            return Some(Self(if rough < 0.0 {
                -X87DoubleExtended::INFINITY
            } else {
                X87DoubleExtended::INFINITY
            }));
        }
        if text.contains('x') && !text.contains('p') {
            text.push_str("p0");
        }
        let parsed = X87DoubleExtended::from_str_r(&text, Round::NearestTiesToEven).ok()?;
        let out_of_range =
            parsed.value.is_infinite() || (parsed.value.is_zero() && parsed.status != Status::OK);
        (!out_of_range).then_some(Self(parsed.value))
    }

    pub fn is_finite(self) -> bool {
        self.0.is_finite()
    }

    /// A thousand times the number, rounded up, and saturating.
    pub fn thousandths_rounded_up(self) -> i64 {
        let scaled = (self.0 * X87DoubleExtended::from_u128(1000).value).value;
        scaled.to_i128_r(64, Round::TowardPositive, &mut false).value as i64
    }

    /// The sum as it is stored: no exponent, and no trailing zeros.
    pub fn sum_as_text(self, other: Self) -> Result<String, Error> {
        let sum = Self((self.0 + other.0).value);
        sum.is_finite().then(|| sum.text()).ok_or(Error::NotFinite)
    }

    fn text(self) -> String {
        let bits = self.0.to_bits();
        let (mantissa, exponent) = (bits as u64, (bits >> 64 & 0x7fff) as i32 - 16383 - 63);
        let mut text = match u32::try_from(exponent) {
            Ok(shift) => whole_number(mantissa, shift),
            Err(_) => fraction(mantissa, exponent.unsigned_abs()),
        };
        if self.0.is_negative() && text != "0" {
            text.insert(0, '-');
        }
        text
    }
}

/// `mantissa` divided by two to the power of `shift`, rounded to even in the last decimal.
fn fraction(mantissa: u64, shift: u32) -> String {
    let unit = 10u128.pow(DECIMALS as u32);
    let (scaled, shift) = (u128::from(mantissa) * unit, shift.min(127));
    let (quotient, remainder, half) =
        (scaled >> shift, scaled & ((1 << shift) - 1), 1 << (shift - 1));
    let rounded =
        quotient + u128::from(remainder > half || (remainder == half && quotient % 2 == 1));
    let text = format!("{}.{:0DECIMALS$}", rounded / unit, rounded % unit);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// `mantissa` times two to the power of `shift`, exactly.
fn whole_number(mantissa: u64, mut shift: u32) -> String {
    const LIMB: u128 = 10u128.pow(19);
    let mut limbs = vec![u128::from(mantissa)];
    loop {
        let step = shift.min(60);
        let mut carry = 0;
        for limb in &mut limbs {
            let product = (*limb << step) + carry;
            (*limb, carry) = (product % LIMB, product / LIMB);
        }
        limbs.extend((carry > 0).then_some(carry));
        shift -= step;
        if shift == 0 {
            let digits: String = limbs.iter().rev().map(|limb| format!("{limb:019}")).collect();
            return digits.trim_start_matches('0').to_owned();
        }
    }
}

//! Fortran's numbers, in and out. A matrix has a million of them, so both ways are quick.

use std::io::Write;

use super::Cause;

/// A finite number, also with a `D` exponent or a three-digit one with no letter (`0.123-100`).
pub fn parse(text: &[u8]) -> Option<f64> {
    let (value, used) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let exponent = match &text[used..] {
        [] => return value.is_finite().then_some(value),
        [b'D' | b'd', exponent @ ..] => exponent,
        exponent @ [b'+' | b'-', _, _, _] => exponent,
        _ => return None,
    };
    let standard = [&text[..used], b"E", exponent].concat();
    fast_float2::parse(standard)
        .ok()
        .filter(|value: &f64| value.is_finite())
}

/// Exactly `d.ddddddddddddddE±dd`, where the power of ten is exact too, so that one operation
/// rounds correctly (Clinger, 1990). [`parse`] takes all the rest.
#[inline(always)]
pub fn parse_e20(text: &[u8]) -> Option<f64> {
    const POWERS_OF_TEN: [f64; 23] = {
        let (mut powers, mut k) = ([1.0; 23], 1);
        while k < powers.len() {
            powers[k] = 10.0 * powers[k - 1];
            k += 1;
        }
        powers
    };
    let (
        words,
        &[
            b'E',
            sign @ (b'+' | b'-'),
            tens @ b'0'..=b'9',
            ones @ b'0'..=b'9',
        ],
    ) = text.as_chunks::<8>()
    else {
        return None;
    };
    let &[high @ [whole, b'.', ..], low] = words else {
        return None;
    };
    // The first digit takes the point's place, with a zero before it.
    let high = u64::from_le_bytes(high) & !0xffff | u64::from(whole) << 8 | u64::from(b'0');
    let digits = eight_digits(high)? * 100_000_000 + eight_digits(u64::from_le_bytes(low))?;
    let exponent = usize::from(10 * (tens - b'0') + (ones - b'0'));
    let decimals = if sign == b'-' {
        14 + exponent
    } else {
        14usize.checked_sub(exponent)?
    };
    Some(digits as f64 / POWERS_OF_TEN.get(decimals)?)
}

/// Joins neighbouring digits, then pairs, then fours, each in one step.
#[inline(always)]
fn eight_digits(text: u64) -> Option<u64> {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let digits = text ^ (EACH * 0x30);
    if (digits | digits.wrapping_add(EACH * 6)) & (EACH * 0xf0) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours & 0xffff) * 10_000 + (fours >> 32))
}

pub fn field(what: &'static str, text: &str) -> Result<f64, Cause> {
    parse(text.trim().as_bytes()).ok_or_else(|| Cause::field(what, text, "a finite number"))
}

/// Appends 21 characters, such as `-1.23456789012345E-06`, correctly rounded.
pub fn push_e21(out: &mut Vec<u8>, value: f64) {
    let Some((digits, exponent)) = fifteen_digits(value.abs()) else {
        return push_scientific(out, value, 21, 14);
    };
    let mut field = *b" 0.00000000000000E+00";
    field[1..9].copy_from_slice(&eight_characters(digits / 100_000_000));
    field[9..17].copy_from_slice(&eight_characters(digits % 100_000_000));
    // The first digit takes the place of the zero before it, and leaves its own to the point.
    (field[1], field[2]) = (field[2], b'.');
    field[0] = if value < 0.0 { b'-' } else { b' ' };
    field[18] = if exponent < 0 { b'-' } else { b'+' };
    field[19] += (exponent.unsigned_abs() / 10) as u8;
    field[20] += (exponent.unsigned_abs() % 10) as u8;
    out.extend_from_slice(&field);
}

/// The reverse of [`eight_digits`]: splits the number into fours, then pairs, then digits. The
/// products and shifts divide every part at once, by 100 and by 10.
#[inline(always)]
fn eight_characters(number: u64) -> [u8; 8] {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 5243) >> 19) & 0x0000_007f_0000_007f;
    let pairs = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    let digits = tens | ((pairs - 10 * tens) << 8);
    (digits | u64::from_le_bytes([b'0'; 8])).to_le_bytes()
}

/// The digits and decimal exponent, by exact integer arithmetic, for sizes from 1e-17 to 1e14.
fn fifteen_digits(size: f64) -> Option<(u64, i32)> {
    const POWERS_OF_FIVE: [u128; 33] = {
        let (mut powers, mut k) = ([1; 33], 1);
        while k < powers.len() {
            powers[k] = 5 * powers[k - 1];
            k += 1;
        }
        powers
    };
    if !(1e-17..1e14).contains(&size) {
        return None;
    }
    let binary_exponent = (size.to_bits() >> 52) as i32 - 1023;
    let mantissa = u128::from(size.to_bits() & ((1 << 52) - 1) | 1 << 52);
    // 1233 / 4096 is log10(2). The guess is right or one too small.
    let guess = (binary_exponent * 1233) >> 12;
    (guess..guess + 3).find_map(|exponent| {
        let power = 14 - exponent;
        let scaled = mantissa * POWERS_OF_FIVE.get(usize::try_from(power).ok()?)?;
        let shift = u32::try_from(52 - binary_exponent - power)
            .ok()
            .filter(|s| (1..128).contains(s))?;
        let (whole, rest, half) = (
            scaled >> shift,
            scaled & ((1 << shift) - 1),
            1 << (shift - 1),
        );
        let digits = whole as u64 + u64::from(rest > half || rest == half && whole & 1 == 1);
        (digits < 10u64.pow(15)).then_some((digits, exponent))
    })
}

/// Appends a number with a two-digit exponent. What is too small for that is written as zero.
pub fn push_scientific(out: &mut Vec<u8>, value: f64, width: usize, decimals: usize) {
    let text = format!(
        "{:.decimals$E}",
        if value.abs() < 1e-99 { 0.0 } else { value }
    );
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    // Writing to a vector cannot fail.
    let _ = write!(out, "{mantissa:>0$}E{exponent:+03}", width - 4);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn fortran_s_spellings_are_read_and_non_numbers_are_not() {
        for (text, value) in [
            ("-.405E+07", -4.05e6),
            ("1.5D-03", 1.5e-3),
            ("+2e0", 2.0),
            ("0.123-100", 0.123e-100),
        ] {
            assert_eq!(parse(text.as_bytes()), Some(value), "{text}");
        }
        for text in [
            "NaN", "inf", "1E999", "*****", "", "1.2E", "1.2-3", "1,5", "1.0D", "1E5D2",
        ] {
            assert_eq!(parse(text.as_bytes()), None, "{text}");
        }
    }

    fn both_ways(value: f64) -> (Vec<u8>, Vec<u8>) {
        let (mut quick, mut standard) = (Vec::new(), Vec::new());
        push_e21(&mut quick, value);
        push_scientific(&mut standard, value, 21, 14);
        (quick, standard)
    }

    #[test]
    fn every_group_of_four_digits_is_written_right_in_either_half() {
        for four in 0..10_000 {
            let number = four * 10_000 + (9_999 - four);
            assert_eq!(eight_characters(number), format!("{number:08}").as_bytes());
        }
    }

    #[test]
    fn numbers_beside_a_power_of_ten_round_as_the_standard_library_s() {
        for exponent in -20..16 {
            let power: f64 = format!("1e{exponent}").parse().unwrap();
            for step in -12..=12 {
                let (quick, standard) =
                    both_ways(f64::from_bits(power.to_bits().wrapping_add_signed(step)));
                assert_eq!(quick, standard);
                assert_eq!(quick.len(), 21);
            }
        }
    }

    proptest! {
        #![proptest_config(crate::sinex::tests::seeded(20_000))]
        #[test]
        fn any_number_rounds_as_the_standard_library_s(mantissa in -10.0..10.0, exponent in -25..20) {
            let (quick, standard) = both_ways(mantissa * 10f64.powi(exponent));
            prop_assert_eq!(quick, standard);
        }

        #[test]
        fn the_usual_spelling_is_read_as_the_standard_library_reads_it(
            digits in 0..10u64.pow(15), exponent in -8..=14, place in 0..20usize, byte: u8
        ) {
            let digits = format!("{digits:015}");
            let mut text = format!("{}.{}E{exponent:+03}", &digits[..1], &digits[1..]).into_bytes();
            let standard = |text: &[u8]| str::from_utf8(text).ok()?.parse::<f64>().ok();
            prop_assert_eq!(parse_e20(&text), standard(&text));
            text[place] = byte;
            prop_assert!(parse_e20(&text).is_none_or(|value| Some(value) == standard(&text)));
        }
    }
}

//! Phone numbers, in their one spelling: `+` and digits.

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizer;
use icu_properties::CodePointMapData;
use icu_properties::props::GeneralCategory;

use crate::problem::{Problem, Result};

const MAX_DIGITS: usize = 32;
const MAX_BYTES: usize = 1024;
/// The shortest numbers in use, with their country's code.
pub const LEAST_DIGITS: usize = 7;
const MAX_EXTENSION_DIGITS: usize = 6;
const EXTENSION_MARKS: &[&str] = &[";ext=", "extension", "extn", "ext", "x", "#", ",", ";"];

/// The country codes of two digits. Those that start with 1 or 7 have one, and the rest three.
const TWO_DIGIT_CODES: &[std::ops::RangeInclusive<u8>] = &[
    20..=20,
    27..=27,
    30..=34,
    36..=36,
    39..=41,
    43..=49,
    51..=58,
    60..=66,
    81..=82,
    84..=84,
    86..=86,
    90..=95,
    98..=98,
];
/// Where a number itself may start with 0. Elsewhere that is the trunk prefix, which is not dialled
/// from abroad.
const CODES_WITH_LEADING_ZERO: &[&str] = &[
    "39", "225", "226", "227", "229", "241", "242", "268", "378", "379", "501", "676", "679",
    "800", "808", "992",
];

/// Trunk prefixes other than 0, each after its country's code and before a number of that length.
/// Hungary's is 06, whose 0 goes as any other does.
const OTHER_TRUNKS: &[(&str, &str, usize)] = &[
    ("+1", "1", 10),
    ("+7", "8", 10),
    ("+36", "6", 8),
    ("+36", "6", 9),
    ("+52", "1", 10),
    ("+370", "8", 8),
    ("+375", "8", 9),
    ("+375", "80", 9),
    ("+993", "8", 8),
];

/// Blank text is no number.
pub fn normalise(raw: &str) -> Result<String> {
    let refuse = |cause: &str| Problem::invalid(format!("the phone number {cause}"));
    if raw.is_empty() {
        return Ok(String::new());
    } else if raw.len() > MAX_BYTES {
        return Err(refuse("is too long"));
    }
    let text = in_ascii_digits(raw);
    let number = without_extension(&text);
    let mut digits = digits_of(number);
    let is_digit = |c: char| c.is_ascii_digit();
    // A word may follow the number, but letters that touch it were meant as digits.
    let tail = number.rsplit_once(is_digit).map_or("", |(_, tail)| tail.trim_start_matches('-'));
    if digits.len() > MAX_DIGITS {
        return Err(refuse(&format!("has over {MAX_DIGITS} digits")));
    } else if number.trim_matches(|c| !is_digit(c)).contains(char::is_alphabetic)
        || tail.starts_with(char::is_alphabetic)
        || digits.is_empty() && !number.is_ascii()
    {
        return Err(refuse("has letters in place of digits"));
    }
    if let Some((code, rest)) = number.split_once("(0)").map(|(code, rest)| (digits_of(code), rest))
        && (1..=3).contains(&code.trim_start_matches('0').len())
        && !CODES_WITH_LEADING_ZERO.contains(&code.trim_start_matches('0'))
    {
        digits = code + &digits_of(rest);
    }
    Ok(if digits.is_empty() { digits } else { international(&digits) })
}

/// A `+` and digits, without `00` or a trunk prefix. Any other text stays as it is.
pub fn tidied(text: &str) -> String {
    let digits = text.strip_prefix('+').filter(|rest| rest.bytes().all(|c| c.is_ascii_digit()));
    digits.map_or_else(|| text.to_owned(), international)
}

/// How the numbers that are typed with this beginning are spelt to begin.
pub fn prefix(typed: &str) -> String {
    // Longer than any number whose trunk prefix is known only by its length.
    const REST: &str = "1111111111111111";
    let number = international(&(digits_of(typed) + REST));
    number.strip_suffix(REST).unwrap_or(&number).to_owned()
}

/// As libphonenumber has it, whose data is loaded on first use. Empty if it is unknown.
pub fn region(number: &str) -> String {
    let parsed = (!number.is_empty()).then(|| rlibphonenumber::PhoneNumber::parse(number, None));
    let region =
        parsed.and_then(|parsed| parsed.ok()?.get_region_code()).map(|region| region.to_string());
    // "001" is that of international services.
    region.filter(|code| code.len() == 2 && code != "ZZ").unwrap_or_default()
}

/// Whether the number has a length that its country uses.
pub fn is_possible(number: &str) -> bool {
    let parsed = rlibphonenumber::PhoneNumber::parse(number, None);
    parsed.is_ok_and(|parsed| {
        matches!(
            parsed.is_possible_with_reason(),
            Ok(rlibphonenumber::NumberLengthType::IsPossible)
        )
    })
}

pub fn digits_of(text: &str) -> String {
    text.chars().filter(char::is_ascii_digit).collect()
}

fn international(digits: &str) -> String {
    let starts_number = |rest: &&str| !rest.starts_with('0') && rest.len() >= LEAST_DIGITS;
    let digits = digits.strip_prefix("00").filter(starts_number).unwrap_or(digits);
    let first_two = digits.get(..2).and_then(|two| two.parse::<u8>().ok()).unwrap_or(0);
    let length = if TWO_DIGIT_CODES.iter().any(|codes| codes.contains(&first_two)) { 2 } else { 3 };
    let has_trunk_zero =
        |code: &str| !code.starts_with(['0', '1', '7']) && !CODES_WITH_LEADING_ZERO.contains(&code);
    let number = match digits.split_at_checked(length).filter(|(code, _)| has_trunk_zero(code)) {
        Some((code, rest)) => {
            format!("+{code}{}", rest.strip_prefix('0').filter(starts_number).unwrap_or(rest))
        }
        None => format!("+{digits}"),
    };
    let shorter = OTHER_TRUNKS.iter().find_map(|(code, trunk, length)| {
        let rest = number.strip_prefix(code)?.strip_prefix(trunk)?;
        (rest.len() == *length).then(|| format!("{code}{rest}"))
    });
    shorter.map_or(number, |shorter| tidied(&shorter))
}

fn in_ascii_digits(raw: &str) -> Cow<'_, str> {
    if raw.is_ascii() {
        return raw.into();
    }
    let categories = CodePointMapData::<GeneralCategory>::new();
    let is_digit = |point: &u32| categories.get32(*point) == GeneralCategory::DecimalNumber;
    // Unicode keeps each script's digits together, from 0 to 9.
    let value =
        |character: char| match (0..=u32::from(character)).rev().take_while(is_digit).count() {
            0 => character,
            place => char::from(b'0' + ((place - 1) % 10) as u8),
        };
    ComposingNormalizer::new_nfkc().normalize(raw).chars().map(value).collect::<String>().into()
}

fn without_extension(text: &str) -> &str {
    if text.bytes().all(|c| c.is_ascii_digit() || b"+ -()".contains(&c)) {
        return text;
    }
    let lower = text.to_ascii_lowercase();
    let ends = EXTENSION_MARKS.iter().filter_map(|mark| {
        let (number, rest) = lower.split_once(mark)?;
        let is_extension = digits_of(number).len() > LEAST_DIGITS
            && digits_of(rest).len() <= MAX_EXTENSION_DIGITS
            && !rest.contains(char::is_alphabetic);
        is_extension.then_some(number.len())
    });
    ends.min().and_then(|end| text.get(..end)).unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn spellings_of_one_number_meet() {
        for raw in [
            "+44 07911 123456",
            "0044 (0) 7911-123456",
            "tel:+44-7911-123456;ext=12",
            "+447911123456x5",
            "+447911123456 Ext: 5",
            "+447911123456#5",
            "+٤٤٧٩١١١٢٣٤٥٦",
            "+४४ ७९११ १२३४५६",
            "＋４４（０）7911123456",
            "\u{202a}+44 7911\u{a0}123456\u{202c}",
        ] {
            assert_eq!(normalise(raw).unwrap(), "+447911123456", "{raw}");
        }
        assert_eq!(normalise("+39 (0)6 6988 1234").unwrap(), "+390669881234");
        assert_eq!(normalise("+225 07 0102 0304").unwrap(), "+2250701020304");
        assert_eq!(normalise("+7 (0) 912 345 6789").unwrap(), "+79123456789");
        for (raw, number) in [
            ("+36 06 20 123 4567", "+36201234567"),
            ("+36 62 123 456", "+3662123456"),
            ("+7 8 912 345 6789", "+79123456789"),
            ("+7 812 345 6789", "+78123456789"),
            ("+1 1 415 555 2671 (home)", "+14155552671"),
            ("+375 8 029 491 1911", "+375294911911"),
        ] {
            assert_eq!(normalise(raw).unwrap(), number);
        }
        for raw in ["+44 79x11 123456", "四四七九", "+1-800-FLOWERS", "+1 415 555 267l"] {
            assert!(normalise(raw).is_err(), "{raw}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn normalising_twice_changes_nothing(raw in "\\+?(0|00|44|39|36|6|375|8|\\(0\\)|[0-9]{1,5}|[ x#٤]|\\PC){0,8}") {
            if let Ok(number) = normalise(&raw) {
                prop_assert_eq!(&normalise(&number).unwrap(), &number);
                prop_assert_eq!(tidied(&number), number);
            }
        }
    }
}

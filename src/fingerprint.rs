//! The encoding from which fingerprints are hashed. `daemon/publish/recipe.rs` has what goes into one.
//!
//! Published fingerprints must come out the same for decades, so nothing here depends on the name
//! of a field or on how the compiler prints a value. Each value is a letter and then its bytes:
//!
//! | Value | Letter | Bytes, least significant first |
//! |---|---|---|
//! | Text | `T` | Its length in 8 bytes, then its UTF-8 |
//! | A whole number | `I` | 8, in two's complement |
//! | Any other number | `F` | The 8 of IEEE 754 |
//! | A missing value | `N` | None |

use sha2::{Digest, Sha256};

#[derive(Default)]
pub struct Encoder(Sha256);

impl Encoder {
    pub fn text(&mut self, text: &str) {
        self.0.update(b"T");
        self.0.update((text.len() as u64).to_le_bytes());
        self.0.update(text);
    }

    pub fn optional_text(&mut self, text: Option<impl ToString>) {
        match text {
            Some(text) => self.text(&text.to_string()),
            None => self.0.update(b"N"),
        }
    }

    pub fn whole(&mut self, number: impl Into<i64>) {
        self.0.update(b"I");
        self.0.update(number.into().to_le_bytes());
    }

    pub fn number(&mut self, number: f64) {
        self.0.update(b"F");
        self.0.update(number.to_le_bytes());
    }

    /// As a whole number of micrometres, so that another machine's logarithm gives the same hash.
    pub fn length(&mut self, length_m: f64) {
        self.whole((length_m * 1e6).round() as i64);
    }

    /// The first 16 hexadecimal digits of the SHA-256 of all the values.
    pub fn finish(self) -> String {
        hex::encode(&self.0.finalize()[..8])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_hashed_as_the_table_says() {
        let mut encoder = Encoder::default();
        encoder.text("BKG");
        encoder.optional_text(None::<&str>);
        encoder.whole(-2);
        encoder.number(1.5);
        encoder.length(0.000_258);
        let bytes = b"T\x03\0\0\0\0\0\0\0BKGNI\xfe\xff\xff\xff\xff\xff\xff\xff\
                      F\0\0\0\0\0\0\xf8\x3fI\x02\x01\0\0\0\0\0\0";
        assert_eq!(encoder.finish(), hex::encode(Sha256::digest(bytes))[..16]);
    }
}

//! The ITRF2020 plate motion model (Altamimi et al., 2023), as PROJ lists it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Helmert, MM_PER_M, Xyz, local_axes};

/// The model's code, the plate's name, and its rotation about X, Y and Z in mas a year.
const PLATES: [(&str, &str, [f64; 3]); 13] = [
    ("AMUR", "Amurian", [-0.131, -0.551, 0.837]),
    ("ANTA", "Antarctic", [-0.269, -0.312, 0.678]),
    ("ARAB", "Arabian", [1.129, -0.146, 1.438]),
    ("AUST", "Australian", [1.487, 1.175, 1.223]),
    ("CARB", "Caribbean", [0.207, -1.422, 0.726]),
    ("EURA", "Eurasian", [-0.085, -0.519, 0.753]),
    ("INDI", "Indian", [1.137, 0.013, 1.444]),
    ("NAZC", "Nazca", [-0.327, -1.561, 1.605]),
    ("NOAM", "North American", [0.045, -0.666, -0.098]),
    ("NUBI", "Nubian", [0.090, -0.585, 0.717]),
    ("PCFC", "Pacific", [-0.404, 1.021, -2.154]),
    ("SOAM", "South American", [-0.261, -0.282, -0.157]),
    ("SOMA", "Somalian", [-0.081, -0.719, 0.864]),
];
/// The origin rate bias. Its authors say to use only its horizontal part.
const ORIGIN_RATE_MM_PER_Y: [f64; 3] = [0.37, 0.35, 0.74];

/// By its code, such as `AUST`, in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Plate(usize);

impl Plate {
    pub fn code(self) -> &'static str {
        PLATES[self.0].0
    }

    /// As in "the Australian plate".
    pub fn name(self) -> &'static str {
        PLATES[self.0].1
    }

    /// The ITRF2020 velocity of a point that is fixed to it.
    pub fn velocity_m_per_y(self, position_m: &Xyz) -> Xyz {
        let [rx_mas, ry_mas, rz_mas] = PLATES[self.0].2;
        let rotation = Helmert {
            rx_mas,
            ry_mas,
            rz_mas,
            ..Helmert::default()
        };
        let bias_m_per_y = Xyz::from(ORIGIN_RATE_MM_PER_Y) / MM_PER_M;
        let up = local_axes(position_m).row(2).transpose();
        rotation.shift_m(position_m) + bias_m_per_y - up * up.dot(&bias_m_per_y)
    }
}

impl std::str::FromStr for Plate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_it = |(code, ..): &(&str, &str, [f64; 3])| code.eq_ignore_ascii_case(text);
        PLATES.iter().position(is_it).map(Self).ok_or_else(|| {
            let codes = PLATES.map(|(code, ..)| code).join(", ");
            format!("{text:?} is not one of the ITRF2020 model's plates: {codes}")
        })
    }
}

impl TryFrom<String> for Plate {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Plate> for String {
    fn from(plate: Plate) -> Self {
        plate.code().into()
    }
}

impl fmt::Display for Plate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.code())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rotation alone gives 15.771 north and 17.709 east there, and the bias 0.161 and 0.321.
    #[test]
    fn brussels_moves_as_the_model_says() {
        let position_m = Xyz::new(4_027_893.675, 307_045.906_9, 4_919_475.172_1);
        let eurasia: Plate = "eura".parse().unwrap();
        let local_mm = local_axes(&position_m) * eurasia.velocity_m_per_y(&position_m) * MM_PER_M;
        assert!((local_mm.x - 15.932).abs() < 0.002, "{local_mm}");
        assert!((local_mm.y - 18.030).abs() < 0.002, "{local_mm}");
        assert!(local_mm.z.abs() < 0.06, "{local_mm}");
    }
}

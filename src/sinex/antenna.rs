//! The names that antennas had before the IGS renamed them in 1999.

/// Each with how today's names for it begin.
const EARLIER_NAMES: [(&str, &[&str]); 15] = [
    ("DORNE MARGOLIN T", &["AOAD/M_T"]),
    ("DORNE MARGOLIN B", &["AOAD/M_B"]),
    ("DORNE MARGOLIN R", &["JPLD/M_R"]),
    ("DORNE MARGOLIN TRIM", &["TRM29659.00"]),
    ("DORNE MARGOLIN LEICA", &["LEIAT504"]),
    (
        "DORNE MARGOLIN ASH",
        &["ASH700936", "ASH701073", "ASH701933", "ASH70194"],
    ),
    ("4000ST L1/L2 GEOD", &["TRM14532.00"]),
    ("4000ST/SSE L1/L2", &["TRM14532.00"]),
    ("4000SLD L1/L2", &["TRM12562"]),
    ("4000ST L1 GEODETIC", &["TRM14177.00"]),
    ("TR GEOD L1/L2 GP", &["TRM22020.00+GP"]),
    ("TR GEOD L1/L2 W/O GP", &["TRM22020.00-GP"]),
    ("GEODETIC L1/L2 L", &["ASH700228A", "ASH700228B"]),
    ("GEODETIC L1/L2 P", &["ASH700228D"]),
    ("GEODETIC III", &["ASH700718"]),
];
const MODEL_WIDTH: usize = 16;

/// A model and its radome, either of which is empty if it is not stated.
#[derive(Clone, Copy)]
pub struct AntennaName<'a> {
    model: &'a str,
    radome: &'a str,
    /// If the name is an earlier one.
    today: &'static [&'static str],
}

impl<'a> AntennaName<'a> {
    /// An earlier name may run on into the columns that are now the radome's.
    pub fn new(model: &'a str, radome: &'a str) -> Self {
        // No name of today has a blank, and every earlier one has.
        let names = match model.bytes().any(|c| c == b' ') {
            true => &EARLIER_NAMES[..],
            false => &[],
        };
        let runs_on = |(name, _): &&(&str, _)| {
            name.split_at_checked(MODEL_WIDTH)
                .is_some_and(|(head, tail)| {
                    !radome.is_empty() && (head.trim(), tail.trim()) == (model, radome)
                })
        };
        let (radome, earlier) = match names.iter().find(runs_on) {
            Some(earlier) => ("", Some(earlier)),
            None => {
                let is_cut_to_it = |(name, _): &&(&str, _)| {
                    name.get(..MODEL_WIDTH).unwrap_or(name).trim() == model
                };
                (radome, names.iter().find(is_cut_to_it))
            }
        };
        Self {
            model,
            radome,
            today: earlier.map_or(&[], |(_, today)| today),
        }
    }

    /// `None` if either does not state it.
    pub fn has_model_of(self, other: Self) -> Option<bool> {
        let became = |a: Self, b: Self| a.today.iter().any(|name| b.model.starts_with(name));
        let is_same = match (self.today, other.today) {
            ([], []) => self.model == other.model,
            (ours, theirs) => ours == theirs || became(self, other) || became(other, self),
        };
        (!self.model.is_empty() && !other.model.is_empty()).then_some(is_same)
    }

    /// Likewise.
    pub fn has_radome_of(self, other: Self) -> Option<bool> {
        (!self.radome.is_empty() && !other.radome.is_empty()).then(|| self.radome == other.radome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_name_is_its_antenna_and_no_other() {
        for (earlier, today, is_same) in [
            (["DORNE MARGOLIN T", ""], "AOAD/M_T", true),
            (["DORNE MARGOLIN T", "NONE"], "AOAD/M_T", true),
            (["DORNE MARGOLIN T", ""], "AOAD/M_B", false),
            (["DORNE MARGOLIN T", "RIM"], "AOAD/M_T", false),
            (["DORNE MARGOLIN T", "RIM"], "TRM29659.00", true),
            (["DORNE MARGOLIN A", "SH"], "ASH700936D_M", true),
            (["4000ST L1/L2 GEO", ""], "TRM14532.00", true),
            (["TR GEOD L1/L2 W/", "O GP"], "TRM22020.00+GP", false),
            (["TRM29659.00", "NONE"], "TRM59800.00", false),
        ] {
            let old = AntennaName::new(earlier[0], earlier[1]);
            let new = AntennaName::new(today, "NONE");
            assert_eq!(old.has_model_of(new), Some(is_same), "{earlier:?} {today}");
            assert_eq!(new.has_model_of(old), Some(is_same));
            assert_ne!(old.has_radome_of(new), Some(false));
        }
    }
}

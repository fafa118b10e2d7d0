use proptest::prelude::*;

use super::*;
use crate::geodesy::{Epoch, NeuMm};
use crate::geodesy::{GpsWeek, Span};
use crate::sinex::{Limits, Text};

const OLD_TABLE: &str = "\
   ITRF2000 STATION POSITIONS AT EPOCH 1997.0 AND VELOCITIES
DOMES NB. SITE NAME        TECH. ID.   X/Vx  Y/Vy  Z/Vz  Sigmas  SOLN
---------------------------------------------------------------------
12345M001 SOME GPS TOWN      GPS WSLR  4000000.000  1000000.000  4850000.000  .003  .001  .002
12345M001                                   -.0100        .0200        .0100 .0004 .0001 .0004
12345M001 SOME GPS TOWN      GPS WSLR  4000000.100  1000000.000  4850000.000  .003  .001  .002 2 AFTER 09:001
12345M001                                   -.0100        .0200        .0100 .0004 .0001 .0004
12345M001 SOME GPS TOWN      GPS WSLR  4000000.200  1000000.000  4850000.000  .003  .001  .002 BETWEEN 02:001-03:001
12345M001                                   -.0100        .0200        .0100 .0004 .0001 .0004
";

/// Solutions 1 and 3 only.
const EPN_TABLE: &str = "\
   REFERENCE FRAME:    IGS20    AT EPOCH OF 2020.0
DOMES NB. SITE NAME        TECH. ID.   X/Vx  Y/Vy  Z/Vz  Sigmas  SOLN  DATA_START  DATA_END  REF. EPOCH
12345M001 WSLR  GPS WSLR  4000000.0 1000000.0 4850000.0  0.001 0.001 0.001  1 96:001:00000 04:001:00000 20:001:00000
12345M001    0.0 0.0 0.0 0.0 0.0 0.0
12345M001 WSLR  GPS WSLR  4000000.3 1000000.0 4850000.0  0.001 0.001 0.001  3 10:001:00000 15:001:00000 20:001:00000
12345M001    0.0 0.0 0.0 0.0 0.0 0.0
";

const CRD: &str = "\
A title
-------
LOCAL GEODETIC DATUM: IGb08             EPOCH: 2010-01-01 00:00:00

NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG

  1  WSLR 12345M001    4000000.00000  1000000.00000  4850000.00000    A
  2  GUES 12346M001    4000100.00000  1000000.00000  4850000.00000
";

const VEL: &str = "\
LOCAL GEODETIC DATUM: IGb08
NUM  STATION NAME           VX (M/Y)       VY (M/Y)       VZ (M/Y)  FLAG   PLATE
  1  WSLR 12345M001         -0.01000        0.02000        0.01000    A    EURA
";

fn sinex(block: &str, rows: &str) -> String {
    format!(
        "%=SNX 2.02 TST 24:001:00000 TST 00:000:00000 00:000:00000 P 0 2 S\n+{block}\n{rows}-{block}\n%ENDSNX\n"
    )
}

/// The files are the coordinates, then any of `vel`, `soln` and `psd`.
fn load(coordinates: &str, companions: &[(&str, &str)]) -> Result<Frame, String> {
    let dir = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        std::fs::write(dir.path().join(name), text).unwrap();
        dir.path().join(name).display().to_string()
    };
    let companion = |wanted| {
        companions
            .iter()
            .find(|(name, _)| *name == wanted)
            .map(|(name, text)| write(name, text))
    };
    let (velocities, discontinuities, psd) =
        (companion("vel"), companion("soln"), companion("psd"));
    let settings = Settings {
        coordinates: write("frame", coordinates),
        velocities,
        discontinuities,
        psd,
        ..Settings::default()
    };
    Frame::load(&settings, &Limits::default()).map_err(|error| error.fault.to_string())
}

fn at(frame: &Frame, year: f64) -> Option<Reference> {
    let epoch = Epoch::from_decimal_year(year).unwrap();
    frame.monuments()[0].at(epoch, epoch)
}

#[test]
fn a_table_s_row_holds_in_its_window_and_moves_with_its_velocity() {
    let frame = load(OLD_TABLE, &[]).unwrap();
    assert_eq!(frame.itrf, Some(Realisation::Itrf2000));
    for (year, x_m) in [
        (2001.0, -0.04),
        (2002.5, 0.145),
        (2007.0, -0.1),
        (2013.0, -0.06),
    ] {
        assert!(
            (at(&frame, year).unwrap().position_m.x - 4e6 - x_m).abs() < 3e-5,
            "{year}"
        );
    }
    assert!((at(&frame, 2007.0).unwrap().sigma_m.x - 0.005).abs() < 1e-6);
}

#[test]
fn a_station_whose_valid_segment_has_no_coordinates_is_not_in_the_frame() {
    let segments = |frame: &Frame| {
        [2000.0, 2005.0, 2008.0, 2012.0, 2024.0].map(|year| at(frame, year).map(|at| at.segment))
    };
    let by_data = load(EPN_TABLE, &[]).unwrap();
    assert_eq!(segments(&by_data), [Some(1), None, None, Some(3), Some(3)]);
    assert!(
        by_data
            .warnings()
            .iter()
            .any(|warning| warning.kind() == "no-discontinuity-list")
    );
    let rows = [
        ("1", "00:000", "06:001"),
        ("2", "06:001", "07:001"),
        ("3", "07:001", "22:001"),
        ("4", "22:001", "00:000"),
    ]
    .map(|(number, start, end)| {
        format!(" WSLR  A    {number} P {start}:00000 {end}:00000 P - antenna\n")
    });
    let list = sinex(
        "SOLUTION/DISCONTINUITY",
        &(rows.concat() + " WSLR  A    1 P 00:000:00000 00:000:00000 V -\n"),
    );
    assert_eq!(
        segments(&load(EPN_TABLE, &[("soln", &list)]).unwrap()),
        [Some(1), Some(1), Some(3), Some(3), None]
    );
}

/// After one relaxation time, 10 mm of amplitude give 10 ln 2 or 10 (1 - 1/e).
#[test]
fn post_seismic_terms_add_up_after_their_earthquake() {
    let rows = [("LOG_E", 1), ("EXP_U", 3), ("EXP_U", 5)].map(|(kind, k)| {
        format!("     {k} A{kind} WSLR  A ---- 16:001:00000 m    2 0.010 0.0\n     {} T{kind} WSLR  A ---- 16:001:00000 y    2 4.0 0.0\n", k + 1)
    });
    let models = sinex("SOLUTION/ESTIMATE", &rows.concat());
    let (plain, frame) = (
        load(EPN_TABLE, &[]).unwrap(),
        load(EPN_TABLE, &[("psd", &models)]).unwrap(),
    );
    assert_eq!(at(&frame, 2015.5), at(&plain, 2015.5));
    let linear_m = at(&plain, 2020.0).unwrap().position_m;
    let shift = NeuMm::from_offset(
        &(at(&frame, 2020.0).unwrap().position_m - linear_m),
        &linear_m,
    );
    assert_eq!(shift.to_array(), [0.0, 6.931, 12.642]);
    let unpaired = load(
        EPN_TABLE,
        &[("psd", &models.replacen("TLOG_E", "TLOG_N", 1))],
    );
    assert!(
        unpaired
            .unwrap_err()
            .starts_with("line 3: ALOG_E of WSLR is not in a pair")
    );
}

#[test]
fn a_bernese_frame_needs_its_velocities_to_leave_its_epoch() {
    let frame = load(CRD, &[("vel", VEL)]).unwrap();
    assert_eq!(
        (frame.monuments().len(), frame.itrf),
        (1, Some(Realisation::Itrf2008))
    );
    assert!((at(&frame, 2014.0).unwrap().position_m.y - 1_000_000.08).abs() < 1e-6);
    let alone = load(CRD, &[]).unwrap();
    assert!(at(&alone, 2010.01).is_some() && at(&alone, 2011.0).is_none());
    assert!(load(VEL, &[]).unwrap_err().contains("no station positions"));
}

#[test]
fn a_station_is_found_by_domes_number_and_by_code_only_without_one() {
    let frame = load(OLD_TABLE, &[]).unwrap();
    let find = |code: &str, domes: &str, x_m| {
        frame
            .find(
                code.parse().unwrap(),
                domes.parse().ok(),
                &Xyz::new(x_m, 1e6, 4.85e6),
                1000.0,
            )
            .is_some()
    };
    assert!(find("OTHR", "12345M001", 4e6) && find("WSLR", "", 4e6));
    assert!(
        !find("WSLR", "12345M002", 4e6)
            && !find("WSLR", "12345M001", 4.002e6)
            && !find("OTHR", "", 4e6)
    );
}

#[test]
fn a_week_s_digest_changes_only_with_what_that_week_uses() {
    let (frame, edited) = (
        load(OLD_TABLE, &[]).unwrap(),
        load(&OLD_TABLE.replace("4000000.100", "4000000.101"), &[]).unwrap(),
    );
    assert_eq!(
        frame.digest_at(Span::Week(GpsWeek(1227))),
        edited.digest_at(Span::Week(GpsWeek(1227)))
    );
    assert_ne!(
        frame.digest_at(Span::Week(GpsWeek(2297))),
        edited.digest_at(Span::Week(GpsWeek(2297)))
    );
}

#[test]
fn a_damaged_table_is_refused_with_its_line() {
    for (from, to, expected) in [
        ("4000000.100", "****.***", "line 6: one of the six values"),
        (
            "4000000.100",
            "400000.100",
            "line 6: WSLR has a position that is not on the Earth's surface",
        ),
        (
            "AT EPOCH 1997.0",
            "",
            "line 4: neither this row nor the table's title gives the epoch",
        ),
        (
            "-.0100  ",
            "-100.0  ",
            "line 4: WSLR has a velocity that cannot be",
        ),
        (
            "03:001\n12345M001   ",
            "03:001\n12345M002   ",
            "line 8: WSLR has no row of velocities",
        ),
    ] {
        let message = load(&OLD_TABLE.replace(from, to), &[]).unwrap_err();
        assert!(message.starts_with(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(crate::sinex::tests::seeded(2000))]

    #[test]
    fn a_mutated_frame_never_panics_or_leaves_the_earth(
        text in prop::sample::select(&[OLD_TABLE, EPN_TABLE, CRD, VEL][..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(&b"09 -.:E\n\xe9"[..])), 1..5),
    ) {
        let mut bytes = text.as_bytes().to_vec();
        edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        let read = Text::new(&bytes[..], &Limits::default()).and_then(|mut text| read_coordinates(&mut text));
        let epoch = GpsWeek(1227).middle();
        for reference in read.iter().flat_map(|found| &found.monuments).filter_map(|monument| monument.at(epoch, epoch)) {
            prop_assert!((6.3e6..6.5e6).contains(&reference.position_m.norm()));
        }
    }
}

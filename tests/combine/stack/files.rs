//! The files that a stack writes.

use nalgebra::DMatrix;

use super::*;
use crate::other_software::read_back;
use crate::sinex_text::{COVARIANCE, matrix};

const EVENTS: &str = "--antenna-change 6@2200 --earthquake FR01@2220";

fn full_text(stack: &Product) -> String {
    estimates::text_of(&stack.file("_SOL.SNX.gz"))
}

#[test]
fn each_position_file_serves_as_a_frame_and_all_agree() {
    let years = Years::new(EVENTS);
    let stack = years.stack(&[]);
    let mut check = Command::new("sha256sum");
    succeed(
        check
            .args(["-c", "SHA256SUMS"])
            .current_dir(stack.dir.path()),
    );
    assert!(
        stack
            .file("_SOL.SNX.gz")
            .ends_with("CMB0OPSSNX_2020306_2024307_00U_SOL.SNX.gz")
    );

    let (psd, week) = (
        stack.file("_PSD.SNX"),
        &years.inputs[years.inputs.len() - 1..],
    );
    let aligned_to = |ending: &str| Product::new(&stack.file(ending), week, ["--psd", flag(&psd)]);
    let by_sinex = aligned_to("_SOL.SNX.gz");
    // FR01 is among them only if its post-seismic terms are right.
    assert_eq!(
        (by_sinex.references().len(), by_sinex.notes()),
        (16, Vec::new())
    );
    assert!(
        components(&by_sinex.station("FR01").unwrap()["frame"]["residual_mm"])
            .iter()
            .all(|mm| mm.abs() < 8.0)
    );
    for ending in ["_CRD.SNX.gz", "_SOL.SSC", "_SOL.CRD"] {
        let other = aligned_to(ending);
        assert!(
            other.references().len() == 16 && other.summary["itrf"] == "ITRF2020",
            "{ending}"
        );
        // A CRD file has no errors, so the alignment weighs its stations otherwise.
        assert!(other.differs_mm(&by_sinex) < 0.3, "{ending}");
    }
    for etrf in ["ETRF2000", "ETRF2014", "ETRF2020"] {
        let expected = csv_positions(
            &by_sinex
                .dir
                .path()
                .join(format!("coordinates-{}.csv", etrf.to_lowercase())),
        );
        let found = aligned_to(&format!("_{etrf}.SSC")).positions();
        assert!(largest_difference_mm(&found, &expected) < 0.05, "{etrf}");
    }

    let rows = csv_rows(&stack.file(".csv"));
    assert_eq!(rows.len(), stack.segments().len());
    for line in stack
        .text(".gmt")
        .lines()
        .filter(|line| !line.starts_with('#'))
    {
        let words = Vec::from_iter(line.split_whitespace());
        let row = rows.iter().rfind(|row| row["station"] == words[7]).unwrap();
        assert_eq!(
            [words[2], words[3]],
            [&row["east_mm_per_y"], &row["north_mm_per_y"]]
        );
    }
}

#[test]
fn the_table_has_the_columns_of_the_epn_s() {
    let table = Years::new("").stack(&[]).text("_SOL.SSC");
    let (position, velocity) = (table.lines().nth(8).unwrap(), table.lines().nth(9).unwrap());
    assert_eq!(
        (&position[28..32], &position[108..]),
        ("GPS ", "  1 20:306:00000 24:307:86370 23:001:00000")
    );
    for line in [position, velocity] {
        let points = Vec::from_iter(line.match_indices('.').map(|(column, _)| column + 1));
        assert_eq!(points, [46, 61, 76, 85, 94, 103]);
    }
}

#[test]
fn taking_the_constraints_off_leaves_exactly_the_fourteen_motions_free() {
    let years = Years::new(&format!("{EVENTS} --flicker 2"));
    for flags in [&[][..], &["--epoch", "2019-06-01"]] {
        assert_fourteen_motions_are_free(&years.stack(flags));
    }
}

fn assert_fourteen_motions_are_free(stack: &Product) {
    let text = full_text(stack);
    let weight = matrix(&text, COVARIANCE).cholesky().unwrap().inverse();
    let size = weight.nrows();
    let free = &weight - matrix(&text, "SOLUTION/MATRIX_APRIORI").resize(size, size, 0.0);

    // Against the whole weight, each direction keeps all of it or none.
    let half = weight
        .cholesky()
        .unwrap()
        .l()
        .solve_lower_triangular(&DMatrix::identity(size, size))
        .unwrap();
    let shares = (&half * free * half.transpose()).symmetric_eigenvalues();
    let count = |near: f64| {
        shares
            .iter()
            .filter(|share| (*share - near).abs() < 1e-4)
            .count()
    };
    assert_eq!((count(0.0), count(1.0)), (14, size - 14));
}

#[test]
#[ignore = "needs a Python with gnssanalysis 0.0.60, named by GNSSANALYSIS_PYTHON"]
fn gnssanalysis_reads_the_positions_velocities_and_covariance() {
    let stack = Years::new(EVENTS).stack(&[]);
    let (ours, theirs) = (
        stack.segments(),
        read_back(&[stack.file("_SOL.SNX.gz")]).remove(0),
    );
    let stations = theirs["stations"].as_array().unwrap();
    assert_eq!(stations.len(), ours.len());
    for station in stations {
        let own = ours[&(
            station["station"].as_str().unwrap().into(),
            station["solution"].as_u64().unwrap() as u32,
        )];
        assert!((own.position_m - vector(&station["xyz_m"])).amax() < 1e-8);
        assert!(
            (own.velocity_m_per_y.unwrap_or_default() - vector(&station["velocity_m_per_y"]))
                .amax()
                < 1e-12
        );
    }
    let (written, last_row) = (
        matrix(&full_text(&stack), COVARIANCE),
        theirs["estimate"]["rows"]
            .as_array()
            .unwrap()
            .last()
            .unwrap(),
    );
    for (own, read) in written
        .row(written.nrows() - 1)
        .iter()
        .zip(last_row.as_array().unwrap())
    {
        assert!((own - read.as_f64().unwrap()).abs() <= 1e-12 * own.abs());
    }
}

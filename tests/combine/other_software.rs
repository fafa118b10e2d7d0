//! What gnssanalysis, an independent reader, makes of our SINEX files.

use nalgebra::{DMatrix, Vector3};

use super::sinex_text::{COVARIANCE, matrix};
use super::*;

const YEAR_S: f64 = 365.25 * 86_400.0;

pub fn read_back(files: &[PathBuf]) -> Vec<Value> {
    serde_json::from_value(python("read_back.py", files)).unwrap()
}

/// Runs a script of this folder, which prints JSON.
pub fn python(script: &str, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Value {
    let python = std::env::var("GNSSANALYSIS_PYTHON").expect("GNSSANALYSIS_PYTHON is not set");
    let script = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/combine")
        .join(script);
    serde_json::from_str(&succeed(Command::new(python).arg(script).args(arguments))).unwrap()
}

fn covariance_m2(read: &Value) -> DMatrix<f64> {
    assert_eq!(read["form"], "COVA");
    let rows: Vec<Vec<f64>> = serde_json::from_value(read["rows"].clone()).unwrap();
    DMatrix::from_fn(rows.len(), rows.len(), |row, column| rows[row][column])
}

fn vector(value: &Value) -> Vector3<f64> {
    serde_json::from_value::<[f64; 3]>(value.clone())
        .unwrap()
        .into()
}

#[test]
#[ignore = "needs a Python with gnssanalysis 0.0.60, named by GNSSANALYSIS_PYTHON"]
fn gnssanalysis_reads_our_positions_and_covariance() {
    let week = simulate("--stations 30 --centres 4 --blunders 2 --plain");
    let products = METHODS.map(|method| week.product(method));
    for (product, theirs) in products
        .iter()
        .zip(read_back(&products.each_ref().map(Product::sinex)))
    {
        assert!(
            largest_difference_mm(&json_positions(&theirs["stations"]), &product.positions())
                < 0.001
        );
        let (written, read) = (
            matrix(&product.sinex_text(), COVARIANCE),
            covariance_m2(&theirs["estimate"]),
        );
        assert_eq!((written.nrows(), read.nrows()), (90, 90));
        assert!(
            written
                .iter()
                .zip(&read)
                .all(|(ours, theirs)| (ours - theirs).abs() <= 1e-12 * ours.abs())
        );
    }
}

#[test]
#[ignore = "needs a Python with gnssanalysis 0.0.60, named by GNSSANALYSIS_PYTHON"]
fn gnssanalysis_pairs_our_stations_with_the_frame_s_right_segments() {
    let week = simulate(
        "--stations 30 --centres 4 --frame-share 0.6 --blunders 0 --antenna-change 12@2290",
    );
    let products = METHODS.map(|method| week.product(method));
    let read = read_back(&[week.frame.clone(), products[0].sinex(), products[1].sinex()]);
    let segments = read[0]["stations"].as_array().unwrap();
    for (product, theirs) in products.iter().zip(&read[1..]) {
        let mut after_a_break = 0;
        for code in product.references() {
            let mut stations = theirs["stations"].as_array().unwrap().iter();
            let station = stations.find(|station| station["station"] == code).unwrap();
            let distance_m = |segment: &Value| {
                let elapsed_s =
                    station["epoch_s"].as_f64().unwrap() - segment["epoch_s"].as_f64().unwrap();
                let position_m = vector(&segment["xyz_m"])
                    + vector(&segment["velocity_m_per_y"]) * elapsed_s / YEAR_S;
                (position_m - vector(&station["xyz_m"])).norm()
            };
            // The right segment is the one that passes through the published position.
            let own = segments
                .iter()
                .filter(|segment| segment["site"] == station["site"]);
            let nearest = own
                .min_by(|a, b| distance_m(a).total_cmp(&distance_m(b)))
                .unwrap();
            assert_eq!(station["solution"], nearest["solution"], "{code}");
            after_a_break += usize::from(station["solution"] != 1);
        }
        assert!(after_a_break >= 3, "{after_a_break}");
    }
}

#[test]
#[ignore = "needs a Python with gnssanalysis 0.0.60, named by GNSSANALYSIS_PYTHON"]
fn the_a_priori_covariance_that_gnssanalysis_reads_takes_joint_s_constraints_out() {
    let product = simulate("--stations 30 --centres 4 --blunders 0").product("joint");
    let theirs = read_back(&[product.sinex()]).remove(0);
    let total = covariance_m2(&theirs["estimate"]).try_inverse().unwrap();
    let apriori_m2 = covariance_m2(&theirs["apriori"]);
    let held = Vec::from_iter((0..apriori_m2.nrows()).filter(|&k| apriori_m2[(k, k)] > 0.0));
    assert_eq!(held.len(), 3 * product.references().len());

    let weight = apriori_m2
        .select_rows(&held)
        .select_columns(&held)
        .try_inverse()
        .unwrap();
    let mut free = total.clone();
    for (i, &row) in held.iter().enumerate() {
        for (j, &column) in held.iter().enumerate() {
            free[(row, column)] -= weight[(i, j)];
        }
    }
    // The file's comment promises about a millionth of a station's weight in the datum.
    let station_weight = free.diagonal().mean();
    let shift = DMatrix::from_fn(free.nrows(), 1, |k, _| f64::from(k % 3 == 0)).normalize();
    let share = |normal: &DMatrix<f64>| shift.dot(&(normal * &shift)) / station_weight;
    assert!(share(&total) > 0.01, "{}", share(&total));
    assert!(
        share(&free) > 0.0 && share(&free) < 1e-5,
        "{}",
        share(&free)
    );
    assert!(free.cholesky().is_some());
}

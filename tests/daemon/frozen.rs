//! The bytes of a few weeks' products, and their fingerprints. They may change only together with
//! `METHOD_VERSION`; then run this test with `EPNCOMB_FREEZE=1`, and commit the archive that it writes.
//!
//! frozen-inputs.tar.gz holds simulated files. Week 2296 has five centres in five forms, blunders
//! and a moved reference station. Week 2297 has three centres' dailies. Week 2298 has one centre
//! that hides its constraints and one that is centimetres off.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::rig::*;

const WEEKS: [u16; 3] = [2296, 2297, 2298];
const PRODUCTS: &str = "frozen-products.tar.gz";

/// The products were frozen on a processor with AVX-512. On others the sums of a matrix product run
/// in another order, and the last digits of a number may differ.
fn has_the_same_arithmetic() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512f");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

fn differ_only_in_last_digits(ours: &str, frozen: &str) -> bool {
    let words = |line: &str| -> Vec<String> {
        line.split([' ', ','])
            .filter(|word| !word.is_empty())
            .map(String::from)
            .collect()
    };
    let is_close =
        |(ours, frozen): (&String, String)| match (ours.parse::<f64>(), frozen.parse::<f64>()) {
            (Ok(ours), Ok(frozen)) => {
                (ours - frozen).abs() <= 1e-7 * frozen.abs().min(10.0) + 1e-12
            }
            _ => *ours == frozen,
        };
    let (ours, frozen) = (words(ours), words(frozen));
    ours.len() == frozen.len() && ours.iter().zip(frozen).all(is_close)
}

/// Writes the files as text, without the version of the software.
fn copy_as_text(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in entries(from)
        .iter()
        .filter(|file| name(file) != "SHA256SUMS")
    {
        let text = match name(file).ends_with(".gz") {
            true => gunzip(file),
            false => fs::read_to_string(file).unwrap(),
        };
        let text = text.replace(concat!("epncomb ", env!("CARGO_PKG_VERSION")), "epncomb");
        fs::write(to.join(name(file).trim_end_matches(".gz")), text).unwrap();
    }
}

fn make_products(rig: &mut Rig, method: &str) {
    rig.tables = format!(
        "station-file = 'mirror/stations.snx.gz'\n[combination]\nmethod = '{method}'\n\
         centre-correlation = 0.25\n[[exclude]]\ncentre = 'BKG'\nstation = 'SE01'\nweeks = '2296'"
    );
    rig.once();
    for week in WEEKS {
        let mut combine = rig.command("combine");
        combine
            .env("SOURCE_DATE_EPOCH", "1710000000")
            .arg("--out")
            .arg(rig.path("week"));
        succeed(combine.args(entries(&rig.path(&format!("mirror/{week}")))));
        let dir = rig.path(&format!("made/{method}/{week}"));
        copy_as_text(&rig.path("week"), &dir);
        fs::write(
            dir.join("fingerprint"),
            rig.summary(week)["fingerprint"].to_string(),
        )
        .unwrap();
    }
}

#[test]
fn both_methods_give_the_frozen_bytes_from_weekly_daily_and_faulty_files() {
    let mut rig = Rig::empty(WEEKS[0], WEEKS[2]);
    rig.unpack("frozen-inputs.tar.gz");
    for method in ["three-step", "joint"] {
        make_products(&mut rig, method);
    }
    if std::env::var_os("EPNCOMB_FREEZE").is_some() {
        let archive = project("tests/daemon").join(PRODUCTS);
        let flags = [
            "--sort=name",
            "--mtime=@0",
            "--owner=0",
            "--group=0",
            "-czf",
        ];
        succeed(
            Command::new("tar")
                .args(flags)
                .arg(archive)
                .arg("-C")
                .arg(rig.path("made"))
                .arg("."),
        );
        panic!("the products have been frozen anew");
    }

    let frozen = Rig::empty(WEEKS[0], WEEKS[2]);
    frozen.unpack(PRODUCTS);
    let (made, expected) = (tree(&rig.path("made")), tree(&frozen.path("")));
    assert_eq!(made.len(), expected.len());
    for ((file, ours), (frozen_file, frozen)) in made.iter().zip(&expected) {
        assert_eq!(name(file), name(frozen_file));
        let [ours, frozen] = [ours, frozen].map(|bytes| String::from_utf8_lossy(bytes));
        let [ours, frozen] = [&ours, &frozen].map(|text| Vec::from_iter(text.split('\n')));
        for (line, (ours, frozen)) in (1..).zip(ours.iter().zip(&frozen)) {
            if has_the_same_arithmetic() || !differ_only_in_last_digits(ours, frozen) {
                assert_eq!(ours, frozen, "{}, line {line}", file.display());
            }
        }
        assert_eq!(ours.len(), frozen.len(), "{}", file.display());
    }
}

//! A network ten times the EPN's, against the work that no implementation can avoid.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use crate::run::{self, METHODS, Week};

pub fn measure(scratch: &Path) -> Result<()> {
    let week = Week::simulated(
        scratch,
        "--stations 4000 --centres 16 --centres-per-station 3 --blunders 120 --frame-share 0.1",
    )?;
    let (out, whole_s) = (scratch.join("out"), inversion_s(12_000)?);
    for method in METHODS {
        let cost = week.combine(method, &out)?;
        let summary = run::read_json(&out.join("summary.json"))?;
        let centres = summary["centres"].as_array().context("no centres")?;
        let stations = centres
            .iter()
            .filter_map(|centre| centre["stations"].as_f64())
            .sum::<f64>()
            / centres.len() as f64;
        // Each centre's covariance and its free matrix are inverted. `joint` inverts the sum in
        // every pass, and `three-step` once.
        let passes = if method == "joint" {
            summary["statistics"]["passes"]
                .as_f64()
                .context("no passes")?
        } else {
            1.0
        };
        let factorising_s =
            2.0 * centres.len() as f64 * inversion_s(3 * stations as usize)? + passes * whole_s;
        let compressing_s = compression_s(&run::solutions(&out)?[0])?;
        println!(
            "| 4,000 stations, {method} | {:.0} s, {:.1} GB; {:.1} times its factorisations ({factorising_s:.0} s) plus compression ({compressing_s:.0} s) |",
            cost.wall_s,
            cost.peak_mb / 1e3,
            cost.wall_s / (factorising_s + compressing_s),
        );
    }
    Ok(())
}

/// A Cholesky factorisation and the inverse from it, on all cores.
fn inversion_s(size: usize) -> Result<f64> {
    let matrix = Mat::from_fn(size, size, |row, column| {
        1.0 / (1 + row.abs_diff(column)) as f64
    });
    let start = Instant::now();
    std::hint::black_box(
        matrix
            .llt(Side::Lower)
            .map_err(|error| anyhow!("{error:?}"))?
            .inverse(),
    );
    Ok(start.elapsed().as_secs_f64())
}

/// Deflating the product's text at our level, if all cores shared it perfectly.
fn compression_s(product: &Path) -> Result<f64> {
    let mut text = flate2::read::GzDecoder::new(File::open(product)?);
    let mut encoder = flate2::write::ZlibEncoder::new_with_compress(
        std::io::sink(),
        flate2::Compress::new_with_window_bits(flate2::Compression::new(2), false, 12),
    );
    let (mut piece, mut total_s) = (Vec::new(), 0.0);
    while (&mut text).take(1 << 24).read_to_end(&mut piece)? > 0 {
        let start = Instant::now();
        encoder.write_all(&piece)?;
        total_s += start.elapsed().as_secs_f64();
        piece.clear();
    }
    Ok(total_s / std::thread::available_parallelism()?.get() as f64)
}

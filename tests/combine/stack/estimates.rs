//! Positions and velocities as a multi-year SINEX file has them, for tests and benchmarks alike.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use nalgebra::{DMatrix, DVector, Matrix3, SMatrix, Vector3};

pub type Xyz = Vector3<f64>;

/// By code and solution number.
pub type Segments = BTreeMap<(String, u32), Segment>;

#[derive(Clone, Copy, Default)]
pub struct Segment {
    pub year: f64,
    pub position_m: Xyz,
    pub velocity_m_per_y: Option<Xyz>,
    /// By its constraint code.
    pub is_velocity_assumed: bool,
}

/// Plain or gzip.
pub fn text_of(path: &Path) -> String {
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let mut text = String::new();
    match flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text) {
        Ok(_) => text,
        Err(_) => String::from_utf8(bytes).unwrap(),
    }
}

pub fn read(path: &Path) -> Segments {
    let (text, mut segments) = (text_of(path), Segments::new());
    let block = text
        .lines()
        .skip_while(|line| !line.starts_with("+SOLUTION/ESTIMATE"));
    for line in block
        .take_while(|line| !line.starts_with('-'))
        .filter(|line| line.starts_with(' '))
    {
        let words = Vec::from_iter(line.split_whitespace());
        let segment = segments
            .entry((words[2].into(), words[4].parse().unwrap()))
            .or_default();
        let (axis, value) = (
            usize::from(words[1].as_bytes()[3] - b'X'),
            words[8].parse().unwrap(),
        );
        match &words[1][..3] {
            "STA" => (segment.position_m[axis], segment.year) = (value, julian_year(words[5])),
            _ => {
                segment.velocity_m_per_y.get_or_insert_default()[axis] = value;
                segment.is_velocity_assumed = words[7] == "0";
            }
        }
    }
    segments
}

/// Counted in years of 365.25 days, from 2000.0.
fn julian_year(time: &str) -> f64 {
    let fields = Vec::from_iter(time.split(':').map(|field| field.parse::<i32>().unwrap()));
    let year = fields[0] + if fields[0] > 50 { 1900 } else { 2000 };
    let days = (jiff::civil::date(year as i16, 1, 1) - jiff::civil::date(2000, 1, 1)).get_days();
    2000.0 + (f64::from(days + fields[1] - 1) + f64::from(fields[2]) / 86_400.0) / 365.25
}

/// Its rows are north, east and up, on a sphere.
pub fn local_axes(position_m: &Xyz) -> Matrix3<f64> {
    let up = position_m.normalize();
    let east = Xyz::z().cross(&up).normalize();
    Matrix3::from_columns(&[up.cross(&east), east, up]).transpose()
}

/// What a plain fit of seven parameters leaves of each difference at its position: in mm, north,
/// east and up.
pub fn without_helmert_mm(differences_m: &[(Xyz, Xyz)]) -> Vec<Xyz> {
    let design_of = |position_m: Xyz| {
        let (unit, [x, y, z]) = (position_m / 6.4e6, [Xyz::x(), Xyz::y(), Xyz::z()]);
        SMatrix::<f64, 3, 7>::from_columns(&[
            x,
            y,
            z,
            unit,
            x.cross(&unit),
            y.cross(&unit),
            z.cross(&unit),
        ])
    };
    let rows = 3 * differences_m.len();
    let design = DMatrix::from_fn(rows, 7, |row, column| {
        design_of(differences_m[row / 3].0)[(row % 3, column)]
    });
    let observed = DVector::from_fn(rows, |row, _| differences_m[row / 3].1[row % 3]);
    let parameters = design
        .tr_mul(&design)
        .cholesky()
        .unwrap()
        .solve(&design.tr_mul(&observed));
    let left = observed - design * parameters;
    let local = |(k, (position_m, _)): (usize, &(Xyz, Xyz))| {
        local_axes(position_m) * left.fixed_rows::<3>(3 * k) * 1e3
    };
    differences_m.iter().enumerate().map(local).collect()
}

/// Of each station's last solution that has a measured one, with its position.
pub fn velocities(segments: &Segments) -> BTreeMap<String, (Xyz, Xyz)> {
    let measured = segments.iter().filter(|(_, one)| !one.is_velocity_assumed);
    let moving = measured.filter_map(|((code, _), segment)| {
        Some((
            code.clone(),
            (segment.position_m, segment.velocity_m_per_y?),
        ))
    });
    moving.collect()
}

/// Of north and east together, and of up.
pub fn rms(values: &[Xyz]) -> [f64; 2] {
    let squares = values
        .iter()
        .map(|value| value.component_mul(value))
        .sum::<Xyz>()
        / values.len() as f64;
    [((squares.x + squares.y) / 2.0).sqrt(), squares.z.sqrt()]
}

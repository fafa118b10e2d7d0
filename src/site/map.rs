//! Maps of Europe with a symbol and an arrow for each station, as SVG within a page.
//!
//! The projection is Lambert's azimuthal equal-area, in units of 2 km. It and the extent are those
//! of assets/europe.mjs, which drew the coasts.

use askama::Template;

use super::show::Number;
use crate::geodesy::Geodetic;

const CENTRE_DEG: [f64; 2] = [53.0, 13.0];
const EARTH_RADIUS: f64 = 6371.0 / 2.0;
/// Left, top, right and bottom: of the coasts, and of what a map always shows.
const EXTENT: [f64; 4] = [-2000.0, -2100.0, 1900.0, 1600.0];
const CORE: [f64; 4] = [-1000.0, -950.0, 900.0, 900.0];
const MARGIN: f64 = 130.0;
/// The page's coordinates, in which symbols have a fixed size.
const WIDTH: f64 = 800.0;
const KEY_ARROW_LENGTH: f64 = 40.0;
const LONGEST_ARROW: f64 = 120.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Symbol {
    Plain,
    /// A dot coloured by its up component.
    Valued,
    Reference,
    /// In the frame, but left out of the fit.
    Dropped,
    ClassC,
    ClassB,
    ClassA,
}

pub struct Pin {
    pub xyz_m: [f64; 3],
    pub symbol: Symbol,
    /// North, east and up.
    pub vector: Option<[f64; 3]>,
    pub ringed: bool,
    pub faint: bool,
    pub title: String,
    /// The name of the station's page.
    pub page: String,
}

#[derive(Clone, Copy)]
struct Arrow {
    length: f64,
    direction_deg: f64,
}

struct Placed {
    pin: Pin,
    at: [f64; 2],
    arrow: Option<Arrow>,
    colour: String,
}

#[derive(Template)]
#[template(path = "map.html")]
pub struct Map {
    root: &'static str,
    unit: &'static str,
    height: f64,
    /// Left, top, width and height of the coasts' image.
    base: [f64; 4],
    pins: Vec<Placed>,
    off_map: usize,
    /// What the key's arrow and its strongest colour stand for.
    key_arrow: f64,
    key_up: f64,
}

impl Map {
    pub fn new(root: &'static str, unit: &'static str, mut pins: Vec<Pin>) -> Self {
        let total = pins.len();
        let geodetic = |pin: &Pin| Geodetic::from_xyz(&pin.xyz_m.into());
        pins.retain(|pin| {
            let [x, y] = project(geodetic(pin));
            (EXTENT[0]..EXTENT[2]).contains(&x) && (EXTENT[1]..EXTENT[3]).contains(&y)
        });
        // What matters most is drawn last.
        pins.sort_by_key(|pin| (pin.symbol as u8, pin.ringed));
        let [left, top, right, bottom] = view(pins.iter().map(|pin| project(geodetic(pin))));
        let zoom = WIDTH / (right - left);
        let on_page = |[x, y]: [f64; 2]| [(x - left) * zoom, (y - top) * zoom];
        let vectors = || {
            pins.iter()
                .filter(|pin| !pin.faint)
                .filter_map(|pin| pin.vector)
        };
        let key_arrow = key_value(vectors().map(|[north, east, _]| north.hypot(east)));
        let key_up = key_value(vectors().map(|[.., up]| up.abs()));

        let placed = |pin: Pin| Placed {
            at: on_page(project(geodetic(&pin))),
            arrow: pin.vector.map(|[north, east, _]| {
                let length = north.hypot(east) / key_arrow * KEY_ARROW_LENGTH;
                Arrow {
                    length: length.min(LONGEST_ARROW),
                    direction_deg: direction_deg(geodetic(&pin), north, east),
                }
            }),
            colour: pin
                .vector
                .map_or(String::new(), |[.., up]| diverging_colour(up / key_up)),
            pin,
        };
        let [x, y] = on_page([EXTENT[0], EXTENT[1]]);
        Self {
            root,
            unit,
            height: (bottom - top) * zoom,
            base: [
                x,
                y,
                (EXTENT[2] - EXTENT[0]) * zoom,
                (EXTENT[3] - EXTENT[1]) * zoom,
            ],
            off_map: total - pins.len(),
            pins: pins.into_iter().map(placed).collect(),
            key_arrow,
            key_up,
        }
    }

    fn has_arrows(&self) -> bool {
        self.pins.iter().any(|pin| pin.arrow.is_some())
    }

    fn has_cut_arrows(&self) -> bool {
        self.pins
            .iter()
            .filter_map(|pin| pin.arrow)
            .any(|arrow| arrow.length >= LONGEST_ARROW)
    }
}

fn project(point: Geodetic) -> [f64; 2] {
    let (sin0, cos0) = CENTRE_DEG[0].to_radians().sin_cos();
    let (sin, cos) = point.latitude_deg.to_radians().sin_cos();
    let (sin_east, cos_east) = (point.longitude_deg - CENTRE_DEG[1]).to_radians().sin_cos();
    let k = EARTH_RADIUS * (2.0 / (1.0 + sin0 * sin + cos0 * cos * cos_east)).sqrt();
    [
        k * cos * sin_east,
        -k * (cos0 * sin - sin0 * cos * cos_east),
    ]
}

/// Clockwise from the page's right. Away from the middle of the map, north is not up.
fn direction_deg(point: Geodetic, north: f64, east: f64) -> f64 {
    let step_deg = 1e-3 / north.hypot(east).max(f64::MIN_POSITIVE);
    let ahead = Geodetic {
        latitude_deg: point.latitude_deg + north * step_deg,
        longitude_deg: point.longitude_deg
            + east * step_deg / point.latitude_deg.to_radians().cos(),
        ..point
    };
    let (from, to) = (project(point), project(ahead));
    (to[1] - from[1]).atan2(to[0] - from[0]).to_degrees()
}

fn view(points: impl Iterator<Item = [f64; 2]>) -> [f64; 4] {
    points.fold(CORE, |[left, top, right, bottom], [x, y]| {
        [
            left.min(x - MARGIN).max(EXTENT[0]),
            top.min(y - MARGIN).max(EXTENT[1]),
            right.max(x + MARGIN).min(EXTENT[2]),
            bottom.max(y + MARGIN).min(EXTENT[3]),
        ]
    })
}

/// A round number that about four values in five stay under.
fn key_value(values: impl Iterator<Item = f64>) -> f64 {
    const ROUND: [f64; 8] = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 50.0];
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let most = values
        .get(values.len() * 4 / 5)
        .copied()
        .unwrap_or_default();
    ROUND
        .into_iter()
        .find(|&round| round >= most)
        .unwrap_or(100.0)
}

fn key_colours() -> [String; 5] {
    [-1.0, -0.5, 0.0, 0.5, 1.0].map(diverging_colour)
}

/// Blue for -1, white for 0 and red for 1.
pub fn diverging_colour(value: f64) -> String {
    let full = if value < 0.0 {
        [52.0, 120.0, 190.0]
    } else {
        [214.0, 84.0, 62.0]
    };
    let [r, g, b] =
        full.map(|channel: f64| (255.0 + (channel - 255.0) * value.abs().min(1.0)) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrows_follow_the_meridians_as_they_converge() {
        let at = |longitude_deg| Geodetic {
            latitude_deg: 64.0,
            longitude_deg,
            height_m: 0.0,
        };
        assert!((direction_deg(at(13.0), 1.0, 0.0) + 90.0).abs() < 0.01);
        assert!(direction_deg(at(13.0), 0.0, 1.0).abs() < 0.01);
        // In Iceland north leans to the right by about 35 degrees times the sine of the latitude.
        assert!((direction_deg(at(-22.0), 1.0, 0.0) + 60.0).abs() < 1.5);
    }
}

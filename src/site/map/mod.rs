//! Maps with a symbol and an arrow for each station, as SVG within a page.

mod view;

use askama::Template;

use self::view::{Base, View};
use super::show::Number;
use crate::geodesy::Geodetic;
use crate::stations::Name;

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
    Vanished,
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
    pub station: Name,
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
    bases: Vec<Base>,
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
        let view = View::holding(&Vec::from_iter(pins.iter().map(geodetic)));
        pins.retain(|pin| view.place(geodetic(pin)).is_some());
        // What matters most is drawn last.
        pins.sort_by_key(|pin| (pin.symbol as u8, pin.ringed));
        let vectors = || {
            pins.iter()
                .filter(|pin| !pin.faint)
                .filter_map(|pin| pin.vector)
        };
        // Beside a large height, a millimetre of noise must not look like a move.
        let key_arrow =
            key_value(vectors().map(|[north, east, up]| north.hypot(east).max(up.abs() / 4.0)));
        let key_up = key_value(vectors().map(|[.., up]| up.abs()));

        let placed = |pin: Pin| Placed {
            at: view.place(geodetic(&pin)).unwrap_or_default(),
            arrow: pin.vector.map(|[north, east, _]| {
                let length = north.hypot(east) / key_arrow * KEY_ARROW_LENGTH;
                Arrow {
                    length: length.min(LONGEST_ARROW),
                    direction_deg: view.direction_deg(geodetic(&pin), north, east),
                }
            }),
            colour: pin
                .vector
                .map_or(String::new(), |[.., up]| diverging_colour(up / key_up)),
            pin,
        };
        Self {
            root,
            unit,
            height: view.height(),
            bases: view.bases(),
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

//! The part of the Earth that a map shows, and its projection.
//!
//! Europe has Lambert's azimuthal equal-area projection, in units of 2 km. Any other network gets an
//! equidistant cylindrical one that is true at its own latitude, so one drawing of the world serves
//! them all. assets/coasts.mjs drew both.

use crate::geodesy::Geodetic;

/// The page's coordinates, in which symbols have a fixed size.
const WIDTH: f64 = 800.0;
const EARTH_RADIUS: f64 = 6371.0 / 2.0;
const UNITS_PER_DEG: f64 = EARTH_RADIUS * std::f64::consts::PI / 180.0;

const EUROPE_CENTRE_DEG: [f64; 2] = [53.0, 13.0];
/// Left, top, right and bottom: of Europe's coasts, and of what a map of the whole continent shows.
const EUROPE: [f64; 4] = [-2000.0, -2100.0, 1900.0, 1600.0];
const EUROPE_CORE: [f64; 4] = [-1000.0, -950.0, 900.0, 900.0];
/// The EPN has a few stations that far away, and they are not worth a map of the world.
const MOST_BEYOND_EUROPE: f64 = 0.05;
/// A narrower network in Europe is a national one.
const CONTINENTAL_WIDTH: f64 = 1000.0;

/// 300 km. The coasts are too coarse for less.
const LEAST_WIDTH: f64 = 150.0;
/// On each side, as a share of the network's size.
const MARGIN: f64 = 0.07;
/// Height over width.
const SHAPES: [f64; 2] = [0.6, 1.05];
/// Nearer to a pole, the scale of this latitude is kept.
const HIGHEST_TRUE_LATITUDE_DEG: f64 = 70.0;

#[derive(Clone, Copy)]
enum Projection {
    Europe,
    Cylinder {
        central_longitude_deg: f64,
        narrowing: f64,
    },
}

pub struct View {
    projection: Projection,
    /// Left, top, right and bottom.
    edges: [f64; 4],
}

/// A drawing of coasts, with its left, top, width and height on the page.
pub struct Base {
    pub file: &'static str,
    pub place: [f64; 4],
}

impl View {
    pub fn holding(points: &[Geodetic]) -> Self {
        let mut in_europe =
            Vec::from_iter(points.iter().map(|point| Projection::Europe.apply(*point)));
        in_europe.retain(|point| is_within(EUROPE, *point));
        if (points.len() - in_europe.len()) as f64 <= MOST_BEYOND_EUROPE * points.len() as f64 {
            let mut edges = frame(&in_europe);
            if in_europe.is_empty() || edges[2] - edges[0] > CONTINENTAL_WIDTH {
                edges = union(bounds(&in_europe, 130.0), EUROPE_CORE);
            }
            let edges = intersection(edges, EUROPE);
            return Self {
                projection: Projection::Europe,
                edges,
            };
        }

        let projection = Projection::cylinder_for(points);
        let placed = Vec::from_iter(points.iter().map(|point| projection.apply(*point)));
        let poles = [
            f64::MIN,
            -92.0 * UNITS_PER_DEG,
            f64::MAX,
            92.0 * UNITS_PER_DEG,
        ];
        let edges = intersection(frame(&placed), poles);
        Self { projection, edges }
    }

    pub fn height(&self) -> f64 {
        (self.edges[3] - self.edges[1]) * self.zoom()
    }

    /// On the page, unless it is beyond the map.
    pub fn place(&self, point: Geodetic) -> Option<[f64; 2]> {
        let at = self.projection.apply(point);
        is_within(self.edges, at).then(|| self.on_page(at))
    }

    /// Clockwise from the page's right. Away from the middle of Europe, north is not up.
    pub fn direction_deg(&self, point: Geodetic, north: f64, east: f64) -> f64 {
        if let Projection::Cylinder { .. } = self.projection {
            return (-north).atan2(east).to_degrees();
        }
        let step_deg = 1e-3 / north.hypot(east).max(f64::MIN_POSITIVE);
        let ahead = Geodetic {
            latitude_deg: point.latitude_deg + north * step_deg,
            longitude_deg: point.longitude_deg
                + east * step_deg / point.latitude_deg.to_radians().cos(),
            ..point
        };
        let [from, to] = [point, ahead].map(|point| self.projection.apply(point));
        (to[1] - from[1]).atan2(to[0] - from[0]).to_degrees()
    }

    /// A map across the date line needs the world twice.
    pub fn bases(&self) -> Vec<Base> {
        let base = |file, [left, top, right, bottom]: [f64; 4]| {
            let [x, y] = self.on_page([left, top]);
            let place = [
                x,
                y,
                (right - left) * self.zoom(),
                (bottom - top) * self.zoom(),
            ];
            Base { file, place }
        };
        let Projection::Cylinder {
            central_longitude_deg,
            narrowing,
        } = self.projection
        else {
            return vec![base("europe.svg", EUROPE)];
        };
        let mut bases = Vec::new();
        for west_deg in [-540.0, -180.0, 180.0] {
            let [left, right] = [west_deg, west_deg + 360.0]
                .map(|deg| (deg - central_longitude_deg) * narrowing * UNITS_PER_DEG);
            if left < self.edges[2] && right > self.edges[0] {
                bases.push(base(
                    "world.svg",
                    [left, -90.0 * UNITS_PER_DEG, right, 90.0 * UNITS_PER_DEG],
                ));
            }
        }
        bases
    }

    fn zoom(&self) -> f64 {
        WIDTH / (self.edges[2] - self.edges[0])
    }

    fn on_page(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [
            (x - self.edges[0]) * self.zoom(),
            (y - self.edges[1]) * self.zoom(),
        ]
    }
}

impl Projection {
    /// It is cut where the stations leave the widest gap.
    fn cylinder_for(points: &[Geodetic]) -> Self {
        let mut longitudes_deg = Vec::from_iter(points.iter().map(|point| point.longitude_deg));
        longitudes_deg.sort_by(f64::total_cmp);
        longitudes_deg.extend(longitudes_deg.first().map(|west| west + 360.0));
        let gaps = longitudes_deg.array_windows();
        let widest = gaps.max_by(|[a, b], [c, d]| (b - a).total_cmp(&(d - c)));
        let cut_deg = widest.map_or(180.0, |[west, east]| (west + east) / 2.0);

        let latitudes_deg = || points.iter().map(|point| point.latitude_deg);
        let middle_deg =
            (latitudes_deg().fold(90.0, f64::min) + latitudes_deg().fold(-90.0, f64::max)) / 2.0;
        Self::Cylinder {
            central_longitude_deg: wrapped_deg(cut_deg + 180.0),
            narrowing: middle_deg
                .abs()
                .min(HIGHEST_TRUE_LATITUDE_DEG)
                .to_radians()
                .cos(),
        }
    }

    fn apply(self, point: Geodetic) -> [f64; 2] {
        if let Self::Cylinder {
            central_longitude_deg,
            narrowing,
        } = self
        {
            let east_deg = wrapped_deg(point.longitude_deg - central_longitude_deg);
            return [
                east_deg * narrowing * UNITS_PER_DEG,
                -point.latitude_deg * UNITS_PER_DEG,
            ];
        }
        let (sin0, cos0) = EUROPE_CENTRE_DEG[0].to_radians().sin_cos();
        let (sin, cos) = point.latitude_deg.to_radians().sin_cos();
        let (sin_east, cos_east) = (point.longitude_deg - EUROPE_CENTRE_DEG[1])
            .to_radians()
            .sin_cos();
        let k = EARTH_RADIUS * (2.0 / (1.0 + sin0 * sin + cos0 * cos * cos_east)).sqrt();
        [
            k * cos * sin_east,
            -k * (cos0 * sin - sin0 * cos * cos_east),
        ]
    }
}

fn wrapped_deg(longitude_deg: f64) -> f64 {
    (longitude_deg + 180.0).rem_euclid(360.0) - 180.0
}

/// Edges round the points, with a margin, and of a shape that fits a page.
fn frame(points: &[[f64; 2]]) -> [f64; 4] {
    let [left, top, right, bottom] = bounds(points, 0.0);
    let margin = 2.0 * MARGIN * (right - left).max(bottom - top);
    let height = bottom - top + margin;
    let width = (right - left + margin)
        .max(height / SHAPES[1])
        .max(LEAST_WIDTH);
    let height = height.max(width * SHAPES[0]);
    let [x, y] = [(left + right) / 2.0, (top + bottom) / 2.0];
    [
        x - width / 2.0,
        y - height / 2.0,
        x + width / 2.0,
        y + height / 2.0,
    ]
}

fn bounds(points: &[[f64; 2]], margin: f64) -> [f64; 4] {
    let each = points
        .iter()
        .map(|[x, y]| [x - margin, y - margin, x + margin, y + margin]);
    each.reduce(union).unwrap_or_default()
}

fn union(a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
    [
        a[0].min(b[0]),
        a[1].min(b[1]),
        a[2].max(b[2]),
        a[3].max(b[3]),
    ]
}

fn intersection(a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
    [
        a[0].max(b[0]),
        a[1].max(b[1]),
        a[2].min(b[2]),
        a[3].min(b[3]),
    ]
}

fn is_within([left, top, right, bottom]: [f64; 4], [x, y]: [f64; 2]) -> bool {
    (left..=right).contains(&x) && (top..=bottom).contains(&y)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(latitude_deg: f64, longitude_deg: f64) -> Geodetic {
        Geodetic {
            latitude_deg,
            longitude_deg,
            height_m: 0.0,
        }
    }

    #[test]
    fn arrows_follow_the_meridians_as_they_converge() {
        let view = View::holding(&[]);
        assert!((view.direction_deg(at(64.0, 13.0), 1.0, 0.0) + 90.0).abs() < 0.01);
        assert!(view.direction_deg(at(64.0, 13.0), 0.0, 1.0).abs() < 0.01);
        // In Iceland north leans to the right by about 35 degrees times the sine of the latitude.
        assert!((view.direction_deg(at(64.0, -22.0), 1.0, 0.0) + 60.0).abs() < 1.5);
    }

    #[test]
    fn a_map_holds_any_network_and_keeps_a_shape_that_fits_a_page() {
        let networks: [&[Geodetic]; 5] = [
            &[at(-35.3, 149.0)],
            &[at(38.0, 23.7), at(35.5, 24.1)],
            &[at(-53.0, -71.0), at(19.0, -99.0), at(-8.0, -35.0)],
            &[at(-90.0, 0.0), at(-78.0, 167.0), at(-62.0, -58.0)],
            &[
                at(79.0, 12.0),
                at(-33.0, 18.0),
                at(36.0, 140.0),
                at(21.0, -158.0),
                at(39.0, -77.0),
            ],
        ];
        for network in networks {
            let view = View::holding(network);
            assert!(
                network.iter().all(|point| view.place(*point).is_some()),
                "{network:?}"
            );
            assert!((200.0..850.0).contains(&view.height()), "{network:?}");
        }
    }

    #[test]
    fn the_chatham_islands_lie_east_of_new_zealand() {
        let (wellington, chatham) = (at(-41.3, 174.8), at(-43.9, -176.6));
        let view = View::holding(&[wellington, chatham]);
        assert!(view.place(wellington).unwrap()[0] + 500.0 < view.place(chatham).unwrap()[0]);
        assert_eq!(view.bases().len(), 2);
    }
}

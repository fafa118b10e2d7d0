//! A line through a station's series by medians, with a step at each certain break. It needs no
//! search, and serves where there is no fit yet, or none to be had.

use super::align::Aligned;
use super::network::{Local, Station};
use crate::adjust::robust::{SIGMA_PER_MEDIAN, median, median_vector};
use crate::geodesy::Epoch;

/// Positions a year apart are free of the seasons.
const BEST_LAG_Y: f64 = 1.0;
/// Over less, the plate's velocity is the better guess.
const SHORTEST_LAG_Y: f64 = 0.2;
/// No station is trusted more than a good one deserves.
const LEAST_SCATTER_MM: Local = Local::new(1.0, 1.0, 3.0);

pub struct Line {
    epoch: Epoch,
    pub velocity_mm_per_y: Local,
    /// The first epoch of each piece that has data, and its position at `epoch`.
    pieces: Vec<(Epoch, Local)>,
    pub scatter_mm: Local,
}

impl Line {
    /// `None` for a series with nothing in it.
    pub fn new(station: &Station<'_>, series: &[Aligned]) -> Option<Self> {
        let mut series = series.to_vec();
        for seen in &mut series {
            seen.mm -= station.given_post_seismic_mm(seen.epoch);
        }
        let (epoch, last) = (series.first()?.epoch, series.last()?.epoch);
        let certain = Vec::from_iter(station.breaks.iter().filter(|known| known.is_certain()));
        let piece_of = |seen: &Aligned| certain.partition_point(|known| known.epoch <= seen.epoch);
        let pieces = Vec::from_iter(series.chunk_by(|a, b| piece_of(a) == piece_of(b)));

        let lag_y = (last.years_since(epoch) / 2.0).clamp(SHORTEST_LAG_Y, BEST_LAG_Y);
        let slopes = Vec::from_iter(
            pieces
                .iter()
                .flat_map(|piece| slopes_mm_per_y(piece, lag_y)),
        );
        let mut line = Self {
            epoch,
            velocity_mm_per_y: match slopes.is_empty() {
                true => station.likely_velocity_mm_per_y(),
                false => median_vector(&slopes),
            },
            pieces: Vec::new(),
            scatter_mm: LEAST_SCATTER_MM,
        };
        for piece in pieces {
            let carried =
                |seen: &Aligned| seen.mm - line.velocity_mm_per_y * seen.epoch.years_since(epoch);
            let position_mm = median_vector(&Vec::from_iter(piece.iter().map(carried)));
            let start = piece_of(&piece[0])
                .checked_sub(1)
                .map_or(epoch, |index| certain[index].epoch);
            line.pieces.push((start, position_mm));
        }

        let residuals_mm = Vec::from_iter(
            series
                .iter()
                .map(|seen| seen.mm - line.position_mm(seen.epoch, seen.epoch)),
        );
        line.scatter_mm = LEAST_SCATTER_MM.map_with_location(|axis, _, least_mm| {
            let sizes_mm = residuals_mm.iter().map(|mm| mm[axis].abs());
            least_mm.max(SIGMA_PER_MEDIAN * median(sizes_mm).unwrap_or(0.0))
        });
        Some(line)
    }

    /// At `at`, of the piece that holds at `within`.
    pub fn position_mm(&self, within: Epoch, at: Epoch) -> Local {
        let begun = self.pieces.partition_point(|(start, _)| *start <= within);
        self.pieces[begun.saturating_sub(1)].1 + self.velocity_mm_per_y * at.years_since(self.epoch)
    }
}

/// From each position to the first that is at least `lag_y` later.
fn slopes_mm_per_y(piece: &[Aligned], lag_y: f64) -> impl Iterator<Item = Local> {
    piece.iter().filter_map(move |first| {
        let later = piece.partition_point(|other| other.epoch.years_since(first.epoch) < lag_y);
        let second = piece.get(later)?;
        Some((second.mm - first.mm) / second.epoch.years_since(first.epoch))
    })
}

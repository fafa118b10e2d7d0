//! One station's plots as SVG: on the left the positions less their velocity, with the model,
//! and on the right the residuals.

use jiff::civil::Date;

use crate::geodesy::Epoch;
use crate::series::{Cause, Sample, Trajectory};
use crate::site::show::Number;

const PANEL_WIDTH: f64 = 520.0;
const PANEL_HEIGHT: f64 = 140.0;
/// Room for the numbers to the left of a panel, and for a title above or the years below it.
const LEFT: f64 = 50.0;
const ABOVE: f64 = 26.0;
/// The most ticks that an axis has room for.
const VALUE_TICKS: f64 = 5.0;
const TIME_TICKS: f64 = 9.0;
/// The share of the points at each end that may lie outside a panel, so that blunders do not
/// flatten the rest. They are drawn at its edge.
const CLIPPED_SHARE: f64 = 0.002;
/// With more, dots are drawn smaller.
const FEW_POINTS: usize = 2000;

const STYLE: &str = "text{font:12px sans-serif;fill:#5a6877}.title{font-weight:600;fill:#1c2733}\
    path,rect{fill:none;stroke-linecap:round}rect{stroke:#c9d2db}.grid{stroke:#e9edf1}\
    .kept{stroke:#1f66b0}.outlier{stroke:#e0801f}.model{stroke:#1c2733;stroke-width:1.1}\
    .known,.unexplained{stroke:#1d9a6c;stroke-dasharray:5 4}.unexplained{stroke:#c8402f}\
    .change{stroke:#8e5bb5;stroke-dasharray:2 3}.excursion{fill:#2bb3c9;fill-opacity:.15;stroke:none}";

struct Point {
    epoch: Epoch,
    mm: f64,
    model_mm: f64,
    is_outlier: bool,
}

pub fn svg(samples: &[Sample], trajectory: &Trajectory) -> String {
    let (width, height) = (
        2.0 * (LEFT + PANEL_WIDTH) + ABOVE,
        3.0 * (ABOVE + PANEL_HEIGHT) + ABOVE,
    );
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}"><style>{STYLE}</style>"#
    );
    let models_mm: Vec<_> = samples
        .iter()
        .map(|sample| trajectory.position_mm(sample.epoch))
        .collect();
    for (axis, name) in ["North", "East", "Up"].into_iter().enumerate() {
        let velocity_mm_per_y = trajectory.velocity_mm_per_y[axis];
        let (mut detrended, mut residuals) = (Vec::new(), Vec::new());
        for (sample, model_mm) in samples.iter().zip(&models_mm) {
            let (epoch, mm, model_mm) = (sample.epoch, sample.mm[axis], model_mm[axis]);
            let is_outlier = trajectory.is_outlier(epoch);
            let trend_mm =
                models_mm[0][axis] + velocity_mm_per_y * epoch.years_since(samples[0].epoch);
            detrended.push(Point {
                epoch,
                mm: mm - trend_mm,
                model_mm: model_mm - trend_mm,
                is_outlier,
            });
            residuals.push(Point {
                epoch,
                mm: mm - model_mm,
                model_mm: 0.0,
                is_outlier,
            });
        }
        let titles = [
            format!("{name}, less {} mm/y", velocity_mm_per_y.fixed(2)),
            format!("{name} residuals"),
        ];
        for (column, (points, title)) in [detrended, residuals].iter().zip(titles).enumerate() {
            let left = LEFT + column as f64 * (LEFT + PANEL_WIDTH);
            let top = ABOVE + axis as f64 * (ABOVE + PANEL_HEIGHT);
            let panel = Panel::around(points, trajectory);
            svg += &format!(
                r#"<g transform="translate({left} {top})"><text class="title" y="-6">{title} (mm)</text>"#
            );
            svg += &(panel.grid(axis == 2)
                + &panel.slow_motion(trajectory)
                + &panel.data(points)
                + &panel.jumps(trajectory)
                + "</g>\n");
        }
    }
    svg + "</svg>\n"
}

struct Panel {
    first: Epoch,
    last: Epoch,
    low_mm: f64,
    high_mm: f64,
}

impl Panel {
    fn around(points: &[Point], trajectory: &Trajectory) -> Self {
        let is_in_excursion = |point: &Point| {
            let mut excursions = trajectory.excursions.iter();
            excursions.any(|one| (one.first..=one.last).contains(&point.epoch))
        };
        let mut kept: Vec<f64> = points
            .iter()
            .filter(|point| !point.is_outlier || is_in_excursion(point))
            .map(|point| point.mm)
            .collect();
        kept.sort_by(f64::total_cmp);
        let clipped = (kept.len() as f64 * CLIPPED_SHARE) as usize;
        let (low_mm, high_mm) = (kept[clipped], kept[kept.len() - 1 - clipped]);
        let margin_mm = (0.15 * (high_mm - low_mm)).max(0.5);
        Self {
            first: points[0].epoch,
            last: points[points.len() - 1].epoch,
            low_mm: low_mm - margin_mm,
            high_mm: high_mm + margin_mm,
        }
    }

    fn x(&self, epoch: Epoch) -> f64 {
        PANEL_WIDTH * epoch.years_since(self.first) / self.last.years_since(self.first)
    }

    fn y(&self, mm: f64) -> f64 {
        PANEL_HEIGHT * ((self.high_mm - mm) / (self.high_mm - self.low_mm)).clamp(0.0, 1.0)
    }

    fn grid(&self, with_dates: bool) -> String {
        let (mut lines, mut labels) = (String::new(), String::new());
        let step_mm = round_step((self.high_mm - self.low_mm) / VALUE_TICKS);
        for tick in (self.low_mm / step_mm).ceil() as i64..=(self.high_mm / step_mm).floor() as i64
        {
            let mm = tick as f64 * step_mm;
            let (y, label) = (self.y(mm), mm.fixed(usize::from(step_mm < 1.0)));
            lines += &format!("M0 {y:.1}h{PANEL_WIDTH}");
            labels +=
                &format!(r#"<text x="-5" y="{y:.1}" dy="4" text-anchor="end">{label}</text>"#);
        }
        for (epoch, label) in self.time_ticks() {
            let x = self.x(epoch);
            lines += &format!("M{x:.1} 0v{PANEL_HEIGHT}");
            if with_dates {
                labels += &format!(
                    r#"<text x="{x:.1}" y="{PANEL_HEIGHT}" dy="16" text-anchor="middle">{label}</text>"#
                );
            }
        }
        format!(
            r#"<path class="grid" d="{lines}"/>{labels}<rect width="{PANEL_WIDTH}" height="{PANEL_HEIGHT}"/>"#
        )
    }

    /// The starts of years, or in a short series of months.
    fn time_ticks(&self) -> Vec<(Epoch, String)> {
        let least_months = 12.0 * self.last.years_since(self.first) / TIME_TICKS;
        let step_months = [1, 3, 6, 12, 24, 60, 120]
            .into_iter()
            .find(|&step| f64::from(step) >= least_months)
            .unwrap_or(240);
        let format = if step_months < 12 { "%Y-%m" } else { "%Y" };
        let [first, last] = [self.first, self.last]
            .map(|epoch| 12 * i32::from(epoch.date().year()) + i32::from(epoch.date().month()) - 1);
        let months = (first + 1..=last).filter(|month| month % step_months == 0);
        let days = months
            .filter_map(|month| Date::new((month / 12) as i16, (month % 12) as i8 + 1, 1).ok());
        days.map(|day| (Epoch::from_date(day), day.strftime(format).to_string()))
            .collect()
    }

    fn data(&self, points: &[Point]) -> String {
        let (mut kept, mut outliers, mut model) = (String::new(), String::new(), String::new());
        for point in points {
            let x = self.x(point.epoch);
            let dots = if point.is_outlier {
                &mut outliers
            } else {
                &mut kept
            };
            *dots += &format!("M{x:.1} {:.1}h0", self.y(point.mm));
            model += &format!("{x:.1} {:.1} ", self.y(point.model_mm));
        }
        let dot = if points.len() > FEW_POINTS { 1.3 } else { 2.6 };
        format!(
            r#"<g stroke-width="{dot}"><path class="kept" d="{kept}"/><path class="outlier" d="{outliers}"/></g><path class="model" d="M{model}"/>"#
        )
    }

    fn slow_motion(&self, trajectory: &Trajectory) -> String {
        let mut shapes = String::new();
        for excursion in &trajectory.excursions {
            let (x, width) = (
                self.x(excursion.first),
                self.x(excursion.last) - self.x(excursion.first),
            );
            shapes += &format!(
                r#"<rect class="excursion" x="{x:.1}" width="{width:.1}" height="{PANEL_HEIGHT}"/>"#
            );
        }
        for change in &trajectory.velocity_changes {
            let x = self.x(change.epoch);
            shapes += &format!(r#"<path class="change" d="M{x:.1} 0v{PANEL_HEIGHT}"/>"#);
        }
        shapes
    }

    fn jumps(&self, trajectory: &Trajectory) -> String {
        let mut lines = String::new();
        for jump in &trajectory.jumps {
            let class = if jump.cause == Cause::Unexplained {
                "unexplained"
            } else {
                "known"
            };
            lines += &format!(
                r#"<path class="{class}" d="M{:.1} 0v{PANEL_HEIGHT}"/>"#,
                self.x(jump.epoch)
            );
        }
        lines
    }
}

/// The next of 1, 2, 5, 10, 20 ...
fn round_step(least: f64) -> f64 {
    let decade = 10_f64.powf(least.log10().floor());
    decade
        * [1.0, 2.0, 5.0]
            .into_iter()
            .find(|step| step * decade >= least)
            .unwrap_or(10.0)
}

//! The seven parameters from our solution and from the official one to the frame.

use askama::Template;

use crate::breaks::ChangeKind;
use crate::geodesy::{GpsWeek, Helmert};
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Mark, MarkKind, MarkedPlots, Section, Site};
use crate::site::rows::FrameRow;
use crate::site::show::Number;
use crate::site::state::{FRAME_SERIES, OFFICIAL_FRAME_SERIES, State};
use crate::site::{copy, spreadsheet};
use crate::stations::series::{Dated, Rows};
use crate::system::derived;

/// A quarter of a year.
const RECENT_WEEKS: usize = 13;
const CSV_HEADER: &str = "week,solution,frame,stations,in_frame,used,\
    tx_mm,ty_mm,tz_mm,scale_ppb,rx_mas,ry_mas,rz_mas,rms_north_mm,rms_east_mm,rms_up_mm\n";

#[derive(Template)]
#[template(path = "frame.html")]
struct FramePage<'a> {
    layout: Layout,
    /// Oldest first.
    recent: &'a [Dated<FrameRow>],
    frames: Vec<FrameInUse<'a>>,
    spreads: Vec<Spread>,
    has_official: bool,
}

struct FrameInUse<'a> {
    name: &'a str,
    first: GpsWeek,
    last: GpsWeek,
}

/// Of each parameter over all weeks.
struct Spread {
    solution: &'static str,
    weeks: usize,
    mean: Helmert,
    deviation: Helmert,
}

impl Spread {
    fn of(solution: &'static str, rows: &Rows<FrameRow>) -> Option<Self> {
        let average = |value: &dyn Fn(&[f64; 7]) -> f64| {
            rows.iter()
                .map(|dated| value(&dated.row.helmert))
                .sum::<f64>()
                / rows.len() as f64
        };
        let mean: [f64; 7] = std::array::from_fn(|k| average(&|values| values[k]));
        let deviation =
            std::array::from_fn(|k| average(&|values| (values[k] - mean[k]).powi(2)).sqrt());
        (!rows.is_empty()).then(|| Self {
            solution,
            weeks: rows.len(),
            mean: Helmert::from_array(mean),
            deviation: Helmert::from_array(deviation),
        })
    }
}

pub fn write(site: Site, state: &State) -> Result<(), Error> {
    let ours = state.frame.last(site, FRAME_SERIES, usize::MAX)?;
    let official = state
        .official_frame
        .last(site, OFFICIAL_FRAME_SERIES, usize::MAX)?;
    let csv = [
        CSV_HEADER.into(),
        csv_lines("ours", &ours),
        csv_lines("official", &official),
    ]
    .concat();
    derived::put(&site.dir.join("frame.csv"), csv.as_bytes())?;

    let frames: Vec<_> = (ours.chunk_by(|a, b| a.row.frame == b.row.frame))
        .map(|run| FrameInUse {
            name: &run[0].row.frame,
            first: run[0].week,
            last: run[run.len() - 1].week,
        })
        .collect();
    let mut marks = Mark::antenna_models();
    for frame in frames.iter().skip(1) {
        let kind = MarkKind::Change(ChangeKind::Frame);
        marks.push(Mark::new(
            frame.first.start(),
            kind,
            format!("Frame: {}", frame.name),
        ));
    }
    let series = [
        copy::address(&state.frame.series, FRAME_SERIES),
        copy::address(&state.official_frame.series, OFFICIAL_FRAME_SERIES),
    ];
    let page = FramePage {
        layout: site.layout(Section::Frame, "Frame").with_plots(
            &MarkedPlots {
                page: "frame",
                marks,
            },
            series,
        ),
        recent: &ours[ours.len().saturating_sub(RECENT_WEEKS)..],
        frames,
        spreads: Spread::of("Ours", &ours)
            .into_iter()
            .chain(Spread::of("Official", &official))
            .collect(),
        has_official: !official.is_empty(),
    };
    site.put("frame.html", &page)
}

fn csv_lines(solution: &str, rows: &Rows<FrameRow>) -> String {
    let line = |Dated { week, row }: &Dated<FrameRow>| {
        let mut fields = vec![
            week.0.to_string(),
            solution.into(),
            spreadsheet::text(&row.frame),
        ];
        fields.extend([row.stations, row.in_frame, row.used].map(|count| count.to_string()));
        fields.extend(row.helmert.iter().chain(&row.rms_mm).map(f64::to_string));
        spreadsheet::line(&fields)
    };
    rows.iter().map(line).collect()
}

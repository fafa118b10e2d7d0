//! The list of stations, and the maps and table of their velocities.

use askama::Template;

use crate::geodesy::{Geodetic, GpsWeek, Plate, Realisation, Xyz, eurasia_velocity_m_per_y};
use crate::series::{Cause, RELIABLE_YEARS};
use crate::site::error::Error;
use crate::site::layout::{Basis, Layout, MENU, Section, Site};
use crate::site::map::{Map, Pin, Symbol};
use crate::site::show::Number;
use crate::site::spreadsheet;
use crate::site::stacked::Stacked;
use crate::stations::{History, Identity, Monument, Name};
use crate::system::derived;

const CSV_HEADER: &str = "station,code,domes,description,latitude_deg,longitude_deg,frame,\
    first_week,last_week,breaks,seasonal_terms,north_mm_per_y,east_mm_per_y,up_mm_per_y,\
    sigma_north_mm_per_y,sigma_east_mm_per_y,sigma_up_mm_per_y,unexplained_jumps,reliable,source,\
    north_on_plate_mm_per_y,east_on_plate_mm_per_y,plate,plate_model,long_name\n";

#[derive(Template)]
#[template(path = "stations.html")]
struct StationList<'a> {
    layout: Layout,
    entries: &'a [Entry<'a>],
}

#[derive(Template)]
#[template(path = "velocities.html")]
struct VelocityPage<'a> {
    layout: Layout,
    frame: &'a str,
    rows: &'a [(&'a Entry<'a>, Velocity)],
}

struct Entry<'a> {
    name: &'a Name,
    identity: &'a Identity,
    history: &'a History,
    stacked: Option<Stacked<'a>>,
    geodetic: Geodetic,
    weeks: usize,
    last: GpsWeek,
}

/// North, east and up.
struct Velocity {
    mm_per_y: [f64; 3],
    sigma_mm_per_y: [f64; 3],
    /// Whether it is the multi-year solution's, and not the station's own fit.
    is_stacked: bool,
    weeks: [GpsWeek; 2],
    plate_mm_per_y: [f64; 3],
    seasonal: bool,
    reliable: bool,
    breaks: usize,
    unexplained_jumps: usize,
}

impl Velocity {
    fn on_plate_mm_per_y(&self) -> [f64; 3] {
        let ([north, east, up], [plate_north, plate_east, _]) =
            (self.mm_per_y, self.plate_mm_per_y);
        [north - plate_north, east - plate_east, up]
    }
}

impl<'a> Entry<'a> {
    fn new(site: Site<'a>, monument: Monument<'a>) -> Option<Self> {
        let ours = &monument.station.ours;
        Some(Self {
            name: monument.name,
            identity: monument.identity,
            history: monument.history,
            stacked: Stacked::find(site, monument),
            geodetic: Geodetic::from_xyz(&monument.history.origin_m.into()),
            weeks: ours.content.weeks,
            last: ours.span?.last,
        })
    }

    /// A series in a frame of unknown version is taken to be in some ITRF.
    fn velocity(&self, Basis { itrf, plate, .. }: Basis) -> Option<Velocity> {
        let (trajectory, origin_m) = (
            self.history.trajectory.as_ref()?,
            Xyz::from(self.history.origin_m),
        );
        let itrf = itrf.unwrap_or(Realisation::Itrf2020);
        let of_plate = |plate: Plate| plate.velocity_m_per_y(&origin_m);
        let plate_m_per_y = plate.map_or_else(|| eurasia_velocity_m_per_y(&origin_m), of_plate)
            + Realisation::Itrf2020.velocity_change_m_per_y(itrf, &origin_m);
        let jumps = self.history.jumps();
        let own = Velocity {
            mm_per_y: trajectory.velocity_mm_per_y,
            sigma_mm_per_y: trajectory.sigma_mm_per_y,
            is_stacked: false,
            weeks: [self.history.first, self.history.last],
            plate_mm_per_y: self.history.to_local_mm(&plate_m_per_y),
            seasonal: trajectory.seasonal,
            reliable: trajectory.is_reliable(),
            breaks: jumps.len(),
            unexplained_jumps: jumps
                .iter()
                .filter(|jump| jump.cause == Cause::Unexplained)
                .count(),
        };
        let Some(Stacked {
            report,
            velocity_mm_per_y: Some((mm_per_y, sigma_mm_per_y)),
            ..
        }) = self.stacked
        else {
            return Some(own);
        };
        let (first, last) = report.solutions.first().zip(report.latest())?;
        Some(Velocity {
            mm_per_y,
            sigma_mm_per_y,
            is_stacked: true,
            weeks: [
                first.data_start.week(),
                last.data_end.plus_seconds(-1).week(),
            ],
            reliable: report.doubt.is_none(),
            breaks: report.jumps.len(),
            unexplained_jumps: report
                .jumps
                .iter()
                .filter(|jump| jump.is_unexplained)
                .count(),
            ..own
        })
    }

    fn csv_line(&self, velocity: &Velocity, frame: &str, basis: Basis) -> String {
        let mut fields = vec![
            self.name.to_string(),
            self.identity.code.to_string(),
            self.identity.domes.map(String::from).unwrap_or_default(),
            spreadsheet::text(&self.identity.description),
            self.geodetic.latitude_deg.fixed(5),
            self.geodetic.longitude_deg.fixed(5),
            spreadsheet::text(frame),
            velocity.weeks[0].0.to_string(),
            velocity.weeks[1].0.to_string(),
            velocity.breaks.to_string(),
            velocity.seasonal.to_string(),
        ];
        fields.extend(
            velocity
                .mm_per_y
                .iter()
                .chain(&velocity.sigma_mm_per_y)
                .map(|v| v.fixed(3)),
        );
        fields.extend([
            velocity.unexplained_jumps.to_string(),
            velocity.reliable.to_string(),
            if velocity.is_stacked {
                "multi-year"
            } else {
                "own-fit"
            }
            .into(),
        ]);
        fields.extend(velocity.on_plate_mm_per_y()[..2].iter().map(|v| v.fixed(3)));
        fields.extend([
            basis.plate.map_or("EURA", Plate::code).into(),
            plate_model(&basis).into(),
            self.identity
                .long_name
                .map(String::from)
                .unwrap_or_default(),
        ]);
        spreadsheet::line(&fields)
    }
}

fn plate_model(basis: &Basis) -> &'static str {
    match basis.plate {
        Some(_) => "the ITRF2020 plate motion model",
        None => "the ITRF2020 plate motion model as ETRF2020 has it",
    }
}

impl VelocityPage<'_> {
    fn plate(&self) -> &'static str {
        self.layout.basis.plate.map_or("Eurasian", Plate::name)
    }

    fn has_stacked(&self) -> bool {
        self.rows.iter().any(|(_, velocity)| velocity.is_stacked)
    }

    fn map(&self, on_plate: bool) -> Map {
        let any_long = self.rows.iter().any(|(_, velocity)| velocity.reliable);
        let pin = |(entry, velocity): &(&Entry, Velocity)| {
            let vector = if on_plate {
                velocity.on_plate_mm_per_y()
            } else {
                velocity.mm_per_y
            };
            let [north, east, up] = vector.map(|value| value.signed(1));
            Pin {
                xyz_m: entry.history.origin_m,
                symbol: Symbol::Valued,
                vector: Some(vector),
                ringed: false,
                faint: any_long && !velocity.reliable,
                title: format!(
                    "{}: north {north}, east {east}, up {up} mm/y",
                    entry.identity.code
                ),
                station: entry.name.clone(),
            }
        };
        Map::new("", "mm/y", self.rows.iter().map(pin).collect())
    }
}

pub fn write(site: Site) -> Result<(), Error> {
    let monuments = site.stations.monuments();
    let mut entries = Vec::from_iter(monuments.filter_map(|monument| Entry::new(site, monument)));
    entries.sort_by_key(|entry| entry.identity.code);
    let list = StationList {
        layout: site.layout(Section::Stations, "Stations"),
        entries: &entries,
    };
    site.put("stations/index.html", &list)?;

    let frame = site.series_frame();
    let rows: Vec<_> = entries
        .iter()
        .filter_map(|e| Some((e, e.velocity(site.basis)?)))
        .collect();
    let lines: String = rows
        .iter()
        .map(|(entry, velocity)| entry.csv_line(velocity, &frame, site.basis))
        .collect();
    derived::put(
        &site.dir.join("velocities.csv"),
        [CSV_HEADER, &lines].concat().as_bytes(),
    )?;
    let layout = site.layout(Section::Velocities, "Velocities");
    site.put(
        "velocities.html",
        &VelocityPage {
            layout,
            frame: &frame,
            rows: &rows,
        },
    )
}

//! Positions as a table for the screen, as CSV, in Bernese form and as SINEX.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::{Position, Query, Source};
use crate::geodesy::{Domes, Epoch, Interval, LongName};
use crate::product::{Processing, bernese, plain};
use crate::sinex::{
    Covariance, Estimated, GzipWriter, Metadata, Output, Point, SiteId, SiteRecord,
};
use crate::system::list;

/// The site's download has the same first columns.
const CSV_COLUMNS: &str = "station,domes,date,frame,epoch,solution_number,x_m,y_m,z_m,\
    sigma_north_mm,sigma_east_mm,sigma_up_mm,latitude_deg,longitude_deg,height_m,\
    vx_m_per_y,vy_m_per_y,vz_m_per_y,velocity_is_assumed,long_name,notes";

#[derive(Clone, Copy)]
pub enum Format {
    Csv,
    Bernese,
    Sinex,
    SinexGzip,
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let all = [
            (".csv", Self::Csv),
            (".crd", Self::Bernese),
            (".snx", Self::Sinex),
            (".snx.gz", Self::SinexGzip),
        ];
        all.into_iter()
            .find(|(ending, _)| name.ends_with(ending))
            .map(|(_, format)| format)
    }
}

/// The positions that one query has found.
pub struct Answer<'a> {
    pub source: &'a Source,
    pub query: Query,
    pub positions: &'a [Position],
}

impl Answer<'_> {
    fn frame(&self) -> String {
        self.query
            .to
            .map_or(self.source.frame().name.clone(), String::from)
    }

    fn title(&self) -> String {
        let kind = if self.source.is_simulated() {
            "Simulated positions"
        } else {
            "Positions"
        };
        format!("{kind} of {}", self.query.date)
    }

    pub fn table(&self) -> String {
        let (title, name) = (self.title(), self.source.name());
        let mut lines = vec![
            format!(
                "{title} from {name}, in {} at epoch {}",
                self.frame(),
                self.query.epoch()
            ),
            format!(
                "{:8}{:10}{:>4}{:>15}{:>15}{:>15}{:>15}{:>16}{:>11}{:>21}",
                "Station",
                "DOMES",
                "Soln",
                "X (m)",
                "Y (m)",
                "Z (m)",
                "Latitude (°)",
                "Longitude (°)",
                "Height (m)",
                "Error N, E, U (mm)"
            ),
        ];
        for one in self.positions {
            let xyz = one.xyz_m.map(|m| format!("{m:15.4}")).concat();
            let sigmas = one.sigma_mm.map_or(format!("{:>7}", "-").repeat(3), |mm| {
                mm.to_array().map(|mm| format!(" {mm:6.1}")).concat()
            });
            lines.push(format!(
                "{:8}{:10}{:4}{xyz}{:15.9}{:16.9}{:11.4}{sigmas}",
                one.station,
                domes(one),
                one.solution_number,
                one.latitude_deg,
                one.longitude_deg,
                one.height_m
            ));
        }
        lines.extend(
            self.notes()
                .into_iter()
                .map(|note| format!("Note on {note}")),
        );
        lines.join("\n") + "\n"
    }

    /// Each once, after the stations that have it.
    pub fn notes(&self) -> Vec<String> {
        let mut stations = BTreeMap::<_, Vec<_>>::new();
        for one in self.positions {
            one.notes
                .iter()
                .for_each(|note| stations.entry(note).or_default().push(one.station.as_str()));
        }
        let line = |(note, own): (_, Vec<_>)| match own.len() {
            count if count > 1 && count == self.positions.len() => format!("all stations: {note}."),
            _ => format!("{}: {note}.", list(own)),
        };
        let mut lines = Vec::from_iter(stations.into_iter().map(line));
        lines.sort();
        lines
    }

    pub fn write(
        &self,
        format: Format,
        created: Epoch,
        out: &mut (impl Write + Send),
    ) -> io::Result<()> {
        match format {
            Format::Csv => self.csv(out),
            Format::Bernese => self.bernese(created, out),
            Format::Sinex => self.with_sinex(created, |sinex| sinex.write_plain(out)),
            Format::SinexGzip => self.with_sinex(created, |sinex| {
                let mut gzip = GzipWriter::new(out)?;
                sinex.write(&mut gzip)?;
                gzip.finish().map(drop)
            }),
        }
    }

    fn csv(&self, out: &mut impl Write) -> io::Result<()> {
        let fixed = |values: [f64; 3], decimals: usize| {
            values.map(|value| format!("{value:.decimals$}")).join(",")
        };
        writeln!(out, "{CSV_COLUMNS}")?;
        for one in self.positions {
            // A note may begin with a file's name, which a spreadsheet must not take for a formula.
            let notes = one.notes.join(". ").replace('"', "'");
            let fields = [
                format!(
                    "{},{},{},{},{},{}",
                    one.station,
                    domes(one),
                    one.date,
                    plain(&one.frame),
                    one.epoch,
                    one.solution_number
                ),
                fixed(one.xyz_m, 6),
                one.sigma_mm
                    .map_or(",,".into(), |mm| fixed(mm.to_array(), 3)),
                format!(
                    "{:.10},{:.10},{:.5}",
                    one.latitude_deg, one.longitude_deg, one.height_m
                ),
                fixed(one.velocity_m_per_y, 6),
                one.velocity_is_assumed.to_string(),
                one.long_name.as_ref().map_or("", LongName::as_str).into(),
                format!(
                    "\"{}\"",
                    notes.trim_start_matches(|c: char| !c.is_alphanumeric())
                ),
            ];
            writeln!(out, "{}", fields.join(","))?;
        }
        Ok(())
    }

    fn bernese(&self, created: Epoch, out: &mut impl Write) -> io::Result<()> {
        let datum = self
            .query
            .to
            .map_or(plain(self.source.frame().datum_name()), String::from);
        let flag = |one: &Position| bernese::Flag {
            is_assumed: one.velocity_is_assumed,
            ..Default::default()
        };
        let heading = bernese::Heading {
            title: &self.title(),
            created,
            datum: &datum,
            epoch: Some(self.query.epoch()),
        };
        let rows = self.positions.iter().map(|one| bernese::Row {
            name: format!("{:4} {}", one.station, domes(one)),
            values: one.xyz_m,
            flag: flag(one),
        });
        bernese::write(out, heading, &Vec::from_iter(rows))
    }

    fn with_sinex(
        &self,
        created: Epoch,
        write: impl FnOnce(Output) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut metadata, mut stations) = (Metadata::default(), Vec::<SiteRecord<_>>::new());
        let epoch = self.query.epoch();
        let data = Interval::between(epoch, epoch);
        for one in self.positions {
            // A table has no point codes, so its namesakes get theirs here.
            let mut site = one.site;
            let mut others = Point::all();
            while stations.iter().any(|other| other.site == site)
                && let Some(point) = others.next()
            {
                site.point = point;
            }
            let description = one.long_name.map(String::from).unwrap_or_default();
            metadata.sites.push(SiteId {
                site,
                domes: one.domes,
                description,
            });
            stations.push(SiteRecord {
                site,
                solution: Some(one.solution_number),
                span: data,
                value: one.xyz_m.into(),
            });
        }
        let mut comments = vec![format!(
            "From {}, with its velocities and post-seismic terms. The matrix has no covariance between stations.",
            self.source.name()
        )];
        comments.extend(
            self.notes()
                .into_iter()
                .map(|note| format!("Note on {note}")),
        );
        let blocks = Vec::from_iter(self.positions.iter().map(|one| one.covariance_m2));
        write(Output {
            agency: Processing::default().agency,
            created,
            data,
            reference: vec![
                ("DESCRIPTION", self.title()),
                (
                    "SOFTWARE",
                    concat!("epncomb ", env!("CARGO_PKG_VERSION")).into(),
                ),
                ("REFERENCE FRAME", self.frame()),
            ],
            comments,
            inputs: Vec::new(),
            statistics: Default::default(),
            metadata: &metadata,
            estimates: Estimated::positions(&stations, epoch),
            stations,
            discontinuities: &[],
            covariance_m2: Covariance::OfStations(&blocks),
            constraints: None,
        })
    }
}

fn domes(position: &Position) -> &str {
    position.domes.as_ref().map_or("", Domes::as_str)
}

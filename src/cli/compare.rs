//! `epncomb compare`.

use std::process::ExitCode;

use anyhow::Context;

use crate::combine::{self, Comparison, Settings};
use crate::frame::{self, Frame, Monument};
use crate::geodesy::{Epoch, GpsWeek, Helmert, NeuMm, Realisation};
use crate::product;
use crate::sinex::Limits;

#[derive(clap::Args)]
pub struct Args {
    /// A solution or a frame
    a: String,
    /// Another solution or frame. Positions are taken as published, constraints and all
    b: String,
    /// The list of solution numbers for whichever is a frame
    #[arg(long, value_name = "FILE")]
    discontinuities: Option<String>,
    /// The post-seismic models for whichever is a frame
    #[arg(long, value_name = "FILE")]
    psd: Option<String>,
    /// Compare in the middle of this GPS week [default: at the solution's epoch]
    #[arg(long)]
    week: Option<GpsWeek>,
    /// First transform A from one ITRF or ETRF version to another, such as ITRF2020 ITRF2014
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"])]
    transform: Vec<Realisation>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (a, b) = (load(&args.a, &args)?, load(&args.b, &args)?);
    // A frame has no epoch of its own to speak of, so it goes to the solution's.
    let epoch_of_b = || {
        b.monuments()
            .first()
            .and_then(Monument::epoch)
            .filter(|_| a.is_long_term && !b.is_long_term)
    };
    let epoch: Option<Epoch> = args.week.map(GpsWeek::middle).or_else(epoch_of_b);
    let mut positions = product::positions(a.monuments(), epoch);
    if let [from, to] = args.transform[..] {
        positions
            .iter_mut()
            .for_each(|at| at.position_m = from.transform_m(to, &at.position_m, at.epoch));
    }
    let comparison = combine::compare(&positions, &b, &Settings::default()).with_context(|| {
        format!(
            "{} and {} have fewer than three stations in common at one epoch; a position with no velocity is carried for 36 days at most",
            args.a, args.b
        )
    })?;
    super::print(&if args.json {
        serde_json::to_string_pretty(&comparison)? + "\n"
    } else {
        table(&comparison)
    })?;
    Ok(ExitCode::SUCCESS)
}

fn load(file: &str, args: &Args) -> anyhow::Result<Frame> {
    let (bare, limits) = (
        frame::Settings {
            coordinates: file.into(),
            ..frame::Settings::default()
        },
        Limits::default(),
    );
    let mut frame = Frame::load(&bare, &limits)?;
    if frame.is_long_term && (args.discontinuities.is_some() || args.psd.is_some()) {
        frame = Frame::load(
            &frame::Settings {
                discontinuities: args.discontinuities.clone(),
                psd: args.psd.clone(),
                ..bare
            },
            &limits,
        )?;
    }
    for warning in frame.warnings() {
        tracing::warn!("{warning}");
    }
    Ok(frame)
}

fn table(comparison: &Comparison) -> String {
    let fit = &comparison.fit;
    let mut lines = vec![format!(
        "Helmert parameters from A to B, on {} of {} common stations",
        fit.used, fit.in_frame
    )];
    for (((name, unit), value), sigma) in Helmert::LABELS
        .iter()
        .zip(fit.helmert.to_array())
        .zip(fit.sigma.to_array())
    {
        lines.push(format!("  {name:3}{value:11.3} +/- {sigma:7.3} {unit}"));
    }
    let columns = |value: NeuMm| value.to_array().map(|mm| format!(" {mm:8.2}")).concat();
    lines.push(format!(
        "\n{:7}{:>27}   {:>27}",
        "", "A minus B, mm", "After the fit, mm"
    ));
    lines.push(format!("Station{0}   {0}", "    North     East       Up"));
    for row in &comparison.stations {
        let remark = if row.in_fit { "" } else { "  not in the fit" };
        lines.push(format!(
            "{:7}{}   {}{remark}",
            row.station,
            columns(row.difference_mm),
            columns(row.residual_mm)
        ));
    }
    let raw = NeuMm::rms(
        comparison
            .stations
            .iter()
            .filter(|row| row.in_fit)
            .map(|row| row.difference_mm),
    );
    lines.push(format!(
        "{:7}{}   {}\n",
        "RMS",
        columns(raw.unwrap_or_default()),
        columns(fit.rms_mm)
    ));
    lines.join("\n")
}

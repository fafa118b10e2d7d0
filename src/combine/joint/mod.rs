//! One adjustment of all centres, with Helmert parameters and a variance component for each,
//! a leave-one-out outlier test, and minimum constraints.

mod member;
mod outliers;
mod reference;
mod start;
mod variance;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::adjustment::{self, Adjustment, differences_m};
use super::align::{Aligned, kept_by_station};
use super::fit::{self, Tie};
use super::network::Network;
use super::note::Note;
use super::{Error, Settings, datum, linalg};
use crate::geodesy::Xyz;
use member::{Assessment, Member};
use outliers::{Change, Verdicts};

pub fn adjust(
    centres: &mut [Aligned],
    network: &Network,
    settings: &Settings,
) -> Result<Adjustment, Error> {
    let equalised: Vec<f64> = centres.iter().map(|centre| centre.scale).collect();
    let noisy = start::robust_start(centres, network, settings);
    let mut offsets_m = adjustment::starting_offsets_m(centres, network.stations.len());
    let mut verdicts = Verdicts::new(centres, network.stations.len());
    let (mut passes, mut notes) = (0, Vec::new());
    let mut covariance_m2 = linalg::zeros(3 * offsets_m.len(), 3 * offsets_m.len());
    let assessments = loop {
        let assessments;
        (covariance_m2, assessments) =
            solve(centres, &verdicts, &mut offsets_m, covariance_m2, network, settings)?;
        passes += 1;
        let factors = variance::factors(centres, &equalised, &assessments, noisy, settings);
        let settled = passes >= settings.variance_max_passes
            || factors.iter().all(|factor| (factor - 1.0).abs() < settings.variance_tolerance);
        let changes = verdicts.judge(centres, &assessments, &factors, network, settings);
        if changes.is_empty() && settled {
            break assessments;
        } else if passes >= settings.max_passes {
            notes.push(Note::NotSettled { method: settings.method, passes });
            break assessments;
        }
        if passes < settings.variance_max_passes {
            let blunders = changes.iter().any(|change| !matches!(change, Change::Readmit { .. }));
            let steps = variance::steps(&factors, &assessments, noisy && blunders);
            centres
                .iter_mut()
                .zip(steps)
                .for_each(|(centre, factor)| centre.rescale(factor.recip()));
        }
        verdicts.apply(changes, centres);
    };

    let scatter_factor = variance::pooled(&assessments).filter(|_| noisy);
    let variance_factor = scatter_factor.unwrap_or(1.0);
    covariance_m2 *= variance_factor;
    let common_m2 = adjustment::common_errors_m2(
        centres,
        network.stations.len(),
        scatter_factor.unwrap_or(0.0),
        settings,
    );
    common_m2
        .iter()
        .enumerate()
        .for_each(|(station, block)| linalg::add_block(&mut covariance_m2, station, block));

    let rejections =
        Vec::from_iter(assessments.iter().enumerate().flat_map(|(index, assessment)| {
            assessment.rejected.iter().map(move |test| (index, test.place, test.offset_m))
        }));
    let mut disputed = verdicts.disputed();
    let rivals = adjustment::find_rivals(&rejections, &mut disputed, centres, network, settings);

    let groups = adjustment::groups(centres, network, settings);
    let basis = datum::basis_of_groups(
        &network.all_positions_m(),
        &adjustment::stations_of(&groups),
        settings.helmert,
    );
    let errors_m2 = datum::datum_free_blocks_m2(&covariance_m2, &basis);

    // After the errors, or taking out the datum would spread this over all stations.
    for rivals in &rivals {
        linalg::add_block(&mut covariance_m2, rivals.station, &rivals.variance_m2());
    }
    let datum = reference::Datum::choose(
        &groups,
        &offsets_m,
        &covariance_m2,
        &disputed,
        centres,
        network,
        settings,
    )?;
    let constraints = datum.impose(&mut offsets_m, &mut covariance_m2, network)?;
    centres.iter_mut().for_each(|centre| {
        transform(centre, &offsets_m, &covariance_m2, &disputed, network, settings)
    });

    Ok(Adjustment {
        offsets_m,
        covariance_m2,
        errors_m2,
        disputed,
        rejections,
        rivals,
        variance_factor,
        scatter_factor,
        passes,
        groups,
        constraints: Some(constraints),
        notes,
    })
}

/// One pass: corrects `offsets_m`, and returns its covariance and how each centre fits.
/// `storage` is the last pass's covariance, since fresh memory costs as much as the sum.
fn solve(
    centres: &[Aligned],
    verdicts: &Verdicts,
    offsets_m: &mut [Xyz],
    mut storage: DMatrix<f64>,
    network: &Network,
    settings: &Settings,
) -> Result<(DMatrix<f64>, Vec<Assessment>), Error> {
    let members = centres
        .par_iter()
        .with_max_len(1)
        .map(|centre| Member::new(centre, verdicts.disputes_m(), network, settings));
    let members: Vec<Member<'_>> =
        members.collect::<Vec<_>>().into_iter().collect::<Result<_, _>>()?;
    let weights: Vec<_> = members.par_iter().with_max_len(1).map(Member::loosely_held).collect();
    let parts = centres.iter().map(|centre| &centre.stations[..]).zip(&weights);
    linalg::sum_lower(&mut storage, &Vec::from_iter(parts));
    drop(weights);
    let factor = adjustment::factorise(storage, centres, network)?;
    // The second step takes out what the loose datum weight held back in the first.
    for _ in 0..2 {
        let pull = adjustment::pull(
            members.iter().map(|member| (member.centre, &member.weight)),
            offsets_m,
        );
        adjustment::correct(offsets_m, &factor.solve_vector(&pull));
    }
    let covariance_m2 = factor.into_inverse();
    let solutions = kept_by_station(centres, offsets_m.len());
    let assess = |member: &Member<'_>| {
        member.assess(offsets_m, &covariance_m2, |station| solutions[station].len() > 1)
    };
    let assessments = members.par_iter().with_max_len(1).map(assess).collect();
    Ok((covariance_m2, assessments))
}

/// Takes the centre's Helmert parameters out of its residuals. Their errors are the fit's own and
/// those of the combined positions, which carry the datum's.
fn transform(
    centre: &mut Aligned,
    offsets_m: &[Xyz],
    covariance_m2: &DMatrix<f64>,
    disputed: &[bool],
    network: &Network,
    settings: &Settings,
) {
    let differences_m = differences_m(centre, offsets_m);
    let (places, stations): (Vec<_>, Vec<_>) =
        centre.kept().filter(|&(_, station)| !disputed[station]).unzip();
    let tie = |(&place, position_m): (&usize, Xyz)| Tie {
        position_m,
        difference_m: -differences_m[place],
        variance_m2: centre.formal_m2[place].diagonal(),
    };
    let ties: Vec<Tie> = places.iter().zip(network.positions_m(&stations)).map(tie).collect();
    let Some(found) = fit::least_squares(&ties, settings.helmert) else { return };
    let (gain, rows) = (found.gain(&ties).transpose(), linalg::rows_of(&stations));
    let inherited = linalg::transposed_product(
        &gain,
        &linalg::product(&linalg::submatrix(covariance_m2, &rows, &rows), &gain),
    );
    centre.fit.covariance = found.covariance + inherited.fixed_view::<7, 7>(0, 0);
    centre.fit.helmert = centre.fit.helmert.then(found.helmert);
    for (offset_m, position_m) in
        centre.offsets_m.iter_mut().zip(network.positions_m(&centre.stations))
    {
        *offset_m += found.helmert.shift_m(&position_m);
    }
}

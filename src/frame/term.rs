//! One term of post-seismic deformation.

use crate::geodesy::{Epoch, Xyz};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decay {
    Logarithmic,
    Exponential,
}

#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub earthquake: Epoch,
    pub decay: Decay,
    /// 0 north, 1 east, 2 up.
    pub axis: usize,
    pub amplitude_m: f64,
    pub relaxation_y: f64,
    pub amplitude_sigma_m: f64,
    pub relaxation_sigma_y: f64,
    /// Of the amplitude and the relaxation time, among its file's parameters.
    pub indices: [usize; 2],
}

impl Term {
    pub fn north_east_up_m(&self, epoch: Epoch) -> Xyz {
        let [share, _] = self.partials(epoch);
        Xyz::ith(self.axis, self.amplitude_m * share)
    }

    /// The derivatives of its displacement by the amplitude and by the relaxation time.
    pub fn partials(&self, epoch: Epoch) -> [f64; 2] {
        let elapsed = epoch.years_since(self.earthquake).max(0.0) / self.relaxation_y;
        let (share, slope) = match self.decay {
            Decay::Logarithmic => (elapsed.ln_1p(), 1.0 / (1.0 + elapsed)),
            Decay::Exponential => (-(-elapsed).exp_m1(), (-elapsed).exp()),
        };
        [
            share,
            -self.amplitude_m * slope * elapsed / self.relaxation_y,
        ]
    }
}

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
}

impl Term {
    pub fn north_east_up_m(&self, epoch: Epoch) -> Xyz {
        let elapsed = epoch.years_since(self.earthquake).max(0.0) / self.relaxation_y;
        let share = match self.decay {
            Decay::Logarithmic => elapsed.ln_1p(),
            Decay::Exponential => -(-elapsed).exp_m1(),
        };
        Xyz::ith(self.axis, self.amplitude_m * share)
    }
}

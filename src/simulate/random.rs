//! Independent random streams, so that any week and centre can be made alone.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::geodesy::Xyz;

/// What a stream is for. The order is part of every seed, so add new ones at the end.
#[derive(Clone, Copy)]
pub enum Purpose {
    Station,
    Roles,
    Subnetworks,
    Centre,
    Waves,
    AntennaChange,
    CommonNoise,
    OwnNoise,
    Datum,
    Blunders,
    Days,
    Apriori,
    Delay,
    Wander,
    SmallJumps,
    DailyWander,
    RapidCommonNoise,
    RapidOwnNoise,
}

pub struct Stream(ChaCha8Rng);

impl Stream {
    /// `keys` tell apart the streams of one purpose: a week, a centre, a version.
    pub fn new<const N: usize>(seed: u64, purpose: Purpose, keys: [usize; N]) -> Self {
        let mut bytes = [0; 32];
        bytes[..8].copy_from_slice(&seed.to_le_bytes());
        bytes[8] = purpose as u8;
        for (slot, key) in bytes[12..].chunks_exact_mut(4).zip(keys) {
            slot.copy_from_slice(&(key as u32).to_le_bytes());
        }
        Self(ChaCha8Rng::from_seed(bytes))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn sign(&mut self) -> f64 {
        if self.0.random() { 1.0 } else { -1.0 }
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normal3(&mut self) -> Xyz {
        Xyz::new(self.normal(), self.normal(), self.normal())
    }

    /// Student's t with four degrees of freedom, scaled to a variance of one.
    pub fn heavy_tailed(&mut self) -> f64 {
        let chi2: f64 = (0..4).map(|_| self.normal().powi(2)).sum();
        self.normal() * (2.0 / chi2).sqrt()
    }

    /// The numbers below `count`, in a random order.
    pub fn permutation(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        rand::seq::SliceRandom::shuffle(&mut order[..], &mut self.0);
        order
    }
}

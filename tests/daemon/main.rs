//! The daemon as an operator meets it: the real binary, on simulated solutions, against servers
//! that each test starts on loopback.

mod alerts;
mod control;
mod crashes;
mod installation;
mod listings;
mod mail;
mod outbox;
mod politeness;
mod publishing;
mod rig;
mod servers;
mod soak;
mod sources;
mod stamps;
mod start_up;
mod watching;

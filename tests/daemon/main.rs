//! The daemon as an operator meets it: the real binary, on simulated solutions, against servers
//! that each test starts on loopback.

mod alerts;
mod archive;
mod choice;
mod control;
mod crashes;
mod days;
mod distrust;
mod edit;
mod equipment;
mod events;
mod events_at_random;
mod exclusion_lists;
mod frozen;
mod ground;
mod installation;
mod jumps;
mod listings;
mod mail;
mod multi_year;
mod names;
mod next_morning;
mod outbox;
mod politeness;
mod publishing;
mod rig;
mod servers;
mod soak;
mod sources;
mod stamps;
mod start_up;
mod story;
mod upgrade;
mod watching;

//! Weeks that are made of real series.
//!
//! The stations' motion is real, with its noise, seasons, jumps and gaps. Simulated are the SINEX
//! files, their diagonal covariance, a Helmert transformation of each week, and the place of each
//! series: its mean in 2010 is put where ITRF2014 has the station.

use super::*;

const ITRF2014: &str = "data/frames/ITRF2014_GNSS.SSC.txt";
const SERIES: [&str; 5] = [
    "GRAZ.tenv.gz",
    "MATE.tenv.gz",
    "ONSA.tenv.gz",
    "TLSE.neu.gz",
    "WTZR.tenv.gz",
];
/// From 2001 to 2022, when all five were working.
const WEEKS: std::ops::Range<u16> = 1096..2215;
const MIDDLE_OF_2010: u16 = 1590;

struct Station {
    code: String,
    /// By week: the mean of north, east and up.
    means_m: BTreeMap<u16, Xyz>,
    /// In the middle of 2010, and the velocity then.
    in_frame: [Xyz; 2],
}

impl Station {
    fn new(file: &str) -> Self {
        let mut days: BTreeMap<u16, Vec<Xyz>> = BTreeMap::new();
        for line in estimates::text_of(&shared(&format!("data/series/{file}"))).lines() {
            let number = |column: usize| {
                line.split_whitespace()
                    .nth(column)
                    .unwrap()
                    .parse::<f64>()
                    .unwrap()
            };
            let (week, columns) = match file.contains("tenv") {
                true => (number(4), [8, 7, 9]),
                false => (
                    1042.0 + (6.0 + (number(0) - 2000.0) * 365.25) / 7.0,
                    [1, 2, 3],
                ),
            };
            days.entry(week as u16)
                .or_default()
                .push(columns.map(number).into());
        }
        let mean =
            |(week, days): (u16, Vec<Xyz>)| (week, days.iter().sum::<Xyz>() / days.len() as f64);
        Self {
            code: file[..4].into(),
            means_m: days.into_iter().map(mean).collect(),
            in_frame: in_frame(&file[..4]),
        }
    }

    fn position_m(&self, week: u16) -> Option<Xyz> {
        let year = self
            .means_m
            .range(MIDDLE_OF_2010 - 26..=MIDDLE_OF_2010 + 26);
        let mean_m = year.clone().map(|(_, mean_m)| mean_m).sum::<Xyz>() / year.count() as f64;
        Some(
            self.in_frame[0]
                + estimates::local_axes(&self.in_frame[0])
                    .tr_mul(&(self.means_m.get(&week)? - mean_m)),
        )
    }
}

/// The table's last solution that begins before the middle of 2010.
fn in_frame(code: &str) -> [Xyz; 2] {
    let table = fs::read_to_string(shared(ITRF2014)).unwrap();
    let lines = Vec::from_iter(table.lines());
    let has_begun = |line: &str| {
        let start = line
            .split_whitespace()
            .find(|word| word.contains(':'))
            .unwrap_or("00");
        !("10:182".."50").contains(&start)
    };
    let row = lines
        .iter()
        .rposition(|line| line.contains(&format!("GNSS {code}")) && has_begun(line))
        .unwrap();
    let [position_m, velocity] = [row, row + 1].map(|row| {
        Xyz::from_iterator(
            lines[row][36..]
                .split_whitespace()
                .take(3)
                .map(|word| word.parse().unwrap()),
        )
    });
    [position_m + velocity / 2.0, velocity]
}

fn week_file(week: u16, stations: &[Station]) -> String {
    let time = |day: i32, second: u32| {
        let date =
            jiff::civil::date(1980, 1, 6) + jiff::Span::new().days(7 * i32::from(week) + day);
        format!(
            "{:02}:{:03}:{second:05}",
            date.year() % 100,
            date.day_of_year()
        )
    };
    let wave = |cycles: f64| (f64::from(week) * cycles).sin();
    let (shift_m, turn) = (
        0.03 * Xyz::new(wave(1.1), wave(2.3), wave(3.7)),
        3e-9 * Xyz::new(wave(0.7), wave(1.9), wave(2.9)),
    );
    let (mut estimates, mut matrix, mut index) = (String::new(), String::new(), 0);
    for station in stations {
        let Some(position_m) = station.position_m(week) else {
            continue;
        };
        let position_m = position_m * (1.0 + 1e-9 * wave(1.3)) + shift_m + turn.cross(&position_m);
        for (axis, value_m) in ['X', 'Y', 'Z'].into_iter().zip(&position_m) {
            index += 1;
            estimates += &format!(
                " {index:5} STA{axis}   {}  A    1 {} m    2 {value_m:21.6} 2.00000E-03\n",
                station.code,
                time(3, 43_200)
            );
            matrix += &format!(" {index:5} {index:5}  4.00000000000000E-06\n");
        }
    }
    format!(
        "%=SNX 2.02 SIM {end} SIM {} {end} P {index:05} 2 S\n+SOLUTION/ESTIMATE\n{estimates}-SOLUTION/ESTIMATE\n\
         +SOLUTION/MATRIX_ESTIMATE L COVA\n{matrix}-SOLUTION/MATRIX_ESTIMATE L COVA\n%ENDSNX\n",
        time(0, 0),
        end = time(6, 86_370),
    )
}

#[test]
#[ignore = "needs ../shared"]
fn twenty_years_of_real_motion_give_the_velocities_of_the_itrf() {
    let (dir, stations) = (TempDir::new().unwrap(), SERIES.map(Station::new));
    for week in WEEKS {
        fs::write(
            dir.path().join(format!("{week}.snx")),
            week_file(week, &stations),
        )
        .unwrap();
    }
    let stack = stack(&shared(ITRF2014), &solutions(dir.path()), &[]);
    assert!(stack.list("weeks").len() > 1100);

    let velocities = estimates::velocities(&stack.segments());
    let difference = |station: &Station| {
        let (position_m, velocity) = velocities[&station.code];
        (
            station.code.clone(),
            estimates::local_axes(&position_m) * (velocity - station.in_frame[1]) * 1e3,
        )
    };
    let differences = BTreeMap::from_iter(stations.iter().map(difference));
    println!(
        "{:?} mm/y",
        estimates::rms(&Vec::from_iter(differences.values().copied()))
    );
    // Fitted one by one, such series meet the ITRF to 0.15 and 0.35 mm/y.
    assert_within(&differences, [0.15, 0.35]);
}

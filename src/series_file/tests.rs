//! Each format, written from one known series and read back.

use std::path::PathBuf;

use clap::Parser;
use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::*;
use crate::geodesy::{Geodetic, Xyz, local_axes};
use crate::series::Neu;

const DAYS: i32 = 60;

struct Day {
    date: Date,
    mm: Neu,
}

impl Day {
    fn m(&self) -> Neu {
        self.mm.map(|mm| mm / 1000.0)
    }

    fn mjd(&self) -> i32 {
        (self.date - date(1858, 11, 17)).get_days()
    }

    fn ngl(&self) -> String {
        format!(
            "WTZR {} 2020.0 ",
            self.date.strftime("%y%b%d").to_string().to_uppercase()
        )
    }

    fn xyz_m(&self) -> Neu {
        let origin_m = Geodetic {
            latitude_deg: 49.1,
            longitude_deg: 12.9,
            height_m: 666.0,
        }
        .to_xyz();
        (origin_m + local_axes(&origin_m).transpose() * Xyz::from(self.m())).into()
    }

    fn dated(&self, format: &str, separator: &str) -> String {
        format!(
            "{}{separator}{}",
            self.date.strftime(format),
            join(self.mm, separator)
        )
    }
}

fn join(values: Neu, separator: &str) -> String {
    values.map(|value| format!("{value:.6}")).join(separator)
}

fn days() -> impl Iterator<Item = Day> {
    let mm = |k: f64| {
        [
            0.04 * k + (2.0 * k).sin(),
            -0.06 * k + (2.6 * k).sin(),
            4.0 * (1.7 * k).sin(),
        ]
    };
    (0..DAYS).map(move |k| Day {
        date: date(2020, 1, 1) + k.days(),
        mm: mm(f64::from(k)),
    })
}

fn table(head: &str, row: impl Fn(&Day) -> String) -> String {
    days().fold(head.to_owned(), |text, day| text + &row(&day) + "\n")
}

fn with_file<T>(text: &str, work: impl FnOnce(PathBuf) -> T) -> T {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("WTZR_igs.txt");
    std::fs::write(&path, text).unwrap();
    work(path)
}

fn read_with(text: &str, flags: &str) -> Result<Vec<StationSeries>, String> {
    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        choices: Choices,
    }
    let Flags { choices } =
        Flags::parse_from(["series"].into_iter().chain(flags.split_whitespace()));
    with_file(text, |path| {
        read(&path, &choices).map_err(|error| error.to_string())
    })
}

/// Returns the notes.
#[track_caller]
fn assert_reads_right(text: &str, flags: &str) -> Vec<Note> {
    let head = Vec::from_iter(text.lines().take(4)).join("\n");
    let series = read_with(text, flags)
        .unwrap_or_else(|error| panic!("{error}\n{head}"))
        .remove(0);
    assert_eq!(
        (series.station.as_str(), series.samples.len()),
        ("WTZR", DAYS as usize),
        "{head}"
    );
    for (sample, day) in series.samples.iter().zip(days()) {
        assert_eq!(sample.epoch.date(), day.date, "{head}");
        assert!(
            (Xyz::from(sample.mm) - Xyz::from(day.mm)).amax() < 0.003,
            "{head}"
        );
    }
    series.notes
}

#[track_caller]
fn assert_refused(text: &str, part: &str) {
    let error = read_with(text, "").unwrap_err();
    assert!(
        error.contains("WTZR_igs.txt") && error.contains(part),
        "{error}"
    );
}

fn tenv(day: &Day) -> String {
    let [north, east, up] = day.m();
    format!(
        "{}{} 2086 3 {east} {north} {up} 0.07 0.001 0.001 0.003 0.1 0.1 0.1",
        day.ngl(),
        day.mjd()
    )
}

#[test]
fn the_formats_of_ngl_and_pbo_are_told_by_their_fields() {
    let rest = "0.07 0.001 0.001 0.003 0.1 0.1 0.1";
    let tenv_igs20 = |day: &Day| {
        let [north, east, up] = day.m();
        format!(
            "{}{} 2086 3 12.9 {} {} {} {rest}",
            day.ngl(),
            day.mjd(),
            east - 1538.0,
            north + 5_445_663.0,
            up + 666.0
        )
    };
    // The whole metres change from row to row, and the remainder makes up for it.
    let tenv3 = |day: &Day| {
        let ([north, east, up], odd) = (day.m(), f64::from(day.mjd() % 2));
        format!(
            "{}{} 2086 3 12.9 {} {} 5445663 {north} 666 {up} {rest}",
            day.ngl(),
            day.mjd(),
            -1538.0 - odd,
            east + odd
        )
    };
    let pos = |day: &Day| {
        let errors = "0.001 0.001 0.001 0.1 0.1 0.1";
        format!(
            " {} 62500 {}.5 {} {errors} 49.1 12.9 666.0 {} {errors} final",
            day.date.strftime("%Y%m%d"),
            day.mjd(),
            join(day.xyz_m(), " "),
            join(day.m(), " ")
        )
    };
    for text in [
        table("", tenv),
        table("", tenv_igs20),
        table("site YYMMMDD yyyy.yyyy\n", tenv3),
        table("site YYMMMDD yyyy.yyyy\n", |day| {
            tenv3(day) + " 49.1 -347.1 666.0"
        }),
        table("", |day| {
            format!(
                "{}{} 0.001 0.001 0.001 0.1 0.1 0.1 0.07",
                day.ngl(),
                join(day.xyz_m(), " ")
            )
        }),
        table(
            "Reference Frame : IGS14\n4-character ID: WTZR\n*YYYYMMDD HHMMSS\n",
            pos,
        ),
    ] {
        assert_eq!(assert_reads_right(&text, ""), []);
    }
}

#[test]
fn tables_with_headings_are_read_as_spreadsheets_and_programs_save_them() {
    let enu = |day: &Day| join([day.m()[1], day.m()[0], day.m()[2]], " ");
    for text in [
        table("date,north_mm,east_mm,up_mm\n", |day| day.dated("%F", ",")),
        table(
            "\u{feff}sep=;\nMy station;;;\n;;;\nDatum;Nord [mm];Ost [mm];Höhe [mm]\n",
            |day| {
                day.dated("%d/%m/%Y", ";")
                    .replace('.', ",")
                    .replace('/', ".")
                    + ";;\r"
            },
        ),
        table("Date\tdN\tdE\tdU\n\tmm\tmm\tmm\n", |day| {
            day.dated("%-m/%-d/%Y 12:00", "\t").replace('-', "−")
        }),
        table(
            "\"Date\",\"North (mm)\",\"East (mm)\",\"Up (mm)\"\n",
            |day| format!("\"{}\"", day.dated("%b %-d, %Y", "\",\"").replace('.', ",")),
        ),
        table("time north (mm) east (mm) up (mm)\n", |day| {
            day.dated("%F 00:00:00", "  ")
        }),
        table("year,month,day,n_mm,e_mm,u_mm\n", |day| {
            day.dated("%Y,%-m,%-d", ",")
        }),
        table("site,year,doy,n_mm,e_mm,u_mm\n", |day| {
            day.dated("WTZR,%Y,%j", ",")
        }),
        table("# UNITS : meters\n#mjd __E __N __U\n", |day| {
            format!("{} {}", day.mjd(), enu(day))
        }),
        table(
            "week,epoch,x_m,y_m,z_m,north_mm,east_mm,up_mm,frame\n",
            |day| day.dated("2086,%FT12:00:00Z,1,2,3", ",") + ",ITRF2020",
        ),
        table("", |day| {
            format!(
                "2050 {} {}.5 {}T12:00:00 {}",
                day.mjd() % 7,
                day.mjd(),
                day.date,
                join(day.xyz_m(), " ")
            )
        }),
    ] {
        assert_eq!(assert_reads_right(&text, ""), []);
    }
}

#[test]
fn a_bare_table_is_read_with_notes_on_what_was_assumed() {
    let year = |day: &Day| 2020.0 + (f64::from(day.date.day_of_year()) - 0.5) / 366.0;
    let serial = |day: &Day| (day.date - date(1899, 12, 30)).get_days();
    for (text, unit) in [
        (
            table("", |day| {
                format!("{:.4} {} 0.001 0.001 0.004", year(day), join(day.m(), " "))
            }),
            "are metres",
        ),
        (
            table("", |day| {
                format!("{:.4} {}", year(day), day.dated("%Y %j", " "))
            }),
            "are millimetres",
        ),
        (
            table("", |day| day.dated("%Y %m %d", " ")),
            "are millimetres",
        ),
        (
            table("", |day| format!("{},{}", serial(day), join(day.mm, ","))),
            "are millimetres",
        ),
    ] {
        let notes = assert_reads_right(&text, "");
        assert!(
            notes[0] == Note::AssumedOrder && notes[1].to_string().contains(unit),
            "{notes:?}"
        );
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_flag_that_settles_it() {
    let centimetres = table("date,n,e,u\n", |day| {
        format!("{},{}", day.date, join(day.mm.map(|mm| mm / 10.0), ","))
    });
    let extra_column = table("", |day| day.dated("%F 0.5", " "));
    let interleaved = table("", |day| {
        format!("{} {} 1.0", day.date, join(day.mm, " 1.0 "))
    });
    let two_digit_years = table("date,n_mm,e_mm,u_mm\n", |day| day.dated("%d-%b-%y", ","));
    assert_reads_right(&two_digit_years, "");
    assert_reads_right(
        &table("date,n_mm,e_mm,u_mm\n", |day| day.dated("%y/%m/%d", ",")),
        "",
    );
    for (text, flags) in [
        (centimetres, "--unit cm"),
        (extra_column, "--columns date,-,north,east,up"),
        (interleaved, "--columns date,n,sn,e,se,u,su"),
    ] {
        assert_refused(&text, flags.split(' ').next().unwrap());
        assert_reads_right(&text, flags);
    }
    let either_way = "date,n_mm,e_mm,u_mm\n01/02/2024,1,2,3\n01/03/2024,1,2,3\n";
    assert_refused(
        either_way,
        "line 2: the date \"01/02/2024\" can be read in two ways",
    );
    assert_eq!(
        read_with(either_way, "--dates dmy").unwrap()[0].samples[0]
            .epoch
            .date(),
        date(2024, 2, 1)
    );
    assert_refused(
        &table("East then north\n", |day| day.dated("%F", " ")),
        "--columns",
    );
}

#[test]
fn missing_values_repeated_days_and_a_footer_are_noted() {
    let text = table("date,n_mm,e_mm,u_mm\n2019-12-30,1,2,3\n", |day| {
        day.dated("%F", ",")
    });
    let text = text.replace(
        "2019-12-30,1,2,3\n",
        "2020-01-01,0,0,0\n2019-12-31,NaN,,#N/A\n",
    ) + "Mean,1,2,3\n";
    assert_eq!(
        assert_reads_right(&text, ""),
        [
            Note::IncompleteRows {
                count: 2,
                first_line: 3
            },
            Note::RepeatedDays(1)
        ]
    );
}

#[test]
fn a_damaged_first_row_is_not_taken_for_a_title() {
    let after = |row: &str| {
        table(&format!("date,n_mm,e_mm,u_mm\n{row}\n"), |day| {
            day.dated("%F", ",")
        })
    };
    let notes = assert_reads_right(&after("2019-12-31,n/a,2,3"), "");
    assert_eq!(
        notes,
        [Note::IncompleteRows {
            count: 1,
            first_line: 2
        }]
    );
    assert_refused(
        &after("2019-12-31,about 1,2,3"),
        "line 2: a coordinate is \"about 1\"",
    );
}

#[test]
fn a_file_of_two_stations_gives_two_series() {
    let both = table("", tenv)
        + &table("", tenv)
            .replace("WTZR", "GRAZ")
            .replace("GRAZ 20FEB", "graz 20FEB");
    let names: Vec<_> = read_with(&both, "")
        .unwrap()
        .into_iter()
        .map(|series| series.station)
        .collect();
    assert_eq!(names, ["GRAZ", "WTZR"]);
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    let good = table("date,n_mm,e_mm,u_mm\n", |day| day.dated("%F", ","));
    assert_refused(
        &good.replace("2020-01-05,", "2020-01-05,x"),
        "line 6: a coordinate is \"x",
    );
    assert_refused(
        &good.replace("2020-02-2", "2020-02-4"),
        "line 52: the date is \"2020-02-40\"",
    );
    assert_refused(
        &(table("", tenv) + "WTZR 20MAR01 2020.1"),
        "line 61: the row has 3 fields where 16",
    );
    assert_refused(
        &table("# sampling period 1.0\n", |day| {
            format!("{} 0.1", day.mjd())
        }),
        "one component",
    );
    assert_refused("", "empty");
    assert_refused("%=SNX 2.02\n", "--breaks");
    assert_refused(&"1 ".repeat(3000), "line 1: the line is longer");
    assert_refused(&"#\n".repeat(500_001), "too much");
}

#[test]
fn headings_that_are_not_understood_are_quoted_and_never_guessed_at() {
    for (headings, separator) in [
        ("Fecha;Este (mm);Norte (mm);Altura (mm)", ";"),
        ("Datum,Rechtswert,Hochwert,Höhe", ","),
        ("Date,North,East,Depth", ","),
        ("# datum oost noord hoogte", " "),
        ("Fecha Este mm Norte mm Altura mm", " "),
    ] {
        let text = table(&format!("{headings}\n"), |day| day.dated("%F", separator));
        assert_refused(&text, &format!("line 1: the headings {headings:?}"));
        assert_refused(&text, "--columns");
        assert_reads_right(&text, "--columns date,north,east,up");
    }
}

#[test]
fn down_and_degrees_are_converted_where_they_are_named() {
    let down = |day: &Day| {
        format!(
            "{},{}",
            day.date,
            join([day.mm[0], day.mm[1], -day.mm[2]], ",")
        )
    };
    assert_reads_right(&table("Date,North,East,Down\n", down), "");

    let degrees = |day: &Day| {
        let Geodetic {
            latitude_deg,
            longitude_deg,
            height_m,
        } = Geodetic::from_xyz(&day.xyz_m().into());
        format!("{},{longitude_deg},{latitude_deg},{height_m}", day.date)
    };
    assert_reads_right(&table("Date,Lon (deg),Lat (deg),Height (m)\n", degrees), "");
    for headings in ["", "Date,East,North,Up\n"] {
        let text = table(headings, degrees);
        assert_refused(&text, "--columns date,latitude");
        assert_reads_right(&text, "--columns date,longitude,latitude,height");
    }
    assert_refused(
        &table("Date,Lat,Lon,Height\n", |day| day.dated("%F", ",")),
        "do not look like degrees",
    );
}

#[test]
fn layouts_with_east_first_or_whole_metres_give_the_right_axes() {
    let enu = |day: &Day, separator| join([day.m()[1], day.m()[0], day.m()[2]], separator);
    let year = |day: &Day| 2020.0 + (f64::from(day.date.day_of_year()) - 0.5) / 366.0;
    for separator in [" ", ","] {
        let jpl = table("", |day| {
            let rest = day
                .date
                .strftime("0.001 0.001 0.003 0.1 0.1 0.1 6.3e8 %Y %-m %-d 11 57 30");
            format!("{:.8} {} {rest}", year(day), enu(day, " ")).replace(' ', separator)
        });
        assert_eq!(assert_reads_right(&jpl, ""), []);
    }

    let head = "site,YYMMMDD,yyyy.yyyy,__MJD,week,d,reflon,_e0(m),__east(m),____n0(m),_north(m),\
                u0(m),____up(m),_ant(m),sig_e(m),sig_n(m),sig_u(m)\n";
    let tenv3 = table(head, |day| {
        let ([north, east, up], odd, mjd) = (day.m(), f64::from(day.mjd() % 2), day.mjd());
        let (whole, east) = (-1538.0 - odd, east + odd);
        let values = format!("{whole} {east} 5445663 {north} 666 {up} 0.07 0.001 0.001 0.003");
        format!("{}{mjd} 2086 3 12.9 {values}", day.ngl()).replace(' ', ",")
    });
    assert_eq!(assert_reads_right(&tenv3, ""), []);

    let tenu = table("", |day| format!("WTZR {:.4} {}", year(day), enu(day, " ")));
    assert_refused(&tenu, "--columns");
    let named = with_file(&tenu, |path| {
        std::fs::rename(&path, path.with_extension("tenu")).unwrap();
        read(&path.with_extension("tenu"), &Choices::default()).unwrap()
    });
    let (last, truth) = (named[0].samples.last().unwrap(), days().last().unwrap());
    assert!((Xyz::from(last.mm) - Xyz::from(truth.mm)).amax() < 0.003);
}

#[test]
fn gps_weeks_are_no_years() {
    let days_of_gps = |day: &Day| day.mjd() - 44_244;
    let decimal = table("GPSweek,north_mm,east_mm,up_mm\n", |day| {
        format!(
            "{:.3},{}",
            f64::from(days_of_gps(day)) / 7.0,
            join(day.mm, ",")
        )
    });
    let with_days = table("week dow north_mm east_mm up_mm\n", |day| {
        let days = days_of_gps(day);
        format!("{} {} {}", days / 7, days % 7, join(day.mm, " "))
    });
    for text in [&decimal, &with_days] {
        assert_eq!(assert_reads_right(text, ""), []);
    }
    let earlier = read_with(&decimal.replace("\n20", "\n19"), "").unwrap();
    assert_eq!(earlier[0].samples[0].epoch.date(), date(2018, 1, 31));
    assert_refused(&table("", |day| day.dated("2090-%m-%d", " ")), "to 2079");
}

#[test]
fn of_a_pos_file_s_two_positions_the_one_without_false_steps_is_taken() {
    let pos = |local_step_m: f64, xyz_step_m: f64| {
        table("4-character ID: WTZR\n", |day| {
            let (batch, errors) = (
                f64::from(day.date.month() - 1),
                "0.001 0.001 0.001 0.1 0.1 0.1",
            );
            let header = match (day.date.month(), day.date.day()) {
                (2, 1) => "PBO Station Position Time Series.\n4-character ID: WTZR\n",
                _ => "",
            };
            format!(
                "{header} {} 120000 {}.5 {} {errors} 49.1 12.9 666.0 {} {errors} final",
                day.date.strftime("%Y%m%d"),
                day.mjd(),
                join(day.xyz_m().map(|m| m + batch * xyz_step_m), " "),
                join(day.m().map(|m| m + batch * local_step_m), " ")
            )
        })
    };
    for (text, takes_xyz) in [(pos(0.02, 0.0), true), (pos(0.0, 0.02), false)] {
        assert_eq!(
            assert_reads_right(&text, ""),
            [Note::ColumnsDisagree { takes_xyz }]
        );
    }
}

#[test]
fn rows_of_a_namesake_or_1024_weeks_early_are_named_and_left_out() {
    let row = |day: &Day| format!("{},{}", day.date, join(day.xyz_m(), ","));
    let namesake = table(
        "date,x,y,z\n2019-12-31,-2666864.76,-4267875.76,3905567.10\n",
        row,
    );
    let notes = assert_reads_right(&namesake, "");
    assert!(
        matches!(
            notes[..],
            [Note::Elsewhere {
                count: 1,
                first_line: 2,
                ..
            }]
        ),
        "{notes:?}"
    );

    let early = Day {
        date: date(2020, 1, 9) - 1024.weeks(),
        mm: [0.0; 3],
    };
    let misdated = table(&format!("date,x,y,z\n{}\n", row(&early)), row);
    let (count, first_line) = (1, 2);
    assert_eq!(
        assert_reads_right(&misdated, ""),
        [Note::Misdated { count, first_line }]
    );
    let true_early = Day {
        mm: [-290.0, -380.0, 0.0],
        ..early
    };
    let long = table(&format!("date,x,y,z\n{}\n", row(&true_early)), row);
    assert_eq!(
        read_with(&long, "").unwrap()[0].samples.len(),
        DAYS as usize + 1
    );
}

#[test]
fn a_list_of_steps_is_no_series() {
    let steps = "WTZR  09JAN19  1  Antenna_Changed\nWTZR  94JAN17  2  363.078  201.965  6.7 ci1\n";
    assert_refused(steps, "it goes after --breaks");
}

#[test]
fn an_impossible_date_costs_only_its_row() {
    let csv = table("date,n_mm,e_mm,u_mm\n", |day| day.dated("%F", ",")) + "2091-05-16,1,2,3\n";
    let first_row = tenv(&days().next().unwrap());
    let ngl = table("", tenv) + &first_row.replace("JAN01", "FEB30");
    for (text, first_line) in [(csv, 62), (ngl, 61)] {
        assert_eq!(
            assert_reads_right(&text, ""),
            [Note::ImpossibleDates {
                count: 1,
                first_line
            }]
        );
    }
}

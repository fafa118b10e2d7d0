use std::io::{Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use nalgebra::DMatrix;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::geodesy::{Geodetic, GpsWeek, Interval};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1227),
        failure_persistence: None,
        ..Config::default()
    }
}

const SAMPLE: &str = "\
%=SNX 2.02 TST 24:030:00000 TST 24:014:00000 24:020:86370 P 00003 2 S
+FILE/COMMENT
+ a comment/title in column one
-FILE/COMMENT
+SITE/ID
 TEST  A 12345M001 P Kötzting               348 30  0.0  49  8 39.1   666.0
-SITE/ID
+SITE/ANTENNA
 TEST  A    1 P 24:014:00000 00:000:00000 LEIAR25.R3      LEIT 12345
-SITE/ANTENNA
+SOLUTION/ESTIMATE
     1 STAX   TEST  A    1 24:017:43200 m    2 0.407558021662690E+07 .100000E-02
     2 STAY   TEST  A    1 24:017:43200 m    2 -.931854127878000E+06 .200000E-02
     3 STAZ   TEST  A    1 24:017:43200 m    2 0.480156830000000E+07 .300000E-02
-SOLUTION/ESTIMATE
+SOLUTION/MATRIX_ESTIMATE L COVA
     1     1  0.10000000000000E-05
     2     1 -0.50000000000000E-06  0.40000000000000E-05
     3     1  0.00000000000000E+00  0.25000000000000E-06  0.90000000000000E-05
-SOLUTION/MATRIX_ESTIMATE L COVA
%ENDSNX
";

fn read_within(bytes: impl Read, limits: &Limits) -> Result<Document, String> {
    Text::new(bytes, limits)
        .and_then(|mut text| read(&mut text, Matrices::Read))
        .map_err(|fault| fault.to_string())
}

fn parse(bytes: impl AsRef<[u8]>) -> Result<Document, String> {
    read_within(bytes.as_ref(), &Limits::default())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn dense(matrix: &Option<Matrix>, size: usize) -> DMatrix<f64> {
    matrix.as_ref().unwrap().to_dense((1..=size).zip(0..), size)
}

/// All but the line numbers.
fn content(mut document: Document) -> impl PartialEq + std::fmt::Debug {
    for row in &mut document.estimates {
        row.line = 0;
    }
    let matrix = dense(&document.estimate_matrix.take(), 3);
    (document, matrix)
}

#[test]
fn the_sample_is_read_as_written() {
    let document = parse(SAMPLE).unwrap();
    assert_eq!(document.metadata.sites[0].description, "Kötzting");
    assert_eq!(document.metadata.antennas[0].value.radome, "LEIT");
    assert_eq!(
        (document.estimates[1].value, document.estimates[1].sigma),
        (-931854.127878, 0.002)
    );
    assert_eq!(
        dense(&document.estimate_matrix, 3).as_slice(),
        [1e-6, -5e-7, 0.0, -5e-7, 4e-6, 2.5e-7, 0.0, 2.5e-7, 9e-6]
    );
    assert!(document.warnings.is_empty() && document.unfinished_at.is_none());
}

#[test]
fn the_ways_in_which_a_file_is_saved_and_packed_change_nothing() {
    let bytes = SAMPLE.as_bytes();
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(order));
    let variants: Vec<(&str, Vec<u8>)> = vec![
        ("CRLF", SAMPLE.replace('\n', "\r\n").into()),
        ("CR", SAMPLE.replace('\n', "\r").into()),
        ("byte-order mark", format!("\u{feff}{SAMPLE}").into()),
        (
            "UTF-16 LE",
            utf16(&format!("\u{feff}{SAMPLE}"), u16::to_le_bytes),
        ),
        (
            "UTF-16 BE",
            utf16(&format!("\u{feff}{SAMPLE}"), u16::to_be_bytes),
        ),
        ("UTF-16 unmarked", utf16(SAMPLE, u16::to_le_bytes)),
        ("Latin-1", SAMPLE.chars().map(|c| c as u8).collect()),
        (
            "blank lines",
            format!("\n{}", SAMPLE.replace('\n', "\n\n")).into(),
        ),
        ("trailing blanks", SAMPLE.replace('\n', "      \n").into()),
        ("no last line end", SAMPLE.trim_end().into()),
        (
            "D exponents",
            SAMPLE.replace("E+", "D+").replace("E-", "d-").into(),
        ),
        (
            "lower-case codes",
            SAMPLE
                .replace("TEST  A", "test  a")
                .replace("STA", "sta")
                .into(),
        ),
        (
            "blank point code",
            SAMPLE.replace("TEST  A", "TEST   ").into(),
        ),
        (
            "blank zero",
            SAMPLE
                .replace("0.00000000000000E+00", &" ".repeat(20))
                .into(),
        ),
        ("Ctrl-Z", [bytes, b"\x1a"].concat()),
        ("gzip", gzip(bytes)),
        (
            "gzip members",
            [gzip(&bytes[..300]), gzip(&bytes[300..])].concat(),
        ),
        ("gzip padding", [gzip(bytes), vec![0; 700]].concat()),
        ("gzip twice", gzip(&gzip(bytes))),
    ];
    for (name, variant) in variants {
        assert_eq!(
            content(parse(variant).expect(name)),
            content(parse(SAMPLE).unwrap()),
            "{name}"
        );
    }
}

#[test]
fn a_longitude_may_be_negative_and_overrun_its_columns() {
    let document = parse(SAMPLE.replace(" 348 30  0.0", "-111 30  0.0")).unwrap();
    assert_eq!(document.metadata, parse(SAMPLE).unwrap().metadata);
    assert_eq!(document.places[0].1.longitude_deg, -111.5);
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    for (from, to, expected) in [
        (SAMPLE, "", "the file is empty"),
        (
            SAMPLE,
            "\n<!DOCTYPE html><title>Login</title>",
            "this is an HTML",
        ),
        (SAMPLE, "hello", "line 1: this is not SINEX"),
        (SAMPLE, "PK\x03\x04", "this is a zip archive"),
        ("SNX 2.02", "SNX 2.10", "line 1: SINEX version \"2.10\""),
        (
            "-.931854127878000E+06",
            "                  NaN",
            "line 13: the value is \"NaN\"",
        ),
        (
            "0.40000000000000E-05",
            "********************",
            "line 18: the matrix element is \"****",
        ),
        (
            "     3     1",
            "     4     1",
            "line 19: index 4 is out of range",
        ),
        (
            "     3     1",
            "999999     1",
            "line 19: index 999999 is out of range",
        ),
        ("     3     1", "     0     1", "line 19: the row is \"0\""),
        (
            "     2     1",
            "     1     1",
            "line 18: element (1, 1) is given twice",
        ),
        (
            "L COVA\n  ",
            "U COVA\n  ",
            "line 18: element (2, 1) lies outside the triangle",
        ),
        (
            "L COVA\n  ",
            "L SRIF\n  ",
            "line 16: the matrix's form is \"SRIF\"",
        ),
        (
            "     3 STAZ",
            "     2 STAZ",
            "line 14: index 2 occurs twice",
        ),
        ("m    2 -.9", "mm   2 -.9", "line 13: the unit is \"mm\""),
        (
            "-SOLUTION/ESTIMATE\n",
            "",
            "line 15: SOLUTION/ESTIMATE is not closed",
        ),
        (
            "+SOLUTION/ESTIMATE\n",
            "",
            "line 14: SOLUTION/ESTIMATE ends here, but it never began",
        ),
        (
            "%ENDSNX\n",
            "%ENDSNX\n%=SNX 2.02\n",
            "line 22: more SINEX follows",
        ),
    ] {
        let message = parse(SAMPLE.replace(from, to)).unwrap_err();
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn a_cut_at_any_byte_is_noticed() {
    for length in 0..SAMPLE.len() - 1 {
        let outcome = parse(&SAMPLE.as_bytes()[..length]);
        assert!(
            outcome.is_err() || outcome.unwrap().unfinished_at.is_some(),
            "{length}"
        );
    }
    let packed = gzip(SAMPLE.as_bytes());
    assert!((0..packed.len()).all(|length| parse(&packed[..length]).is_err()));
    let in_matrix = parse(&SAMPLE[..SAMPLE.find("0.4000000").unwrap() + 17]).unwrap_err();
    assert_eq!(
        in_matrix,
        "line 18: the file ends inside SOLUTION/MATRIX_ESTIMATE; it was probably cut short in transfer"
    );
}

#[test]
fn endless_input_stops_at_a_limit() {
    let endless = |byte, limits| {
        read_within(
            SAMPLE.as_bytes()[..70].chain(std::io::repeat(byte)),
            &limits,
        )
        .unwrap_err()
    };
    assert!(endless(b'x', Limits::default()).contains("limits.max-line-bytes"));
    assert!(endless(b'\n', Limits::default()).contains("limits.max-records"));
    assert!(
        endless(
            b'\n',
            Limits {
                max_text_bytes: 1 << 20,
                ..Limits::default()
            }
        )
        .contains("limits.max-text-bytes")
    );
    let few = Limits {
        max_parameters: 2,
        ..Limits::default()
    };
    assert!(
        read_within(SAMPLE.as_bytes(), &few)
            .unwrap_err()
            .contains("limits.max-parameters")
    );
    let skipped = read(
        &mut Text::new(SAMPLE.as_bytes(), &few).unwrap(),
        Matrices::Skip,
    )
    .unwrap();
    assert!(skipped.estimate_matrix.is_none() && skipped.estimates.len() == 3);
}

#[test]
fn statistics_are_found_in_an_old_file_s_comment() {
    let comment = "*   RMS OF UNIT WEIGHT:   .0020  # OBS:     5000  # UNKNOWNS:     120\n+SITE/ID";
    let statistics = parse(SAMPLE.replace("+SITE/ID", comment))
        .unwrap()
        .statistics;
    assert_eq!(
        (statistics.observations, statistics.unknowns),
        (Some(5000.0), Some(120.0))
    );
}

#[test]
fn a_dot_z_file_with_a_code_for_its_own_entry_is_decoded() {
    // 'a', then code 257 (the entry being made, "aa"), then 'b': nine bits each.
    let codes = (0x61u32 | 257 << 9 | 0x62 << 18).to_le_bytes();
    let packed = [&[0x1f, 0x9d, 0x90], &codes[..]].concat();
    assert_eq!(
        Text::new(&packed[..], &Limits::default())
            .unwrap()
            .next_text()
            .unwrap()
            .unwrap(),
        "aaab"
    );
    assert!(
        parse([0x1f, 0x9d, 0x90, 0x61, 0xfe, 0x03])
            .unwrap_err()
            .contains("the .Z data are damaged")
    );
}

#[test]
#[ignore = "needs compress from Debian's ncompress"]
fn the_dot_z_decoder_agrees_with_ncompress() {
    use rand::{Rng, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    // Changes of texture make the compressor clear its table.
    let mut plain = SAMPLE.repeat(300).into_bytes();
    plain.extend(
        (0..400_000)
            .map(|_| random.random_range(b'0'..=b'9'))
            .chain([0; 300_000]),
    );
    plain.extend(
        (0..200_000)
            .map(|_| random.random::<u8>())
            .chain(SAMPLE.repeat(300).bytes()),
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    for (bits, length) in (10..=16)
        .map(|bits| (bits, plain.len()))
        .chain([1, 2, 255, 700, 701].map(|length| (16, length)))
    {
        std::fs::write(&file, &plain[..length]).unwrap();
        let packed = std::process::Command::new("compress")
            .args(["-cf", "-b", &bits.to_string()])
            .arg(file.path())
            .output()
            .unwrap();
        let mut unpacked = Vec::new();
        lzw::Decoder::new(&packed.stdout[..])
            .unwrap()
            .read_to_end(&mut unpacked)
            .unwrap();
        assert!(unpacked == plain[..length], "{bits} bits, {length} bytes");
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn what_is_written_is_read_back(
        places in prop::collection::vec((-89.0..89.0, -180.0..180.0, -100.0..5000.0), 1..90),
        seed in 1.0..2.0f64,
    ) {
        let (week, size) = (GpsWeek(2297), 3 * places.len());
        let data = Interval::between(week.start(), week.end());
        let stations = Vec::from_iter(places.iter().enumerate().map(|(k, &(latitude_deg, longitude_deg, height_m))| SiteRecord {
            site: Site { code: format!("S{k:03}").parse().unwrap(), point: Point::A },
            solution: Some(1),
            span: data,
            value: Geodetic { latitude_deg, longitude_deg, height_m }.to_xyz(),
        }));
        let site = stations[0].site;
        let antenna = Antenna { model: "TRM59800.00".into(), radome: "SCIS".into(), serial: "12345".into() };
        let receiver = Receiver { model: "SEPT POLARX5".into(), serial: "54321".into(), firmware: "5.2.0".into() };
        let metadata = Metadata {
            sites: vec![SiteId { site, domes: "12345M001".parse().ok(), description: "A place".into() }],
            receivers: vec![SiteRecord { site, solution: Some(1), span: data, value: receiver }],
            antennas: vec![SiteRecord { site, solution: None, span: data, value: antenna.clone() }],
            eccentricities: vec![SiteRecord { site, solution: Some(1), span: data, value: Eccentricity::UpNorthEastM([12.3456, -0.0001, 0.0]) }],
            phase_centres: vec![PhaseCentre { antenna, offsets_m: [0.0866, -0.0007, 0.0, 0.1171, 0.0003, -0.0001], calibration: "IGS20_2317".into() }],
        };
        let covariance_m2 = DMatrix::from_fn(size, size, |i, j| (seed * (i * j) as f64).cos().powi(1 + i32::from(i == j)) * 10f64.powi(-((i + j) as i32 % 20)));
        let statistics = Statistics { observations: Some(9e6), variance_factor: Some(1.25), ..Statistics::default() };
        let output = Output {
            agency: "CMB".parse().unwrap(), created: week.end(), data, reference: Vec::new(),
            comments: vec!["word ".repeat(50)], inputs: Vec::new(), statistics, metadata: &metadata,
            stations: stations.clone(), estimates: Estimated::positions(&stations, week.middle()),
            discontinuities: &[], covariance_m2: Covariance::Full(&covariance_m2), constraints: None,
        };
        let mut packer = GzipWriter::new(Vec::new()).unwrap();
        output.write(&mut packer).unwrap();
        // This decoder stops after the first member.
        let mut text = String::new();
        flate2::read::GzDecoder::new(&packer.finish().unwrap()[..]).read_to_string(&mut text).unwrap();
        prop_assert!(text.lines().all(|line| line.len() <= 80) && text.ends_with("%ENDSNX\n"));

        let back = parse(&text).unwrap();
        prop_assert_eq!((&back.metadata, back.statistics, back.header.data, back.header.parameters), (&metadata, statistics, data, size));
        prop_assert!(back.estimates.iter().enumerate().all(|(k, row)| (row.value - stations[k / 3].value[k % 3]).abs() < 1e-8));
        let matrix = dense(&back.estimate_matrix, size);
        prop_assert!(matrix.iter().zip(&covariance_m2).all(|(a, b)| (a - b).abs() <= 1e-14 * b.abs()));
    }
}

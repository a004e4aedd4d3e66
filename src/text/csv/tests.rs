use super::number::parse;
use super::*;
use crate::InputError;
use crate::InputErrorKind::{self, *};
use crate::text::tests::{damage, decode, utf16};

fn csv(text: &str, required: &[&str], optional: &[&str]) -> Result<Csv, InputError> {
    Csv::parse(&CsvFile::new("f.csv"), text, &Request { optional, ..Request::new(required, 100) })
}

fn grid(text: &str) -> Result<Grid, InputError> {
    Grid::parse(&CsvFile::new("f.csv"), text, 100)
}

fn columns(text: &str) -> Result<[Vec<f64>; 2], InputError> {
    let csv = csv(text, &["t", "x"], &[])?;
    Ok([csv.numbers("t")?, csv.numbers("x")?])
}

#[test]
fn csv_as_people_save_it_gives_the_same_numbers() {
    for text in [
        "t,x\n0.5,-1.234\n2,1e-3",
        "t;x\n0,5;-1,234\n2;1,0E-03\n",
        "t;x\n0.5;-1.234\n2;0.001\n",
        "t\tx\n0,5\t\u{2212}1,234\n2\t0,001\n",
        "sep=:\nt:x\n0.5:-1.234\n2:.001\n",
        "Run 3; t, in s\n\n X , note, T,\n,,,\n-1.234,\"a,\nb\",0.5,\n \n# end\n+1e-3,,2,\n",
        "\"t\",\"x\"\n\"0,5\",\"-1,234\"\n\"2\",\"0,001\"\n",
        "\"t\", \"x\"\n\"0.5\", \"-1.234\"\n2, 1e-3\n",
        "t,x,ids\n0.5,-1.234,\"3,4\"\n2,1e-3,\n",
        "t,x\n0.5,-1.234\n# slow, then fast, then slow\n2,1e-3",
        "# t,x\n0.5,-1.234\n2,1e-3",
        "T,X,t,x\n9,9,0.5,-1.234\n9,9,2,1e-3",
        "run,t,x\n1,0.5,-1.234\n#2,1,9\n3,2,1e-3",
        "run,t,x\n#1,0.5,-1.234\n#2,2,1e-3",
        "#,t,x\n1,0.5,-1.234\n2,2,1e-3",
        "run,t,x\na #1,0.5,-1.234\n# b,1,9\n*c,2,1e-3",
        "run,t,x\na,0.5,-1.234\n#a,1,9\n\"#2\",2,1e-3",
        "# x, t\nt,x\n0.5,-1.234\n\"# quoted, by a spreadsheet\",\nt,x\n2,1e-3",
        "x against t\nt  x\n- m\n---- ----\n0.5 -1.234 ! a 5\" gauge,\"\n/* 1 9\n 1.5 9 */\n2 1e-3",
        "% Columns: t, x\n5.0D-01 -0.1234d+001\n2.0Q0 1.0D-3",
        "Run number  t (s)  x [kg m]\n1 0.5 -1.234\n2 2 1e-3",
        "t\tx\n0.5\t\t-1.234\n2   1e-3",
        "\"t\n(s)\",x / m\n0.5,-1.234\n2,1e-3",
        "| t | x |\n|---|---|\n| 0.5 | -1.234 |\n| 2 | 1e-3 |",
        "Wind tunnel\n# x vs t\n0.5,-1.234\n2,1e-3",
        "0,5 -1,234\n2 0,001",
        "```csv\nt,x\n0.5,-1.234\n2,1e-3\n```\n",
    ] {
        assert_eq!(columns(text), Ok([vec![0.5, 2.0], vec![-1.234, 1e-3]]), "{text}");
    }
}

#[test]
fn csv_faults_name_the_line_and_the_cause() {
    let cases: [(&str, InputErrorKind, &str); _] = [
        ("run,t,x\na,0,1\n#b,1,9\n", Malformed, "line 3: `#b` may be a label"),
        ("t,x\n0,1\n#N/A,2\n", WrongType, "line 3, column `t`"),
        ("t x\n0 1\n****** 2\n", WrongType, "line 3, column `t`"),
        ("run,t,x\na,1,1\nb,2,1\nTotal,3,2\n", Malformed, "line 4: the last row, `Total`"),
        ("t,x\n0,5 %\n", WrongType, "line 2, column `x`"),
        ("t x\n0 5 %\n", WrongCount, "line 2: 3 cells"),
        ("t,x\n0,1.#INF\n", WrongType, "line 2, column `x`"),
        ("t,x\nO.2,1\n1,2\n", WrongType, "line 2, column `t`"),
        ("0,l\n1,2\n2,3\n", WrongType, "line 1, column `x`"),
        ("t x y\n0 1 2\n1 2\n", WrongCount, "line 3: 2 cells"),
        ("x t y\n0 1\n1 2\n", WrongCount, "line 2: 2 cells"),
        ("t,x (m),x (ft)\n0,1,3\n", RepeatedName, "columns 2 and 3"),
        ("t,x[0]\n0,1\n", UnknownName, "line 1, column `x`"),
        ("a,b\n0,1\n", UnknownName, "line 1, column `t`"),
        ("# a b\n0 1\n", UnknownName, "line 1, column `t`"),
        ("# t, x\nx,y\n0,1\n", WrongType, "line 2, column `t`"),
        ("# first x and then t\n0 1\n", WrongCount, "line 2"),
        ("t;x\n0,5;1.234\n", Malformed, "line 2, column `x`: `1.234` is ambiguous"),
        ("t;x\n1;5.000\n", Malformed, "line 2, column `x`: `5.000` is ambiguous"),
        ("t\tx\ty\n1\t5.000\t0,5\n", Malformed, "line 2, column `x`: `5.000` is ambiguous"),
        ("t,x\n1,\"5,000\"\n", Malformed, "line 2, column `x`: `5,000` is ambiguous"),
        ("t;x\n1;1.234,5\n", WrongType, "line 2, column `x`: `1.234,5` is not a number"),
        ("t,x\n\n\n0,5,1,5\n", WrongCount, "line 4: 4 cells"),
        ("t,x,y\n0,1,2\n1,2", WrongCount, "line 3: 2 cells"),
        ("t,x\n0,\n", Missing, "line 2, column `x`: an empty cell"),
        ("t,x\n0,NaN\n", NotFinite, "line 2, column `x`"),
        ("t,x,note\n0,1,\"a\n1,2,b\n", Malformed, "line 2: a quote that is never closed"),
        ("t,x,x\n0,1,2\n", RepeatedName, "line 1, column `x`: columns 2 and 3"),
        ("Title\nt;xx\n0;1\n", UnknownName, "line 2, column `x`"),
        ("0,1,2\n", Missing, "no header, and 3 columns from line 1"),
        ("t,x\n", Missing, "no rows"),
    ];
    for (text, kind, message) in cases {
        let error = columns(text).unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(
            error.item().starts_with("f.csv") && error.to_string().contains(message),
            "{error}"
        );
    }
}

#[test]
fn a_header_serves_one_name_only() {
    assert!(csv("t,x\n0,1", &["t"], &["T"]).unwrap().column("T").is_none());
    assert_eq!(csv("t,Ab\n0,1", &["t"], &["ab", "AB"]).unwrap_err().kind(), RepeatedName);
}

#[test]
fn a_space_serves_for_an_underscore_unless_the_name_itself_is_there() {
    let read = |text| csv(text, &["t"], &["weight_x"]).unwrap().numbers("weight_x");
    for text in ["t,Weight X\n0,4", "t,weight x (1/m2)\n0,4", "t,weight x,weight_x\n0,9,4"] {
        assert_eq!(read(text), Ok(vec![4.0]), "{text}");
    }
    assert_eq!(
        csv("fuel_flow,t\n4,0", &["t", "fuel flow"], &[]).unwrap().numbers("fuel flow"),
        Ok(vec![4.0])
    );
}

#[test]
fn a_name_in_another_code_page_is_not_passed_over() {
    let gbk = decode(b"t,x,\xa6\xc8\n0,1,2\n").unwrap();
    let error = csv(&gbk, &["t"], &["x", "θ"]).unwrap_err();
    assert!(error.item().contains("`θ`") && error.remedy().contains("UTF-8"), "{error}");
    assert!(csv(&gbk, &["t"], &["x", "ω"]).is_ok());
}

#[test]
fn text_and_empty_cells_are_reachable() {
    let csv = csv("phase,t,'=1+1\n'-up,0,\n#2,1,5\n", &["t"], &["phase", "=1+1"]).unwrap();
    let (phase, sum) = (csv.column("phase").unwrap(), csv.column("=1+1").unwrap());
    assert_eq!([phase.text(0), phase.text(1)], ["-up", "#2"]);
    assert_eq!([sum.number(0), sum.number(1)], [Ok(None), Ok(Some(5.0))]);
}

#[test]
fn a_faulty_grid_is_never_shifted() {
    let read = grid("Thrust, kN\n;0,5;1,5\n1;2,5;3\n").unwrap();
    assert_eq!((read.y_knots, read.values), (vec![0.5, 1.5], vec![vec![2.5, 3.0]]));
    let margin = grid(",M,0,,5\n,1,2,,3\n").unwrap();
    assert_eq!((margin.x_knots, margin.values), (vec![1.0], vec![vec![2.0, 3.0]]));
    assert_eq!(grid("M;0.5;1.125\n1;2;3\n").unwrap().y_knots, [0.5, 1.125]);
    assert!(grid("M\t0,5\t1,5\n1\t2.000\t3\n").is_err());
    for text in [
        "M,0 ft,5 ft\n1,2,3\n2,3,4\n3,4,5",
        "M 0 5 9\n1 2 3\n2 3 4 5",
        "0,0,5\n1,2,3\n2,3,4",
        "0,0,5,9\n1,2,3,4\n2,3,4,5",
        "M,0,5\n1,2,\n",
        "",
    ] {
        assert!(grid(text).is_err(), "{text}");
    }
}

#[test]
fn damaged_csv_gives_finite_numbers_or_an_error() {
    let named = "sep=;\nTitle é\nt;note;x\n0,5;\"a;b\";1\n1,5;c;2e3\n";
    let samples =
        [named.into(), utf16(named, u16::to_le_bytes), b"t,x,1,2\n1,2,3,4\n5,6,7,8".into()];
    let mut accepted = 0;
    for seed in 0..6000 {
        let Ok(text) = decode(&damage(&samples[seed % 3], seed as u64)) else { continue };
        let named = columns(&text).map(|columns| columns.concat());
        let read = grid(&text.replacen("x,", "0,", 1)).map(|grid| grid.values.concat());
        for numbers in [named, read].into_iter().flatten() {
            assert!(!numbers.is_empty() && numbers.iter().all(|number| number.is_finite()));
            accepted += 1;
        }
    }
    assert!((500..6000).contains(&accepted), "{accepted}");
}

#[test]
fn the_time_is_never_a_temperature() {
    let time = |text: &str, optional: &[&str]| {
        let request = Request { optional, is_timed: true, ..Request::new(&[TIME], 100) };
        Csv::parse(&CsvFile::new("f.csv"), text, &request)?.numbers(TIME)
    };
    for header in [
        "T,time",
        "T,Time (s)",
        "T (K),t [s]",
        "time,t",
        "T,TIME_s",
        "T,t/s",
        "x,T",
        "T [K],T [s]",
        "t (°C),time",
        "T,time\nK,s",
    ] {
        assert_eq!(time(&format!("{header}\n288,1"), &["x"]), Ok(vec![1.0]), "{header}");
    }
    for header in
        ["x,T (K)", "x,T\nm,K", "x,t [°C]", "Elapsed time,T", "tau (s),T", "time,Time (ms)"]
    {
        let error = time(&format!("{header}\n1,288\n2,290\n3,295"), &["x"]).unwrap_err();
        assert!(error.item().contains("line 1") && error.remedy().contains("CsvFile"), "{error}");
    }
    for clock in ["Timestamp", "seconds", "Elapsed Time (s)", "sim_time", "elapsed_ms"] {
        let read = |rows: &str| time(&format!("T,{clock}\n{rows}"), &["x"]);
        for temperatures in ["288,0\n290,1\n295,2", "288,1.7e9\n291,1.8e9"] {
            let error = read(temperatures).unwrap_err();
            assert!(error.to_string().contains(clock), "{error}");
        }
        assert_eq!(read("0,7\n2,8"), Ok(vec![0.0, 2.0]));
        assert_eq!(time(&format!("{clock},T\n7,2\n8,0"), &["x"]), Ok(vec![2.0, 0.0]));
        // Even steps, steps of the clock in any unit, and a column that is no running clock.
        assert_eq!(read("5,0.1\n6,0.4\n7,0.5"), Ok(vec![5.0, 6.0, 7.0]));
        for rows in ["5,0\n6,1\n9,4", "5,200\n6,1200\n9,4200", "5,3\n6,1\n9,2", "5,a\n6,b\n9,c"] {
            assert_eq!(read(rows), Ok(vec![5.0, 6.0, 9.0]), "{rows}");
        }
    }
    for other in ["burn time", "delay (s)", "clock"] {
        assert_eq!(time(&format!("T,{other}\n1,288"), &["clock"]), Ok(vec![1.0]), "{other}");
    }
    for variable in ["T", "time"] {
        assert_eq!(
            time(&format!("x,{variable}\n0,1"), &["x", variable]).unwrap_err().kind(),
            UnknownName
        );
    }
}

#[test]
fn a_column_is_given_by_its_heading_or_its_number() {
    let read = |file: &CsvFile, text| {
        let csv = Csv::parse(file, text, &Request::new(&["t", "x"], 100))?;
        Ok::<_, InputError>([csv.numbers("t")?, csv.numbers("x")?].concat())
    };
    let file = CsvFile::new("f.csv").column_number("x", 2);
    let both = file.clone().column_number("t", 3);
    for (file, text) in [
        (&both, "9 5 1\n9 6 2"),
        (&both, "Run 3 12 of 20\nt x y\na 5 1\nb 6 2"),
        (&file, "x,y,t\n9,5,1\n9,6,2"),
        (&file.clone().column("t", "Zeit"), "t;y;Zeit [s]\n9;5;1\n9;6;2"),
    ] {
        assert_eq!(read(file, text), Ok(vec![1.0, 2.0, 5.0, 6.0]), "{text}");
    }
    for number in [0, 4] {
        assert_eq!(
            read(&both.clone().column_number("x", number), "9 5 1").unwrap_err().kind(),
            OutOfRange
        );
    }
    assert!(read(&CsvFile::new("f.csv").column("t", "Zeit"), "1,5\n2,6").is_err());
}

#[test]
fn a_grid_has_any_corner_or_is_a_list() {
    for text in [
        "NaN,0,5\n1,2,3\n4,5,6",
        "0,5\n1,2,3\n4,5,6",
        "Table 7\nmach / height 0 5\n1 2 3\n#2 9 9\n4 5 6",
        "# old 9 8\n# 0 5\n1 2 3\n4 5 6",
        "#,0,5\n1,2,3\n4,5,6",
        "\t0\t5\n1\t2\t3\n4\t5\t6",
        "m,h,thrust\n-,ft,kN\n4,5,6\n1,0,2\n1,5,3\n4,0,5\n1,0,2",
        "# run 3 12\n1 0 2\n1 5 3\n\n4 0 5\n4 5 6",
    ] {
        let read = grid(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!([read.x_knots, read.y_knots], [[1.0, 4.0], [0.0, 5.0]], "{text}");
        assert_eq!(read.values, [[2.0, 3.0], [5.0, 6.0]], "{text}");
    }
    for (text, message) in [
        (
            "1,0,2\n1,5,3\n4,0,5",
            "line 3: as a list, the file has no row for `x` = 4.0 and `y` = 5.0",
        ),
        ("m,h,f\nn/a,0,2\n1,5,3\n4,0,5\n4,5,6", "line 2, column 1: `n/a` is no knot of x"),
        (",0,2\n4,0,5\n1,5,3\n4,5,6", "line 1, column 1: an empty cell is no knot of x"),
        ("1,0,2\n1,0,3", "line 2: `x` = 1.0 and `y` = 0.0 have another value on line 1"),
        ("1,0,2\n1,5,3\n4,0,\n4,5,6", "line 3, column `value`: an empty cell"),
    ] {
        let error = grid(text).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn fortran_exponents_are_numbers_and_ranges_are_not() {
    assert_eq!(
        ["0.1234-105", "-1.50+100", "2D3"].map(parse),
        [0.1234e-105, -1.5e100, 2e3].map(Some)
    );
    assert_eq!(["1.5-100", "12.500-120", "5d", "2024-01-01", "d3"].map(parse), [None; 5]);
}

#[test]
fn sizes_are_refused_before_they_are_held() {
    for text in ["0,".repeat(2_000_001), format!("t,x\n0,1\n{}", "0".repeat(32_000_001))] {
        assert_eq!(columns(&text).unwrap_err().kind(), TooLarge);
    }
    let error = columns(&format!("t,x\n{}", "0,1\n".repeat(101))).unwrap_err();
    assert_eq!((error.kind(), error.item()), (TooLarge, "f.csv, line 102"));
    let preamble = "# t, x\n".repeat(5000);
    assert_eq!(columns(&format!("{preamble}x,t\n{preamble}0,1")), Ok([vec![1.0], vec![0.0]]));
}

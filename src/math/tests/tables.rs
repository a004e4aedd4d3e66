use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Dual, assert_derivatives, assert_near, expand};
use crate::InputErrorKind::*;
use crate::math::{MAX_TABLE_VALUES, Table1d, Table2d};

fn random_knots(random: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    (0..count).map(|i| i as f64 + random.random_range(0.0..0.8)).collect()
}

/// A polynomial of the highest degree that a spline on `count` knots reproduces.
fn polynomial(count: usize, x: f64) -> f64 {
    [2.0, -1.0, 0.5, -0.1].iter().take(count).rev().fold(0.0, |sum, c| sum * x + c)
}

#[test]
fn cubics_are_reproduced_inside_and_outside_the_knots() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (m, n) in [(2, 5), (3, 2), (4, 3), (5, 4), (9, 7)] {
        let (xs, ys) = (random_knots(&mut random, m), random_knots(&mut random, n));
        let exact = |x: f64, y: f64| polynomial(m, x) * polynomial(n, 1.0 - y) + x;
        let rows: Vec<Vec<f64>> =
            xs.iter().map(|&x| ys.iter().map(|&y| exact(x, y)).collect()).collect();
        let (line, surface) = (Table1d::new(&ys, &rows[0]), Table2d::new(&xs, &ys, &rows));
        let (line, surface) = (line.unwrap(), surface.unwrap());
        for _ in 0..50 {
            let (x, y) = (random.random_range(-1.0..9.0), random.random_range(-1.0..7.0));
            assert_near(line.at(y), exact(xs[0], y), 1e-10);
            assert_near(surface.at(x, y), exact(x, y), 1e-8);
        }
        assert!(line.at(f64::NAN).is_nan());
        assert!(surface.at(f64::NAN, 1.0).is_nan() && surface.at(1.0, f64::NAN).is_nan());
    }
}

#[test]
fn rough_data_is_interpolated_with_continuous_second_derivatives() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let (xs, ys) = (random_knots(&mut random, 7), random_knots(&mut random, 6));
    let rows: [[f64; 6]; 7] = random.random();
    let table = Table2d::new(&xs, &ys, rows).unwrap();
    let at = |x: Dual, y: Dual| table.at(x, y);
    for (i, &x) in xs.iter().enumerate() {
        for (j, &y) in ys.iter().enumerate() {
            let (before, after) = (expand(&at, [x - 1e-12, y - 1e-12]), expand(&at, [x, y]));
            assert_near(after.0, rows[i][j], 1e-12);
            assert_near((after.1 - before.1).norm() + (after.2 - before.2).norm(), 0.0, 1e-8);
            assert_derivatives(&at, [x + 0.1, y - 0.1]);
        }
    }
}

/// Aerodynamic data of the minimum time to climb (Bryson, Desai and Hoffman 1969, as in YAPSS).
/// Knots 1e-5 apart pin the slope.
#[test]
fn nearly_repeated_knots_give_the_reference_values() {
    let at = |knots: &[f64], values: &[f64]| Table1d::new(knots, values).unwrap().at(0.95);
    let knots = [0.0, 0.4, 0.8, 0.83999, 0.84, 0.9, 1.0, 1.2, 1.4, 1.6, 1.8];
    let lift = [3.44, 3.44, 3.44, 3.44, 3.44, 3.58, 4.44, 3.44, 3.01, 2.86, 2.44];
    assert_near(at(&knots, &lift), 4.020850927, 1e-9);
    let knots = [0.0, 0.4, 0.8, 0.85999, 0.86, 0.9, 1.0, 1.2, 1.4, 1.6, 1.8];
    let drag = [0.013, 0.013, 0.013, 0.013, 0.013, 0.014, 0.031, 0.041, 0.039, 0.036, 0.035];
    assert_near(at(&knots, &drag), 0.02129462047, 1e-11);
    let knots =
        [0.0, 0.4, 0.79999, 0.8, 0.9, 1.0, 1.00001, 1.19999, 1.2, 1.4, 1.6, 1.60001, 1.79999, 1.8];
    let induced = [
        0.54, 0.54, 0.54, 0.54, 0.74, 0.79, 0.789999, 0.780001, 0.78, 0.89, 0.93, 0.93, 0.93, 0.93,
    ];
    assert_near(at(&knots, &induced), 0.7899993932, 1e-10);
}

/// The 1976 U.S. Standard Atmosphere, every 5000 ft.
#[test]
fn the_atmosphere_gives_the_reference_values() {
    let heights: Vec<f64> = (0..19).map(|k| 5000.0 * f64::from(k)).collect();
    let at = |values: [f64; 19]| Table1d::new(&heights, values).unwrap().at(12000.0);
    let density = [
        2377.0, 2048.0, 1756.0, 1496.0, 1267.0, 1066.0, 890.7, 738.2, 587.3, 462.3, 363.9, 286.5,
        225.6, 177.7, 139.2, 109.1, 85.71, 67.43, 53.15,
    ];
    assert_near(at(density) * 1e-6, 0.001648249973, 1e-12);
    let sound = [
        1116.5, 1097.1, 1077.4, 1057.4, 1036.9, 1016.1, 994.8, 973.1, 968.1, 968.1, 968.1, 968.1,
        968.1, 968.1, 970.9, 974.3, 977.6, 981.0, 984.3,
    ];
    assert_near(at(sound), 1069.445100, 1e-6);
}

#[test]
fn bad_tables_are_refused() {
    let kind = |knots: &[f64], values: &[f64]| Table1d::new(knots, values).unwrap_err().kind();
    assert_eq!(kind(&[0.0, 1.0, 1.0], &[0.0; 3]), Inconsistent);
    assert_eq!(kind(&[0.0, f64::NAN], &[0.0; 2]), NotFinite);
    assert_eq!(kind(&[0.0, 1.0], &[0.0, f64::INFINITY]), NotFinite);
    assert_eq!(kind(&[0.0, 1e-300], &[0.0, 1e300]), NotFinite);
    assert_eq!(kind(&[0.0, 1.0], &[0.0]), WrongCount);
    assert_eq!(kind(&[0.0], &[0.0]), WrongCount);
    assert_eq!(kind(&vec![0.0; MAX_TABLE_VALUES + 1], &[]), TooLarge);
    let kind = |rows: &[&[f64]]| Table2d::new([0.0, 1.0], [0.0, 1.0], rows).unwrap_err().kind();
    assert_eq!(kind(&[&[0.0, 0.0]]), WrongCount);
    assert_eq!(kind(&[&[0.0, 0.0], &[0.0]]), WrongCount);
}

#[test]
fn tables_come_from_csv_and_faults_name_the_line() {
    let folder = tempfile::tempdir().unwrap();
    let file = |text: &str| {
        let path = folder.path().join("table.csv");
        std::fs::write(&path, text).unwrap();
        path
    };
    let table = Table1d::from_csv(file("CD;Mach\r\n0,5;0\r\n0,25;1\r\n"), "mach", "cd");
    assert_eq!(table, Table1d::new([0.0, 1.0], [0.5, 0.25]));
    let error = Table1d::from_csv(file("x,y\n0,1\n\n2,1\n1,1"), "x", "y").unwrap_err();
    assert!(error.item().ends_with("table.csv, line 5, column `x`"), "{error}");

    let table = Table2d::from_csv(file("Thrust\nM/h,0,5,9\n0.5,1,2,3\n1.5,4,5,6\n"));
    assert_eq!(
        table,
        Table2d::new([0.5, 1.5], [0.0, 5.0, 9.0], [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
    );
    let error = Table2d::from_csv(file(",0,5\n1,1,2\n1,4,5\n")).unwrap_err();
    assert!(error.item().ends_with("table.csv, line 3, knots of x"), "{error}");
}

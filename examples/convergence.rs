//! The figure and the two tables of Hager, Hou and Rao, "Convergence rate for a Gauss collocation
//! method applied to unconstrained optimal control".

#[path = "common/command_line.rs"]
mod command_line;
#[path = "problems/hager.rs"]
#[expect(dead_code, reason = "only the problem and its exact answer are needed")]
mod hager;

use std::error::Error;
use std::ops::RangeInclusive;

use command_line::say;
use costate::Settings;
use costate::gauss::Scheme;

const POINTS: RangeInclusive<usize> = 4..=24;
/// Beyond these, rounding errors bend the curves.
const FITTED: RangeInclusive<usize> = 4..=18;

/// A number of Gauss points, and the errors of the state, the control and the costate.
type Row = (usize, [f64; 3]);

fn main() -> std::process::ExitCode {
    command_line::run(&[], |arguments| {
        let settings = arguments.settings(Settings::default().ipopt("tol", 1e-12))?;
        arguments.create_out()?;
        let rows = POINTS.map(|n| errors(n, &settings)).collect::<Result<Vec<_>, _>>()?;
        say("Largest errors at the N Gauss points of one interval");
        say("  N     state   control   costate");
        for (n, [state, control, costate]) in &rows {
            say(format!("{n:>3} {state:>9.1e} {control:>9.1e} {costate:>9.1e}"));
        }
        let rates = [0, 1, 2].map(|k| rate(&rows, k));
        let [state, control, costate] = rates;
        say(format!("\nDecay 10^(-αN), fitted over N = {} … {}", FITTED.start(), FITTED.end()));
        say(format!("  α {state:>9.2} {control:>9.2} {costate:>9.2}"));
        print_tables()?;
        match &arguments.out {
            Some(folder) => draw(&folder.join("convergence.svg"), &rows, rates),
            None => Ok(()),
        }
    })
}

fn errors(n: usize, settings: &Settings) -> Result<Row, costate::Error> {
    let mesh = Settings::default().intervals(1).points(n).refine(false);
    let solution = hager::problem().solve(&settings.clone().overlay(&mesh))?;
    let phase = &solution.phases()[0];
    let (times, found) =
        (phase.times(), [phase.values("x")?, phase.values("u")?, phase.costates("x")?]);
    // The first and the last row are the ends of the interval.
    let largest = |k: usize| {
        (1..=n).map(|i| (found[k][i] - hager::exact(times[i])[k]).abs()).fold(0.0, f64::max)
    };
    Ok((n, [0, 1, 2].map(largest)))
}

/// Minus the slope of the least-squares line through log₁₀ of one kind of error.
fn rate(rows: &[Row], kind: usize) -> f64 {
    let middle = (FITTED.start() + FITTED.end()) as f64 / 2.0;
    let fitted = rows.iter().filter(|(n, _)| FITTED.contains(n));
    let centred = fitted.map(|(n, errors)| (*n as f64 - middle, errors[kind].log10()));
    let (xy, xx) = centred.fold((0.0, 0.0), |(xy, xx), (x, y)| (xy + x * y, xx + x * x));
    -xy / xx
}

fn print_tables() -> Result<(), Box<dyn Error>> {
    say("\nTable 1: the sup-norm of the inverse of D, without its first column");
    say("Table 2: the largest row norm of the inverse of W^(1/2) D");
    say("  N   Table 1   Table 2");
    for n in (25..=300).step_by(25) {
        let scheme = Scheme::new(n)?;
        let inverse = scheme.differentiation().remove_column(0).try_inverse();
        let (mut first, mut second) = (0.0_f64, 0.0_f64);
        for row in inverse.ok_or("D is singular")?.row_iter() {
            let squares: f64 = row.iter().zip(scheme.weights()).map(|(a, w)| a * a / w).sum();
            (first, second) = (first.max(row.abs().sum()), second.max(squares.sqrt()));
        }
        say(format!("{n:>3} {first:>9.6} {second:>9.6}"));
    }
    Ok(())
}

#[cfg(feature = "report")]
fn draw(path: &std::path::Path, rows: &[Row], rates: [f64; 3]) -> Result<(), Box<dyn Error>> {
    use plotters::prelude::*;
    const CURVES: [(&str, RGBColor); 3] = [
        ("state", RGBColor(0, 114, 178)),
        ("control", RGBColor(213, 94, 0)),
        ("costate", RGBColor(0, 158, 115)),
    ];
    let area = SVGBackend::new(path, (640, 400)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(POINTS.start() - 1..POINTS.end() + 1, -16.0..0.0)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.08))
        .x_labels(12)
        .y_label_formatter(&|power| format!("{power:.0}").replace('-', "−"))
        .x_desc("Gauss points N")
        .y_desc("log₁₀ of the largest error")
        .label_style(("sans-serif", 16))
        .draw()?;
    for (k, (name, colour)) in CURVES.into_iter().enumerate() {
        let points = || rows.iter().map(|(n, errors)| (*n, errors[k].log10()));
        let line = colour.stroke_width(2);
        chart
            .draw_series(LineSeries::new(points(), line))?
            .label(format!("{name}: α = {:.2}", rates[k]))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
        chart.draw_series(points().map(|point| Circle::new(point, 3, colour.filled())))?;
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperRight).label_font(("sans-serif", 17));
    legend.background_style(WHITE).draw()?;
    Ok(area.present().map_err(|error| format!("{}: {error}", path.display()))?)
}

#[cfg(not(feature = "report"))]
fn draw(_: &std::path::Path, _: &[Row], _: [f64; 3]) -> Result<(), Box<dyn Error>> {
    Err("--out: the figure needs the feature `report`; build with `--features report`".into())
}

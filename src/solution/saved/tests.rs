//! Saved solutions, whole and damaged.

#[path = "../../../tests/data/lander.rs"]
mod lander;

use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::FILE;
use crate::text::tests::damage;
use crate::{InputErrorKind, Settings, Solution, prelude};

fn kept() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format1.costate")
}

#[test]
fn every_number_comes_back_bit_for_bit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("solution");
    let mut solution = Solution::load(kept()).unwrap();
    assert!(solution.phases[0].mesh.segments.len() > 1);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let odd = [-0.0, f64::INFINITY, f64::NEG_INFINITY, -f64::NAN, 5e-324, f64::MAX];
    let patterns = odd.map(f64::to_bits).into_iter().chain([0x7ff8_0000_dead_beef]);
    for bits in patterns.chain((0..40).map(|_| random.random())) {
        let number = f64::from_bits(bits);
        let places = |s: &mut Solution, visit: &mut dyn FnMut(&mut f64)| {
            let phase = &mut s.phases[1];
            [&mut s.cost, &mut s.estimate.costate, &mut s.history[0].cost]
                .into_iter()
                .chain([&mut s.parameters[0].multiplier, &mut s.links[0].constraints[0].value])
                .chain([&mut phase.estimates[0].cost, &mut phase.arcs[2][0].end])
                .chain(&mut phase.table.numbers)
                .for_each(visit);
        };
        places(&mut solution, &mut |place| *place = number);
        solution.save(&path).unwrap();
        let mut loaded = Solution::load(&path).unwrap();
        places(&mut loaded, &mut |place| assert_eq!(place.to_bits(), bits));
        assert_eq!(loaded.phases[0].mesh, solution.phases[0].mesh);
    }
}

#[test]
fn any_damage_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("solution");
    let valid = std::fs::read(kept()).unwrap();
    let damaged = (0..500).map(|seed| damage(&valid, seed));
    let first_line = (0..200).map(|seed| [damage(&valid[..60], seed), valid[60..].into()].concat());
    for bytes in damaged.chain(first_line).filter(|bytes| *bytes != valid) {
        std::fs::write(&path, bytes).unwrap();
        Solution::load(&path).unwrap_err();
    }
}

/// Changes one value somewhere in a description.
fn forge(value: &mut Value, random: &mut ChaCha8Rng) {
    let pick = |count: usize, random: &mut ChaCha8Rng| random.random_range(0..count);
    match value {
        Value::Object(map) => {
            let favoured = ["phases", "segments"].into_iter().find(|&key| map.contains_key(key));
            let any = map.keys().nth(pick(map.len(), random)).unwrap().clone();
            forge(&mut map[favoured.filter(|_| random.random_bool(0.6)).unwrap_or(&any)], random);
        }
        Value::Array(list) if !list.is_empty() => match (pick(8, random), pick(list.len(), random))
        {
            (0, k) => drop(list.remove(k)),
            (1, k) => list.push(list[k].clone()),
            (2, _) => list.reverse(),
            (_, k) => forge(&mut list[k], random),
        },
        Value::String(_) => {
            let words = ["", "v", "singular", "lower", "upper", "7ff8000000000000", "\u{1}"];
            *value = words[pick(words.len(), random)].into();
        }
        _ => {
            let numbers = [json!(0), json!(1), json!(5001), json!(u64::MAX), json!(-1e308)];
            *value = numbers[pick(numbers.len(), random)].clone();
        }
    }
}

#[test]
fn a_file_with_a_recomputed_checksum_is_refused_or_harmless() {
    let folder = tempfile::tempdir().unwrap();
    let (path, other) = (folder.path().join("solution"), folder.path().join("other"));
    let valid: (Value, Vec<f64>) = FILE.read(&kept()).unwrap();
    let (problem, settings) = (lander::problem(), Settings::default().ipopt("max_iter", 2));
    let mut accepted = 0;
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (mut description, mut numbers) = valid.clone();
        if seed % 3 == 0 {
            let odd = [0.0, 1.0, f64::NAN, f64::INFINITY, f64::MAX, f64::MIN, 5e-324];
            for _ in 0..random.random_range(1..40) {
                let place = random.random_range(0..numbers.len());
                numbers[place] = odd[random.random_range(0..odd.len())];
            }
        } else {
            forge(&mut description, &mut random);
        }
        FILE.write(&path, &description, &[&numbers]).unwrap();
        let solution = match Solution::load(&path) {
            Ok(solution) => solution,
            Err(error) => {
                assert_eq!(error.kind(), InputErrorKind::Malformed, "{error}");
                continue;
            }
        };
        accepted += 1;
        assert!(solution.to_string().contains("cost"));
        for time in [0.0, 1.0, 2.5, 4.0] {
            drop((solution.control_at(time), solution.multiplier_at("u", time)));
        }
        solution.write_csv(&other).unwrap();
        solution.write_summary(&other).unwrap();
        #[cfg(feature = "report")]
        crate::Report::new(&solution).write_html(&other).unwrap();
        if let Ok(again) = problem.solve_from(&solution, &settings) {
            assert!((again.cost() - lander::COST).abs() < 1e-5, "seed {seed}");
        }
    }
    assert!((60..260).contains(&accepted), "{accepted}");
}

#[test]
fn a_damaged_trajectory_gives_a_guess_or_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trajectory.csv");
    Solution::load(kept()).unwrap().write_csv(&path).unwrap();
    let valid = std::fs::read(&path).unwrap();
    let mut accepted = 0;
    for seed in 0..400 {
        std::fs::write(&path, damage(&valid, seed)).unwrap();
        if let Ok(guess) = crate::Guess::from_csv(&path, "v") {
            guess.check("v").unwrap();
        }
        match lander::problem().guess_from_csv(&path).map(|problem| problem.checked()) {
            Ok(Err(error)) => assert!(error.item().ends_with("guess of time"), "{error}"),
            result => accepted += usize::from(result.is_ok()),
        }
    }
    assert!((20..380).contains(&accepted), "{accepted}");
}

//! The integration tests, in one binary because linking IPOPT is slow.

#[path = "../../src/allocations.rs"]
mod allocations;
#[expect(dead_code, reason = "the examples plot more than the tests read")]
#[path = "../../examples/flights/mod.rs"]
mod flights;
#[path = "../../examples/problems/mod.rs"]
mod problems;
mod staging;
mod support;

mod again;
mod algebraics;
mod analysis_dispersion;
mod analysis_export;
mod analysis_gains;
mod analysis_junctions;
mod analysis_noise;
mod analysis_optimality;
mod analysis_sensitivity;
mod any_settings;
mod architecture;
mod bad_input;
mod brief_arcs;
mod closed_forms;
mod closed_loop;
mod coasts;
mod controls;
mod degenerate;
mod dependent_rows;
mod file_forms;
mod files;
mod fitting;
mod gallery;
mod hard_starts;
mod invariance;
mod kept_bounds;
mod knots;
mod limiters;
mod links;
mod lost_derivatives;
mod manufactured;
mod modelling;
mod multipliers;
mod obstacles;
mod options;
mod outputs;
mod paper;
mod perturbed;
mod real_time;
mod recording;
mod reference;
mod refinement;
mod report;
mod search;
mod second_order_arcs;
mod singular_arcs;
mod soft;
mod state_constraints;
mod stiff;
mod switches;
mod tables;
mod trust;
mod verification;
mod waypoints;
mod work;

//! Compiles the bridge to IPOPT.
fn main() {}

//! Compiles the C++ bridge to the embedded IPOPT.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(all(feature = "embedded-ipopt", not(feature = "system-ipopt")))]
    compile_bridge();
}

#[cfg(all(feature = "embedded-ipopt", not(feature = "system-ipopt")))]
fn compile_bridge() {
    const FOLDER: &str = "src/nlp/embedded/bridge";
    println!("cargo::rerun-if-changed={FOLDER}");
    let includes = std::env::var_os("DEP_IPOPT_INCLUDE").expect("ipopt-src names its headers");
    cc::Build::new()
        .cpp(true)
        .std("c++14")
        .opt_level(3)
        .define("NDEBUG", None)
        // IPOPT is linked statically, so its symbols are not imported from a DLL.
        .define("IPOPTLIB_EXPORT", "")
        .flag_if_supported("-EHsc")
        .flag_if_supported("-Wno-unused-parameter")
        .includes(std::env::split_paths(&includes))
        .files(["algebra.cpp", "application.cpp"].map(|file| format!("{FOLDER}/{file}")))
        // IPOPT's archive has its own `IpBlas*`, which need a real BLAS. With the whole bridge
        // linked first, no linker goes looking for them.
        .link_lib_modifier("+whole-archive")
        .compile("costate_bridge");
}

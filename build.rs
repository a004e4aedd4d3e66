//! Compiles the C++ that stands between this crate and IPOPT.

const REGISTRY: &str = "src/nlp/registry/registry.cpp";
const BRIDGE: &str = "src/nlp/embedded/bridge";

fn main() {
    for path in ["build.rs", REGISTRY, "src/nlp/registry/registry.hpp", BRIDGE] {
        println!("cargo::rerun-if-changed={path}");
    }
    let mut build = cc::Build::new();
    build
        .cpp(true)
        .std("c++14")
        .opt_level(3)
        .define("NDEBUG", None)
        .flag_if_supported("-EHsc")
        .flag_if_supported("-Wno-unused-parameter")
        .file(REGISTRY);
    if cfg!(feature = "system-ipopt") {
        // IPOPT 3.11's headers want to be told that <cstddef> exists, and they raise warnings.
        build.define("COSTATE_SYSTEM_IPOPT", None).define("HAVE_CSTDDEF", None).warnings(false);
    } else if let Some(includes) = std::env::var_os("DEP_IPOPT_INCLUDE") {
        build
            .includes(std::env::split_paths(&includes))
            // IPOPT is linked statically, so its symbols are not imported from a DLL.
            .define("IPOPTLIB_EXPORT", "")
            .files(["algebra.cpp", "application.cpp"].map(|file| format!("{BRIDGE}/{file}")))
            // IPOPT's archive has its own `IpBlas*`, which need a real BLAS. With the whole
            // bridge linked first, no linker goes looking for them.
            .link_lib_modifier("+whole-archive");
    } else {
        // Neither back end is on, and the crate itself says so.
        return;
    }
    build.compile("costate_bridge");
}
